"""Sparse, additive embeddings: `x[i, a]`, node i's sales in layer a, and `y[j, a]`, node j's purchases there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints, Mask, require_amounts, require_length, require_range
from fedrecon.model.jit import in_parallel, kernel
from fedrecon.model.order import as_floats, as_ints, spans, starts_of


@dataclass(frozen=True, eq=False)
class Strengths:
    """The non-zero cells of a nodes × layers table. A *strength* is one node's sales, or its purchases, in one layer.

    The strengths that this module builds are positive, and sorted by (layer, node).
    """

    node: Ints
    layer: Ints
    value: Floats
    count: Floats | None = None
    """How many nodes each strength stands for, where it is a size class."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "node", as_ints(self.node))
        object.__setattr__(self, "layer", as_ints(self.layer))
        object.__setattr__(self, "value", as_floats(self.value))
        require_length(len(self.value), node=self.node, layer=self.layer)
        if self.count is not None:
            object.__setattr__(self, "count", as_floats(self.count))
            require_length(len(self.value), count=self.count)

    def __len__(self) -> int:
        return len(self.value)

    @staticmethod
    def empty() -> "Strengths":
        return Strengths(np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0))

    def take(self, which: Mask | Ints | slice) -> "Strengths":
        """The strengths that a mask, an index or a slice picks."""
        count = None if self.count is None else self.count[which]
        return Strengths(self.node[which], self.layer[which], self.value[which], count)

    def joined(self, other: "Strengths") -> "Strengths":
        """These strengths, then the other's. Neither may be size classes."""
        node, layer = np.concatenate([self.node, other.node]), np.concatenate([self.layer, other.layer])
        return Strengths(node, layer, np.concatenate([self.value, other.value]))


@dataclass(frozen=True, eq=False)
class SparseEmbedding:
    """Every node's sales and purchases by layer."""

    nodes: int
    layers: int
    sales: Strengths
    purchases: Strengths

    def reversed(self) -> "SparseEmbedding":
        """The embedding of the same network with every link turned round."""
        return SparseEmbedding(self.nodes, self.layers, self.purchases, self.sales)


class Accumulated(NamedTuple):
    strengths: Strengths
    strength_of_flow: Ints
    """The strength that holds each flow; -1 for one that was spread, had no node, or was zero."""
    mix: Floats
    """The share of its node's unknown-layer amount that each strength took; 0 where the node had none."""
    spread_share: float
    """The amount that was spread, as a share of all."""


def accumulate(
    node: Ints, layer: Ints, amount: Floats, nodes: int, layers: int, sector: Ints | None = None
) -> Accumulated:
    """Add flows up by (node, layer), in linear time. A flow whose node is -1 is left out.

    A flow whose layer is -1 is spread over layers by its node's own known mix; failing that, by the mix of the
    node's `sector` (int[nodes], where -1 is one more sector); failing that, by the mix of all nodes. If no flow's
    layer is known, it is dropped.
    """
    node, layer, amount = as_ints(node), as_ints(layer), as_floats(amount)
    require_length(len(amount), node=node, layer=layer)
    require_range(node, -1, nodes, "node")
    require_range(layer, -1, layers, "layer")
    require_amounts(amount, "amount")
    known, strength_of_flow = _add_up(node, layer, amount, nodes, layers)
    loose = np.flatnonzero((layer < 0) & (node >= 0))
    if not len(loose) or not len(known):
        return Accumulated(known, strength_of_flow, np.zeros(len(known)), 0.0)

    unknown = np.bincount(node[loose], amount[loose], nodes)
    total = np.bincount(known.node, known.value, nodes)
    own_mix = known.value / total[known.node]
    lent = _lend_mix(known, np.flatnonzero((unknown > 0) & (total == 0)), sector, nodes, layers)
    cell_node, mix = np.concatenate([known.node, lent.node]), np.concatenate([own_mix, lent.value])
    value = mix * unknown[cell_node]
    value[: len(known)] += known.value
    mix[unknown[cell_node] == 0] = 0.0
    strengths = Strengths(cell_node, np.concatenate([known.layer, lent.layer]), value)
    if len(lent):
        strengths, moved = _add_up(strengths.node, strengths.layer, value, nodes, layers)
        mix = as_floats(np.bincount(moved + 1, mix, len(strengths) + 1)[1:])
        strength_of_flow = np.where(strength_of_flow >= 0, moved[strength_of_flow], np.int32(-1))
    return Accumulated(strengths, strength_of_flow, mix, float(unknown.sum() / (unknown.sum() + total.sum())))


def embed(
    supplier: Ints, buyer: Ints, amount: Floats, layer: Ints, layers: int, is_node: Mask, sector: Ints | None = None
) -> tuple[SparseEmbedding, float]:
    """Embed the firms that `is_node` (bool[firms]) marks, counting their links with anyone.

    Node indices stay the firm indices. Also returns the share of the nodes' purchases that was spread over layers.
    """
    nodes = len(is_node)

    def side(which: int) -> Accumulated:
        firm = (supplier, buyer)[which]
        require_range(firm, 0, nodes, ("supplier", "buyer")[which])
        node = firm if is_node.all() else np.where(is_node[firm], firm, np.int32(-1))
        return accumulate(node, layer, amount, nodes, layers, sector)

    sales, purchases = in_parallel(side, 2)
    return SparseEmbedding(nodes, layers, sales.strengths, purchases.strengths), purchases.spread_share


def coarsen(embedding: SparseEmbedding, group: Ints, groups: int) -> SparseEmbedding:
    """Each group's embedding: the sum of its nodes'. `group` is int[nodes]; a node in group -1 is left out."""
    require_length(embedding.nodes, group=group)
    require_range(group, -1, groups, "group")

    def side(strengths: Strengths) -> Strengths:
        amount = strengths.value if strengths.count is None else strengths.value * strengths.count
        return accumulate(group[strengths.node], strengths.layer, amount, groups, embedding.layers).strengths

    return SparseEmbedding(groups, embedding.layers, side(embedding.sales), side(embedding.purchases))


def _lend_mix(known: Strengths, borrowers: Ints, sector: Ints | None, nodes: int, layers: int) -> Strengths:
    """For nodes with no known flow, their sector's shares by layer, or else everyone's."""
    if not len(borrowers):
        return Strengths.empty()
    pool = np.zeros(nodes, dtype=np.int32) if sector is None else as_ints(sector) + 1
    require_length(nodes, sector=pool)
    require_range(pool - 1, -1, np.iinfo(np.int32).max, "sector")
    everyone = int(pool.max()) + 1
    # Rows and columns change places, so that the table comes out sorted by pool.
    by_pool, _ = _add_up(known.layer, pool[known.node], known.value, layers, everyone)
    overall, _ = _add_up(by_pool.node, np.zeros_like(by_pool.layer), by_pool.value, layers, 1)
    row = np.concatenate([by_pool.layer, overall.layer + everyone])
    layer, value = np.concatenate([by_pool.node, overall.node]), np.concatenate([by_pool.value, overall.value])
    share = value / np.bincount(row, value)[row]

    starts = starts_of(row, everyone + 1)
    lender = np.where(np.diff(starts)[pool[borrowers]] > 0, pool[borrowers], everyone)
    borrower, cell = spans(starts, lender)
    return Strengths(borrowers[borrower], layer[cell], share[cell])


def _add_up(node: Ints, layer: Ints, amount: Floats, nodes: int, layers: int) -> tuple[Strengths, Ints]:
    """Sum the positive flows that have a node and a layer. Also returns each flow's strength, or -1.

    The flows are visited by node, so each layer's strengths come out sorted. A sum runs in the flows' own order.
    """
    rows = np.empty((len(amount), 3), dtype=np.int32)
    rows = rows[: _sort_flows(node, layer, amount, np.zeros(nodes + 1, dtype=np.int64), rows)]
    starts = np.zeros(layers + 1, dtype=np.int64)
    _count_cells(rows, np.full(layers, -1, dtype=np.int32), starts)
    cell_layer = np.repeat(np.arange(layers, dtype=np.int32), np.diff(starts))
    cell_node, strength_of_flow = np.empty_like(cell_layer), np.full(len(amount), -1, dtype=np.int32)
    _number_cells(rows, np.full(layers, -1, dtype=np.int32), starts, cell_node, strength_of_flow)
    value = np.zeros(len(cell_node))
    _add_flows(strength_of_flow, amount, value)
    return Strengths(cell_node, cell_layer, value), strength_of_flow


# These kernels index by unsigned numbers, which saves numba's test for an index that counts from the end.


@kernel
def _sort_flows(node: Ints, layer: Ints, amount: Floats, free: Ints, rows: Ints) -> int:
    """Write a row (node, layer, flow) for each flow that counts, in order of node, and return how many there are."""
    for k in range(len(node)):
        free[np.uint64(node[k] + 1)] += (node[k] >= 0) & (layer[k] >= 0) & (amount[k] > 0)
    for i in range(1, len(free)):
        free[i] += free[i - 1]
    for k in range(len(node)):
        if node[k] >= 0 and layer[k] >= 0 and amount[k] > 0:
            row = np.uint64(free[np.uint64(node[k])])
            free[np.uint64(node[k])] += 1
            rows[row, 0], rows[row, 1], rows[row, 2] = node[k], layer[k], k
    return int(free[-1])


@kernel
def _count_cells(rows: Ints, last_node: Ints, starts: Ints) -> None:
    """Find where each layer's strengths will start."""
    counts = starts[1:]
    for row in range(len(rows)):
        node, layer = rows[row, 0], np.uint64(rows[row, 1])
        counts[layer] += last_node[layer] != node
        last_node[layer] = node
    for a in range(1, len(starts)):
        starts[a] += starts[a - 1]


@kernel
def _number_cells(rows: Ints, last_node: Ints, free: Ints, cell_node: Ints, strength_of_flow: Ints) -> None:
    for row in range(len(rows)):
        node, layer, flow = rows[row, 0], np.uint64(rows[row, 1]), np.uint64(rows[row, 2])
        strength = free[layer] - (last_node[layer] == node)
        free[layer] = strength + 1
        last_node[layer] = node
        cell_node[np.uint64(strength)] = node
        strength_of_flow[flow] = strength


@kernel
def _add_flows(strength_of_flow: Ints, amount: Floats, value: Floats) -> None:
    for k in range(len(amount)):
        if strength_of_flow[k] >= 0:
            value[np.uint64(strength_of_flow[k])] += amount[k]
