"""Each site's sizes by layer: as released, and filled in where the site withheld them.

Withheld layers are counted but not named. So a layer is filled in only under a name that some site released, or under
the name of the group whose firms sell in it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.open.messages import Group, SizeClass, Summary
from fedrecon.protocol.settings import Settings, group_of

LONE_TAIL = 1.5
"""With only a count and a total, sizes fall as rank^-1.5, as the fold takes them."""
_TAILS = np.linspace(0.0, 2.0, 21)
_HALF_CLASS = 2**0.5


def by_rank(firms: int, total: float, tail: float = LONE_TAIL) -> Floats:
    """Sizes proportional to rank^-tail that add up to `total`, largest first."""
    shape = np.arange(1.0, firms + 1) ** -tail
    return np.asarray(total * shape / shape.sum())


def _top_class(top: SizeClass, below: SizeClass) -> Floats:
    """The sizes in the top class, which has no upper bound.

    They fall as rank^-tail, with the tail at which the smallest of them meets the upper edge of the class below.
    """
    smallest = [by_rank(top.firms, top.firms * top.mean, tail)[-1] for tail in _TAILS[::-1]]
    tail = float(np.interp(below.mean * _HALF_CLASS, smallest, _TAILS[::-1]))
    return by_rank(top.firms, top.firms * top.mean, tail)


def _closed_class(size_class: SizeClass) -> Floats:
    """The sizes in any other class: spread evenly in logarithms over one doubling, with the class's mean."""
    shape = 2.0 ** -(np.arange(size_class.firms) / size_class.firms)
    return np.asarray(size_class.mean * shape / shape.mean())


def sizes_of(classes: Sequence[SizeClass]) -> Floats:
    """One side of a layer, largest first. Every class keeps its count and its mean."""
    if len(classes) == 1:
        return by_rank(classes[0].firms, classes[0].firms * classes[0].mean)
    return np.sort(np.concatenate([_top_class(classes[0], classes[1]), *map(_closed_class, classes[1:])]))[::-1]


def resampled(sizes: Floats, firms: int) -> Floats:
    """The same distribution for another number of firms, largest first."""
    return sizes[((np.arange(firms) + 0.5) * len(sizes) / firms).astype(np.int64)]


@dataclass(frozen=True, eq=False)
class Layer:
    """One side of one layer at one site."""

    sizes: Floats
    filled: bool

    @property
    def total(self) -> float:
        return float(self.sizes.sum())


Side = dict[str, dict[str, Layer]]
"""By site, then by layer."""


def _released(summaries: Sequence[Summary], side: SideName) -> Side:
    return {
        summary.sender: {
            name: Layer(sizes_of(classes), False)
            for name, classes in summary.classes(side).layers.items()
            if all(firms > 0 and mean > 0 for firms, mean in classes)
        }
        for summary in summaries
    }


def _totals(side: Side) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for layers in side.values():
        for name, layer in layers.items():
            totals[name] += layer.total
    return dict(totals)


def mean_amount(summaries: Sequence[Summary], side: SideName) -> float:
    """A firm's sales or purchases in the median group. It stands for a group that withheld its total."""
    totals = [group.side(side).total for summary in summaries for group in summary.groups]
    means = [total.value / total.firms for total in totals if total and total.firms and total.value]
    return float(np.median(means)) if means else 1.0


def _fill_group(
    group: Group, known: Sequence[Layer], demand: Mapping[str, float], typical: float, rng: np.random.Generator
) -> dict[str, Layer]:
    """Fill in a group's withheld layers, from the sellers and the sales that its `known` layers leave over.

    Each seller goes to one of the layers in `demand`, with a chance in proportion to the money there.
    """
    firms, value = group.sales.total or (group.firms, group.firms * typical)
    sellers = min(firms, group.firms) - sum(len(layer.sizes) for layer in known)
    if sellers <= 0 or value <= 0 or (known and not demand and group.sales.total is None):
        return {}
    left = value - sum(layer.total for layer in known)
    sizes = by_rank(sellers, left if left > 0 else sellers * typical)
    names, weights = list(demand), np.array(list(demand.values()))
    # Every layer gets one seller first, and the layer in most demand gets the largest.
    first = np.argsort(-weights, kind="stable")[:sellers]
    chosen = np.concatenate([first, rng.choice(len(names), sellers - len(first), p=weights / weights.sum())])
    return {names[index]: Layer(sizes[chosen == index], True) for index in first}


def _fill_sector_sales(
    summaries: Sequence[Summary], settings: Settings, sales: Side, purchases: Side, rng: np.random.Generator
) -> None:
    """Where layers are sectors, a group's firm count and total say how much it withheld."""
    demand = _totals(sales) | _totals(purchases)  # a layer's purchases, or its sales if no site released those
    typical = mean_amount(summaries, "sales")
    for summary in summaries:
        own = sales[summary.sender]
        groups = {group.name: group for group in summary.groups}
        members = defaultdict(list)
        for name in sorted(demand):
            members[group_of(name, groups, settings.classification)].append(name)
        for name, group in groups.items():
            known = [own[layer] for layer in members[name] if layer in own]
            open_layers = {layer: demand[layer] for layer in members[name] if layer not in own}
            if open_layers or name not in own:
                own |= _fill_group(group, known, open_layers or {name: 1.0}, typical, rng)


def _borrow(summaries: Sequence[Summary], side: SideName, these: Side, opposite: Mapping[str, float]) -> None:
    """Fill in each site's withheld layers of one side, in place in `these`. `opposite` has the other side's totals.

    A withheld layer takes the sizes that other sites released for it. If no site did, it takes those of the layer whose
    total on the other side is nearest to its own. A site gets as many layers as it withheld, the largest first.
    """
    firms = {summary.sender: summary.firms for summary in summaries}
    pooled: dict[str, list[Floats]] = defaultdict(list)
    covered: dict[str, int] = defaultdict(int)
    for site, layers in these.items():
        for name, layer in layers.items():
            pooled[name].append(layer.sizes)
            covered[name] += firms[site]
    donors = {name: np.sort(np.concatenate(parts))[::-1] for name, parts in pooled.items()}
    matched = sorted(donors.keys() & opposite.keys())
    scale = np.log([opposite[name] for name in matched])

    def borrowed(name: str, site: str) -> Layer:
        if name in donors or matched:
            donor = name if name in donors else matched[int(np.abs(scale - math.log(opposite[name])).argmin())]
            count = min(max(round(len(donors[donor]) * firms[site] / covered[donor]), 1), firms[site])
            return Layer(resampled(donors[donor], count), True)
        return Layer(by_rank(firms[site], opposite[name] * firms[site] / sum(firms.values())), True)

    for summary in summaries:
        own = these[summary.sender]
        wanted = {name: borrowed(name, summary.sender) for name in sorted({*donors, *opposite} - own.keys())}
        largest = sorted(wanted, key=lambda name: -wanted[name].total)
        own |= {name: wanted[name] for name in largest[: summary.classes(side).withheld]}


def site_layers(
    summaries: Sequence[Summary], settings: Settings, by_sector: bool, rng: np.random.Generator
) -> dict[SideName, Side]:
    sales, purchases = (_released(summaries, side) for side in SIDES)
    if by_sector:
        _fill_sector_sales(summaries, settings, sales, purchases, rng)
    else:
        _borrow(summaries, "sales", sales, _totals(purchases))
    _borrow(summaries, "purchases", purchases, _totals(sales))
    return {"sales": sales, "purchases": purchases}
