"""Firms from round 1, their sizes from the sketches, and their trade with ROW from the table. There are no sites."""

from dataclasses import replace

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
_BREADTH, _DISORDER = 0.8, 0.8
"""No sum says which firm has which strength. A firm's chance of one grows by e^0.8 with each standard deviation of its
size, and a layer's strengths go to firms by size, blurred by 0.8 standard deviations."""


def _chosen(weight: Floats, running: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` firms, drawn by weight, each once. `running` is the weights' running sum."""
    if 20 * count < len(weight):
        drawn = np.searchsorted(running, rng.random(2 * count) * running[-1])
        if len(first := np.unique(drawn, return_index=True)[1]) >= count:
            return np.asarray(drawn[np.sort(first)[:count]])
    return np.argpartition(rng.exponential(size=len(weight)) / weight, count - 1)[:count]


def _one_each(sketch: Strengths) -> Strengths:
    """By layer, and within a layer from the smallest up."""
    count = np.zeros(0, dtype=np.int64) if sketch.count is None else sketch.count.astype(np.int64)
    return Strengths(np.zeros(count.sum(), np.int32), np.repeat(sketch.layer, count), np.repeat(sketch.value, count))


def _dealt(
    sizes: Strengths, rank: Floats, row: Ints, liking: Floats, group: Ints, rng: np.random.Generator
) -> Strengths:
    """Give each layer's strengths to firms. Layer a draws them by `liking[row[a]]` for each firm's group."""
    node, starts = np.zeros(len(sizes), np.int32), np.searchsorted(sizes.layer, np.arange(len(row) + 1))
    breadth, used = np.exp(_BREADTH * rank), np.diff(starts) > 0
    for number in np.unique(row[used]):
        weight = breadth * liking[number][group]
        running = np.cumsum(weight)
        for layer in np.flatnonzero(used & (row == number)):
            firms = _chosen(weight, running, starts[layer + 1] - starts[layer], rng)
            blurred = rank[firms] + _DISORDER * rng.standard_normal(len(firms))
            node[starts[layer] : starts[layer + 1]] = firms[np.argsort(blurred)]
    return replace(sizes, node=node)


def _by_sector(sizes: Strengths, clients: Ints, rng: np.random.Generator) -> tuple[Strengths, Floats]:
    """Each sector's sales go to its own last firms. Also gives every firm's size, as a normal score."""
    ends = np.searchsorted(sizes.layer, np.arange(len(clients)), side="right")
    from_end = ends[sizes.layer] - np.arange(len(sizes))
    sales = replace(sizes, node=np.cumsum(clients)[sizes.layer] - from_end).take(from_end <= clients[sizes.layer])
    size = np.bincount(sales.node, sales.value, int(clients.sum()))
    place = np.argsort(np.lexsort((rng.random(len(size)), size)))
    return sales, ndtri((place + 0.5) / len(size))


def invent(state: MaskedState, result: Result, rng: np.random.Generator) -> Population:
    if (count := max(result.links, int(state.counts["entries"].sum(axis=1).max()))) > _MOST_LINKS:
        raise InputError(
            f"the sites state {count:,} links or strengths, and a twin has at most {_MOST_LINKS:,}",
            remedy="Ask the coordinator to check the sites' counts.",
        )
    settings, table, sketches, clients = state.settings, best_table(state), sketches_of(state), state.counts["clients"]
    sector, of_sector = np.repeat(np.arange(len(clients)), clients), np.array(settings.table_of_sector)
    group, groups, layers = of_sector[sector], len(settings.table_sectors), len(settings.layers)
    (sales, purchases), (inside, imports, exports) = map(_one_each, sketches.sides), part_totals(table)
    row, liking = np.zeros(layers, dtype=np.int64), np.ones((1, groups))
    if settings.layers_are_sectors:
        sales, rank = _by_sector(sales, clients, rng)
        # A sector buys a layer more often where more sites saw it do so.
        row, liking = of_sector, 0.3 + state.summary["coarse"] / len(state.study.sites)
    else:
        rank = rng.standard_normal(len(sector))
        sales = _dealt(sales, rank, row, liking, group, rng)
    purchases = _dealt(purchases, rank, row, liking, group, rng)
    sales, purchases = (side.take(np.lexsort((side.node, side.layer))) for side in (sales, purchases))
    fitness = SparseEmbedding(
        len(sector), layers, replace(sales, value=sales.value * sketches.weight[sales.layer]), purchases
    )

    def holdings(
        side: int, strengths: Strengths, cells: Floats, with_row: Floats, total: float, all_row: float
    ) -> Holdings:
        """By group: `cells` is what the table shows of its trade with members, and `with_row` of that with ROW."""
        size = np.bincount(group[strengths.node], strengths.value, groups)
        share = size / max(size.sum(), 1e-300)
        among, outside = cells + (total - cells.sum()) * share, with_row + (all_row - with_row.sum()) * share
        money = np.maximum(among + outside, 1e-300)
        if settings.fitness == "links" and total + all_row:  # a size counts partners, and the table gives the money
            strengths = replace(
                strengths, value=strengths.value * (money / np.maximum(size, 1.0))[group[strengths.node]]
            )
        filled = (state.summary["powers"][side, :-1, 0] == 0) & (state.counts["entries"][side] > 0)
        return Holdings(strengths, filled[None], np.clip(outside / money, 0.0, 1.0)[group])

    bought, imported = table.members.sum(axis=0) + table.rests[0], table.row.sum(axis=0) + table.rests[1]
    names, whole = (*settings.sectors, UNKNOWN), completed(state)
    targets = Targets(
        names=settings.table_sectors,
        group=group,
        group_of_layer=of_sector if settings.layers_are_sectors else None,
        members=whole.purchases[0],
        row=whole.purchases[1],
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
            "sales": holdings(0, sales, table.members.sum(axis=1), table.exports, inside, exports),
            "purchases": holdings(1, purchases, bought, imported, inside, imports),
        },
        counted=np.ones((1, 1), dtype=np.bool_),
        targets=targets,
        fitness=fitness,
    )
