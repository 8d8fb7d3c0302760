"""Invent a masked study's firms.

Round 1 gives the number of firms in each sector, the sketches give their sizes, and the table gives their trade with
ROW. The sums do not show whose client a firm is, so all firms are at one site.

No sum says which firm has which strength, either. So each firm gets a *score*, its place by size on a standard normal
scale. A firm with a higher score has strengths in more layers, and larger ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.protocol.masked.completed import best_table, completed
from fedrecon.protocol.masked.overview import part_totals
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked_settings import UNKNOWN
from fedrecon.protocol.messages import Result
from fedrecon.twin.population import MAX_FIRMS, MEMBERS, Holdings, Population, Targets

_MOST_LINKS = 10 * MAX_FIRMS
_BREADTH = 0.8
"""A firm's chance of a strength in a layer is in proportion to exp(0.8 × its score)."""
_DISORDER = 0.8
"""A layer's strengths go to its firms in the order of their scores, plus normal noise of this standard deviation."""


def _draw_firms(weight: Floats, running_sum: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` different firms, drawn in proportion to their weights. `running_sum` is that of the weights."""
    if 20 * count < len(weight):  # for a few firms, it is faster to draw with replacement and drop the repeats
        drawn = np.searchsorted(running_sum, rng.random(2 * count) * running_sum[-1])
        _, first_drawn = np.unique(drawn, return_index=True)
        if len(first_drawn) >= count:
            return np.asarray(drawn[np.sort(first_drawn)[:count]])
    return np.argpartition(rng.exponential(size=len(weight)) / weight, count - 1)[:count]


def _single_strengths(sketch: Strengths) -> Strengths:
    """Repeat each of a sketch's sizes as often as it counts. They are by layer, and then from the smallest up."""
    count = np.zeros(0, dtype=np.int64) if sketch.count is None else sketch.count.astype(np.int64)
    return Strengths(np.zeros(count.sum(), np.int32), np.repeat(sketch.layer, count), np.repeat(sketch.value, count))


def _assign_strengths(
    sizes: Strengths, score: Floats, group: Ints, row_of_layer: Ints, group_weight: Floats, rng: np.random.Generator
) -> Strengths:
    """Give each layer's strengths to different firms. `score` and `group` are by firm.

    Layer a draws firm i with the weight exp(0.8 score[i]) × group_weight[row_of_layer[a], group[i]].
    """
    node = np.zeros(len(sizes), np.int32)
    starts = np.searchsorted(sizes.layer, np.arange(len(row_of_layer) + 1))
    has_strengths = np.diff(starts) > 0
    breadth = np.exp(_BREADTH * score)
    for row in np.unique(row_of_layer[has_strengths]):
        weight = breadth * group_weight[row][group]
        running_sum = np.cumsum(weight)
        for layer in np.flatnonzero(has_strengths & (row_of_layer == row)):
            firms = _draw_firms(weight, running_sum, starts[layer + 1] - starts[layer], rng)
            noisy_score = score[firms] + _DISORDER * rng.standard_normal(len(firms))
            node[starts[layer] : starts[layer + 1]] = firms[np.argsort(noisy_score)]
    return replace(sizes, node=node)


def _assign_sales_by_sector(sizes: Strengths, clients: Ints, rng: np.random.Generator) -> tuple[Strengths, Floats]:
    """Where layers are sectors, give each sector's sales to its own firms. Also gives every firm's score, by its sales.

    `clients` is by sector. A sector's last firm gets its largest sales, and its first firms may get none.
    """
    layer_ends = np.searchsorted(sizes.layer, np.arange(len(clients)), side="right")
    from_end = layer_ends[sizes.layer] - np.arange(len(sizes))  # 1 for a layer's largest
    sales = replace(sizes, node=np.cumsum(clients)[sizes.layer] - from_end).take(from_end <= clients[sizes.layer])
    size = np.bincount(sales.node, sales.value, int(clients.sum()))
    rank = np.argsort(np.lexsort((rng.random(len(size)), size)))  # ties are broken at random
    return sales, ndtri((rank + 0.5) / len(size))


def _sales_and_purchases(state: MaskedState, group: Ints, rng: np.random.Generator) -> tuple[Strengths, Strengths]:
    """The sketches' sizes, each given to a firm, and sorted by layer and firm. `group` is each firm's in the table."""
    settings = state.settings
    sales, purchases = map(_single_strengths, sketches_of(state).sides)
    if settings.layers_are_sectors:
        sales, score = _assign_sales_by_sector(sales, state.counts["clients"], rng)
        # A group's firms buy in a layer more often if more sites flagged that pair of sectors.
        row_of_layer = np.array(settings.table_of_sector)
        group_weight = 0.3 + state.summary["coarse"] / len(state.study.sites)
    else:
        row_of_layer = np.zeros(len(settings.layers), dtype=np.int64)
        group_weight = np.ones((1, len(settings.table_sectors)))
        score = rng.standard_normal(len(group))
        sales = _assign_strengths(sales, score, group, row_of_layer, group_weight, rng)
    purchases = _assign_strengths(purchases, score, group, row_of_layer, group_weight, rng)
    sales, purchases = (side.take(np.lexsort((side.node, side.layer))) for side in (sales, purchases))
    return sales, purchases


class _Trade(NamedTuple):
    """What the table shows of the firms' sales, or of their purchases."""

    with_members: Floats
    with_row: Floats
    """By group."""
    all_with_members: float
    all_with_row: float
    """These include the rests, whose groups are not known."""


def _holdings(state: MaskedState, side: int, strengths: Strengths, group: Ints, trade: _Trade) -> Holdings:
    """The sales (side 0) or the purchases (side 1) in money, with each firm's share with ROW."""
    group_of_strength = group[strengths.node]
    size = np.bincount(group_of_strength, strengths.value, len(trade.with_row))
    share = size / max(size.sum(), 1e-300)  # money of no known group is shared out by the groups' sizes
    with_members = trade.with_members + (trade.all_with_members - trade.with_members.sum()) * share
    with_row = trade.with_row + (trade.all_with_row - trade.with_row.sum()) * share
    money = np.maximum(with_members + with_row, 1e-300)
    if state.settings.fitness == "links" and trade.all_with_members + trade.all_with_row:
        # A size counts partners, so the money comes from the table: the same amount for each partner of a group.
        strengths = replace(strengths, value=strengths.value * (money / np.maximum(size, 1.0))[group_of_strength])
    has_no_power_sums = state.summary["powers"][side, :-1, 0] == 0
    filled = has_no_power_sums & (state.counts["entries"][side] > 0)
    return Holdings(strengths=strengths, filled=filled[None], row_share=np.clip(with_row / money, 0.0, 1.0)[group])


def invent(state: MaskedState, result: Result, rng: np.random.Generator) -> Population:
    if (count := max(result.links, int(state.counts["entries"].sum(axis=1).max()))) > _MOST_LINKS:
        raise InputError(
            f"the sites state {count:,} links or strengths, and a twin has at most {_MOST_LINKS:,}",
            remedy="Ask the coordinator to check the sites' counts.",
        )
    settings = state.settings
    clients = state.counts["clients"]
    sector = np.repeat(np.arange(len(clients)), clients)  # by firm
    group_of_sector = np.array(settings.table_of_sector)
    group = group_of_sector[sector]
    sales, purchases = _sales_and_purchases(state, group, rng)
    weighted_sales = replace(sales, value=sales.value * sketches_of(state).weight[sales.layer])
    fitness = SparseEmbedding(len(sector), len(settings.layers), weighted_sales, purchases)

    table = best_table(state)
    inside, imports, exports = part_totals(table)
    rests_from_members, rests_from_row = table.rests
    sold = _Trade(
        with_members=table.members.sum(axis=1), with_row=table.exports, all_with_members=inside, all_with_row=exports
    )
    bought = _Trade(
        with_members=table.members.sum(axis=0) + rests_from_members,
        with_row=table.row.sum(axis=0) + rests_from_row,
        all_with_members=inside,
        all_with_row=imports,
    )

    names = (*settings.sectors, UNKNOWN)
    whole = completed(state)
    from_members, from_row = whole.purchases
    targets = Targets(
        names=settings.table_sectors,
        group=group,
        group_of_layer=group_of_sector if settings.layers_are_sectors else None,
        members=from_members,
        row=from_row,
        exports=whole.exports,
        at_least=not settings.blurred,
    )
    return Population(
        sites=(MEMBERS,),
        site=np.zeros(len(sector), dtype=np.int64),
        sector=[names[number] for number in sector.tolist()],
        layers=settings.layers,
        by_sector=settings.layers_are_sectors,
        products=settings.striped and bool(settings.products),
        sides={
            "sales": _holdings(state, 0, sales, group, sold),
            "purchases": _holdings(state, 1, purchases, group, bought),
        },
        counted=np.ones((1, 1), dtype=np.bool_),
        targets=targets,
        fitness=fitness,
    )
