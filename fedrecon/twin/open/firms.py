"""Invent each site's firms, and give its layers' sizes to them.

Nothing released says which amounts belong to one firm. So two things are assumed. A firm's chance of trading in a layer
grows as the square root of its size, which is called its *pull*. And its rank in the layer follows the same pull, times
log-normal noise.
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
_RANK_NOISE = 1.0  # σ of the log of the noise in a firm's rank
_SIZE_SPREAD = 1.5  # σ of the log of a firm's size about its group's mean, where layers are not sectors
_LAST_RESORT = 1e-9  # the weight of a firm that is drawn only if no other is left


class AssignedLayer(NamedTuple):
    """One side of a layer at a site: which of the site's firms hold it, and how much each."""

    name: str
    firm: Ints
    value: Floats
    filled: bool


@dataclass(frozen=True, eq=False)
class SiteFirms:
    group: Ints
    sector: list[str]
    assigned: Mapping[SideName, Sequence[AssignedLayer]]


def _pick(weight: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` distinct positions, drawn in proportion to their weights."""
    if count >= len(weight):
        return np.arange(len(weight))
    return np.argpartition(rng.standard_exponential(len(weight)) / weight, count)[:count]


def _assign(
    summary: Summary, side: SideName, layers: Mapping[str, Layer], size: Floats, rng: np.random.Generator
) -> Iterator[AssignedLayer]:
    """Choose the firms of each layer, and give them the layer's sizes, largest first.

    Where the site released a group's cell in the layer, that many of the group's firms are chosen, and the cell's mean
    sets their ranks. The layer's other firms come from the groups with no such cell, by their share of money in rests.
    """
    flows = [group.side(side) for group in summary.groups]
    counts = [group.firms for group in summary.groups]
    starts = np.cumsum([0, *counts])
    pull = size**_SIZE_POWER
    share_in_rest = [f.rest.value / f.total.value if f.rest and f.total and f.total.value else 1.0 for f in flows]
    pull_outside_cells = pull * np.repeat(np.maximum(share_in_rest, _LAST_RESORT), counts)
    for name, layer in sorted(layers.items()):
        weight = pull_outside_cells.copy()
        firms_left = min(len(layer.sizes), len(size))
        money_left = layer.total
        parts = []  # some firms, and their mean amount
        for number, flow in enumerate(flows):
            if (cell := flow.cells.get(name)) and cell.firms and cell.value and firms_left:
                members = slice(starts[number], starts[number + 1])
                firms = starts[number] + _pick(pull[members], min(cell.firms, firms_left), rng)
                weight[members] *= _LAST_RESORT
                weight[firms] = 0.0
                parts.append((firms, cell.value / cell.firms))
                firms_left -= len(firms)
                money_left -= cell.value
        if firms_left:
            free = np.flatnonzero(weight)
            parts.append((free[_pick(weight[free], firms_left, rng)], max(money_left / firms_left, layer.sizes[-1])))
        firm = np.concatenate([firms for firms, _ in parts])
        score = np.concatenate([mean * pull[firms] / pull[firms].mean() for firms, mean in parts])
        order = np.argsort(-score * rng.lognormal(0.0, _RANK_NOISE, len(firm)))
        yield AssignedLayer(name, firm[order], layer.sizes[: len(firm)], layer.filled)


def _assign_sectors(summary: Summary, settings: Settings, layers: Mapping[str, Layer]) -> Iterator[AssignedLayer]:
    """Where layers are sectors, each layer's sales go to firms of its own group that sell in no other layer yet."""
    ends = np.cumsum([group.firms for group in summary.groups]).tolist()
    free = {group.name: range(end - group.firms, end) for group, end in zip(summary.groups, ends, strict=True)}
    for name, layer in sorted(layers.items()):
        if (group := group_of(name, free, settings.classification)) is not None:
            firms, free[group] = free[group][: len(layer.sizes)], free[group][len(layer.sizes) :]
            yield AssignedLayer(name, np.arange(firms.start, firms.stop), layer.sizes[: len(firms)], layer.filled)


def invent_firms(
    summary: Summary,
    settings: Settings,
    layers: Mapping[SideName, Mapping[str, Layer]],
    by_sector: bool,
    rng: np.random.Generator,
) -> SiteFirms:
    """One site's firms. Their sales are assigned first, and are then their sizes when the purchases are assigned."""
    group = np.repeat(np.arange(len(summary.groups)), [group.firms for group in summary.groups])
    sector = np.array([group.name for group in summary.groups], dtype=object)[group]
    if by_sector:
        sales = list(_assign_sectors(summary, settings, layers["sales"]))
        for part in sales:
            sector[part.firm] = part.name
    else:
        typical = mean_amount([summary], "sales")
        totals = [group.sales.total for group in summary.groups]
        mean = np.array(
            [total.value / total.firms if total and total.firms and total.value else typical for total in totals]
        )
        size = mean[group] * rng.lognormal(0.0, _SIZE_SPREAD, len(group))
        sales = list(_assign(summary, "sales", layers["sales"], size, rng))
    size = np.zeros(len(group))
    for part in sales:
        size[part.firm] += part.value
    size[size == 0] = np.quantile(size[size > 0], 0.25) if size.any() else 1.0  # a firm that sells nothing is small
    purchases = list(_assign(summary, "purchases", layers["purchases"], size, rng))
    return SiteFirms(group, sector.tolist(), {"sales": sales, "purchases": purchases})
