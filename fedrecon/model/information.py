"""Share an input-output table out among firms, by what is known of them: the paper's five cases.

Whatever is known sets only a firm's share of its sector. So the firms' embeddings add up to the table's.
"""

from typing import NamedTuple

import numpy as np

from fedrecon.model.affinities import require_room
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding, Strengths, accumulate
from fedrecon.model.order import as_floats, order_by, spans, starts_of

CASES = ("uniform", "distribution", "total", "homogeneous", "stripes")
STRIPED = ("homogeneous", "stripes")


class SharedCells(NamedTuple):
    """An input-output table's positive cells, sorted by (supplier, buyer)."""

    sectors: int
    supplier: Ints
    buyer: Ints
    amount: Floats

    def totals(self) -> tuple[Floats, Floats]:
        """Each sector's sales and purchases."""
        sales, purchases = (np.bincount(end, self.amount, self.sectors) for end in (self.supplier, self.buyer))
        return as_floats(sales), as_floats(purchases)


class FirmTraits(NamedTuple):
    sector: Ints
    sales: Floats
    purchases: Floats
    stripes: Strengths | None = None
    """Each firm's purchases by the supplier's sector."""


def share_out(table: SharedCells, firms: FirmTraits, case: str) -> SparseEmbedding:
    """The firms' embedding. For `distribution`, draw the sizes first, with `like_log_normal` or otherwise."""
    count, sector = len(firms.sector), firms.sector
    node, (sold, bought) = np.arange(count), table.totals()
    sales, purchases = (_shares(np.ones(count) if case == "uniform" else size, sector) for size in firms[1:3])
    if case not in STRIPED:
        x, y = (
            Strengths(node, np.zeros_like(node), value) for value in (sales * sold[sector], purchases * bought[sector])
        )
        return _embedding(count, 1, x, y)
    if case == "homogeneous" or firms.stripes is None:
        order = order_by(table.buyer, table.sectors)
        starts = starts_of(table.buyer[order], table.sectors)
        require_room(int(np.diff(starts)[sector].sum()), "Use fewer firms, a coarser table, or the case 'total'.")
        firm, cell = spans(starts, sector)
        y = Strengths(firm, table.supplier[order][cell], purchases[firm] * table.amount[order][cell])
    else:
        keys = np.append(table.supplier.astype(np.int64) * table.sectors + table.buyer, table.sectors**2)
        wanted = firms.stripes.layer.astype(np.int64) * table.sectors + sector[firms.stripes.node]
        cell = np.searchsorted(keys, wanted)
        y, cell = firms.stripes.take(keys[cell] == wanted), cell[keys[cell] == wanted]
        y = Strengths(y.node, y.layer, _shares(y.value, cell) * table.amount[cell])
    return _embedding(count, table.sectors, Strengths(node, sector, sales * sold[sector]), y)


def log_normal_of(size: Floats) -> tuple[float, float]:
    """The mean and the standard deviation of the positive sizes' logarithms."""
    logs = np.log(size[size > 0])
    return (float(logs.mean()), float(logs.std())) if len(logs) else (0.0, 0.0)


def like_log_normal(size: Floats, rng: np.random.Generator) -> Floats:
    """Sizes drawn from the log-normal that fits `size`, and dealt so that the firms keep their ranks."""
    drawn = np.empty(len(size))
    drawn[np.argsort(size, kind="stable")] = np.sort(rng.lognormal(*log_normal_of(size), len(size)))
    return drawn


def allot(table: SharedCells, firms: int) -> Ints:
    """Sectors for so many firms: two each, so that it can supply itself, and the rest in proportion to its trade."""
    trade = np.add(*table.totals())
    edges = np.rint(np.cumsum(trade) / trade.sum() * (firms - 2 * table.sectors)).astype(np.int64)
    return np.repeat(np.arange(table.sectors, dtype=np.int32), 2 + np.diff(edges, prepend=0))


def _shares(size: Floats, group: Ints) -> Floats:
    total = np.bincount(group, size)[group]
    return as_floats(np.divide(size, total, out=np.zeros(len(size)), where=total > 0))


def _embedding(nodes: int, layers: int, x: Strengths, y: Strengths) -> SparseEmbedding:
    sales, purchases = (accumulate(side.node, side.layer, side.value, nodes, layers).strengths for side in (x, y))
    return SparseEmbedding(nodes, layers, sales, purchases)
