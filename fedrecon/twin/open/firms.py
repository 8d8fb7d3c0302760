"""Invent each site's firms, and deal its layers' sizes to them.

Nothing released says which amounts belong to one firm. The deal assumes that a firm's chance of trading in a layer,
and its rank there, both grow as the square root of its size, the rank with log-normal noise.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.protocol.fields import SideName
from fedrecon.protocol.open.messages import Summary
from fedrecon.protocol.settings import Settings, group_of
from fedrecon.twin.open.layers import Layer, mean_amount

_SIZE_POWER = 0.5
_RANK_NOISE = 1.0
_SIZE_SPREAD = 1.5
_LAST_RESORT = 1e-9


class Dealt(NamedTuple):
    """One side of a layer at a site: which of the site's firms hold it, and how much each."""

    name: str
    firm: Ints
    value: Floats
    filled: bool


@dataclass(frozen=True, eq=False)
class SiteFirms:
    group: Ints
    sector: list[str]
    dealt: Mapping[SideName, Sequence[Dealt]]


def _pick(weight: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` distinct positions, drawn in proportion to their weights."""
    if count >= len(weight):
        return np.arange(len(weight))
    return np.argpartition(rng.standard_exponential(len(weight)) / weight, count)[:count]


def _deal(
    summary: Summary, side: SideName, layers: Mapping[str, Layer], size: Floats, rng: np.random.Generator
) -> Iterator[Dealt]:
    """A released cell gets its count of firms, and its mean sets their ranks. The groups' rests get the others."""
    flows, counts = [group.side(side) for group in summary.groups], [group.firms for group in summary.groups]
    starts, pull = np.cumsum([0, *counts]), size**_SIZE_POWER
    rest = [f.rest.value / f.total.value if f.rest and f.total and f.total.value else 1.0 for f in flows]
    open_pull = pull * np.repeat(np.maximum(rest, _LAST_RESORT), counts)
    for name, layer in sorted(layers.items()):
        weight, wanted = open_pull.copy(), min(len(layer.sizes), len(size))
        parts, left = [], layer.total
        for number, flow in enumerate(flows):
            if (cell := flow.cells.get(name)) and cell.firms and cell.value and wanted:
                members = slice(starts[number], starts[number + 1])
                firms = starts[number] + _pick(pull[members], min(cell.firms, wanted), rng)
                weight[members] *= _LAST_RESORT
                weight[firms] = 0.0
                parts.append((firms, cell.value / cell.firms))
                wanted, left = wanted - len(firms), left - cell.value
        if wanted:
            free = np.flatnonzero(weight)
            parts.append((free[_pick(weight[free], wanted, rng)], max(left / wanted, layer.sizes[-1])))
        firm = np.concatenate([firms for firms, _ in parts])
        score = np.concatenate([mean * pull[firms] / pull[firms].mean() for firms, mean in parts])
        order = np.argsort(-score * rng.lognormal(0.0, _RANK_NOISE, len(firm)))
        yield Dealt(name, firm[order], layer.sizes[: len(firm)], layer.filled)


def _deal_sectors(summary: Summary, settings: Settings, layers: Mapping[str, Layer]) -> Iterator[Dealt]:
    """Each seller gets one layer, among those that belong to its group."""
    ends = np.cumsum([group.firms for group in summary.groups]).tolist()
    free = {group.name: range(end - group.firms, end) for group, end in zip(summary.groups, ends, strict=True)}
    for name, layer in sorted(layers.items()):
        if (group := group_of(name, free, settings.classification)) is not None:
            firms, free[group] = free[group][: len(layer.sizes)], free[group][len(layer.sizes) :]
            yield Dealt(name, np.arange(firms.start, firms.stop), layer.sizes[: len(firms)], layer.filled)


def invent_firms(
    summary: Summary,
    settings: Settings,
    layers: Mapping[SideName, Mapping[str, Layer]],
    by_sector: bool,
    rng: np.random.Generator,
) -> SiteFirms:
    group = np.repeat(np.arange(len(summary.groups)), [group.firms for group in summary.groups])
    sector = np.array([group.name for group in summary.groups], dtype=object)[group]
    if by_sector:
        sales = list(_deal_sectors(summary, settings, layers["sales"]))
        for part in sales:
            sector[part.firm] = part.name
    else:
        typical, totals = mean_amount([summary], "sales"), [group.sales.total for group in summary.groups]
        mean = np.array(
            [total.value / total.firms if total and total.firms and total.value else typical for total in totals]
        )
        size = mean[group] * rng.lognormal(0.0, _SIZE_SPREAD, len(group))
        sales = list(_deal(summary, "sales", layers["sales"], size, rng))
    size = np.zeros(len(group))
    for part in sales:
        size[part.firm] += part.value
    size[size == 0] = np.quantile(size[size > 0], 0.25) if size.any() else 1.0  # a firm that sells nothing is small
    purchases = list(_deal(summary, "purchases", layers["purchases"], size, rng))
    return SiteFirms(group, sector.tolist(), {"sales": sales, "purchases": purchases})
