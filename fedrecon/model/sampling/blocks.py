"""Lay an embedding out for sampling under a coarse graph. Nothing here depends on δ or on a seed.

A *block* is all pairs under one coarse link. A *run* is one group's strengths in one layer. A *cell* is one layer of a
block: a run of suppliers against a run of buyers. A *mass* is Σ x y over pairs with i ≠ j.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, Mask, require_amounts, require_length, require_range
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.model.jit import kernel
from fedrecon.model.layered import counterparts, sides
from fedrecon.model.order import as_floats, as_ints, order_by, order_by_size, starts_of
from fedrecon.model.sampling.draws import collect


class Rows(NamedTuple):
    """Row r holds the cells from starts[r] to starts[r + 1], by rising layer."""

    starts: Ints
    layer: Ints
    value: Floats


def rows_of(strengths: Strengths, nodes: int) -> Rows:
    """A row for each node, from strengths sorted by layer."""
    strengths = strengths.take(order_by(strengths.node, nodes))
    return Rows(starts_of(strengths.node, nodes), strengths.layer, strengths.value)


def shared_layers(left: Rows, right: Rows, left_row: Ints, right_row: Ints) -> tuple[Ints, Floats]:
    """For each pair k of rows and each layer in both: int64[3, n] of (k, left cell, right cell), and their product."""
    left_row, right_row = as_ints(left_row), as_ints(right_row)
    widths = left.starts[left_row + 1] - left.starts[left_row], right.starts[right_row + 1] - right.starts[right_row]
    return collect(
        lambda found, products: _join(left, right, left_row, right_row, found, products),
        rows=3,
        room=int(np.minimum(*widths).sum()),
    )


@kernel
def _seek(layer: Ints, low: int, high: int, wanted: int) -> int:
    """The first index in (low, high) whose layer is `wanted` or later, else `high`."""
    low += 1
    while low < high:
        middle = (low + high) >> 1
        if layer[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _join(left: Rows, right: Rows, left_row: Ints, right_row: Ints, found: Ints, products: Floats) -> int:
    left_starts, left_layer, x = left
    right_starts, right_layer, y = right
    n = 0
    for k in range(len(left_row)):
        i, i_stop = left_starts[left_row[k]], left_starts[left_row[k] + 1]
        j, j_stop = right_starts[right_row[k]], right_starts[right_row[k] + 1]
        while i < i_stop and j < j_stop:
            if left_layer[i] < right_layer[j]:
                i = _seek(left_layer, i, i_stop, right_layer[j])
            elif right_layer[j] < left_layer[i]:
                j = _seek(right_layer, j, j_stop, left_layer[i])
            else:
                found[0, n], found[1, n], found[2, n], products[n] = k, i, j, x[i] * y[j]
                i, j, n = i + 1, j + 1, n + 1
    return n


class Runs(NamedTuple):
    """One side's strengths, run by run. Each run rises in size, so that its running sum resolves the smallest."""

    node: Ints
    value: Floats
    running: Floats
    starts: Ints


class Cells(NamedTuple):
    """Block k's cells are those from starts[k] to starts[k + 1]."""

    starts: Ints
    suppliers: Ints
    buyers: Ints
    running_mass: Floats
    """Summed within each block."""


class Diagonal(NamedTuple):
    """What blocks from a group to itself need in order to leave out i = j. The last three go with the sales."""

    is_diagonal: Mask
    counterpart: Ints
    """The same node's purchase in that layer, or -1."""
    others: Floats
    """What the rest of its group buys in that layer."""
    running_mass: Floats
    """x × others, summed within each run."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """What `prepare` gives, and `sample_given` takes."""

    carried: Mask
    """False for a block that no pair i ≠ j can carry. It is skipped."""
    flow: Floats
    mass: Floats
    sales: Runs
    purchases: Runs
    cells: Cells
    diagonal: Diagonal
    node_sales: Rows
    node_purchases: Rows


def prepare(embedding: SparseEmbedding, group: Ints, groups: int, source: Ints, target: Ints, flow: Floats) -> Blocks:
    """Sort once, for any number of samples.

    `group` is int[nodes], with -1 for a node that takes no part. Block k runs from group `source[k]` to group
    `target[k]`, and its flow is `flow[k]`.
    """
    group, source, target, flow = as_ints(group), as_ints(source), as_ints(target), as_floats(flow)
    _require_coarse_graph(embedding.nodes, group, groups, source, target, flow)
    x, y = sides(embedding)
    sales, group_sales, sale_order = runs_of(x.strengths, embedding.layers, group, groups)
    purchases, group_purchases, purchase_order = runs_of(y.strengths, embedding.layers, group, groups)
    (block, suppliers, buyers), cell_mass = shared_layers(group_sales, group_purchases, source, target)

    moved = np.full(len(y.strengths) + 1, -1)  # a counterpart of -1 finds the spare last place
    moved[purchase_order] = np.arange(len(purchase_order))
    counterpart, others, is_diagonal = (
        moved[counterparts(x, y)[sale_order]],
        np.zeros(len(sale_order)),
        source == target,
    )
    own = np.flatnonzero(is_diagonal[block])
    _others_in_group(sales.starts, purchases, suppliers[own], buyers[own], counterpart, others)
    diagonal = Diagonal(is_diagonal, counterpart, others, running_sum(sales.value * others, sales.starts))
    cell_mass[own] = diagonal.running_mass[sales.starts[suppliers[own] + 1] - 1]

    live = cell_mass > 0
    block, cell_mass = block[live], cell_mass[live]
    starts = starts_of(block, len(flow))
    cells = Cells(starts, as_ints(suppliers[live]), as_ints(buyers[live]), running_sum(cell_mass, starts))
    mass = as_floats(np.bincount(block, cell_mass, len(flow)))
    if not np.isfinite(mass).all():
        raise InputError("sales times purchases is beyond floating point", remedy="Give the amounts in a larger unit.")
    by_node = rows_of(x.strengths, embedding.nodes), rows_of(y.strengths, embedding.nodes)
    return Blocks(mass > 0, flow, mass, sales, purchases, cells, diagonal, *by_node)


def _require_coarse_graph(nodes: int, group: Ints, groups: int, source: Ints, target: Ints, flow: Floats) -> None:
    require_length(nodes, group=group)
    require_length(len(flow), source=source, target=target)
    require_range(group, -1, groups, "group")
    require_range(source, 0, groups, "source")
    require_range(target, 0, groups, "target")
    require_amounts(flow, "flow")
    pair = np.sort(source.astype(np.int64) * groups + target)
    repeated = pair[1:][pair[1:] == pair[:-1]]
    if len(repeated):
        raise InputError(
            "is given twice",
            place=f"the coarse link {repeated[0] // groups} → {repeated[0] % groups}",
            remedy="Give each coarse link once, with its whole flow.",
        )


def runs_of(strengths: Strengths, layers: int, group: Ints, groups: int) -> tuple[Runs, Rows, Ints]:
    """The strengths in runs; each group's row, with a cell for each of its runs; and where the strengths came from."""
    owner = group[strengths.node]
    order = order_by_size(strengths.value)
    order = order_by(owner, groups, order_by(strengths.layer, layers, order[owner[order] >= 0]))
    strengths, owner = strengths.take(order), owner[order]
    first = np.flatnonzero(np.diff(owner, prepend=-1) | np.diff(strengths.layer, prepend=-1))
    starts = np.append(first, len(strengths))
    running = running_sum(strengths.value, starts)
    rows = Rows(starts_of(owner[first], groups), strengths.layer[first], running[starts[1:] - 1])
    return Runs(strengths.node, strengths.value, running, starts), rows, order


def running_sum(values: Floats, starts: Ints) -> Floats:
    running = values.copy()
    _sum_in_place(running, starts)
    return running


@kernel
def _sum_in_place(values: Floats, starts: Ints) -> None:
    for r in range(len(starts) - 1):
        for e in range(starts[r] + 1, starts[r + 1]):
            values[e] += values[e - 1]


@kernel
def _others_in_group(
    starts: Ints, purchases: Runs, suppliers: Ints, buyers: Ints, counterpart: Ints, others: Floats
) -> None:
    """Only a run's last buyer can hold most of it, and for that one the sum before it is at hand: nothing cancels."""
    _, y, running, y_starts = purchases
    for c in range(len(suppliers)):
        first, last = y_starts[buyers[c]], y_starts[buyers[c] + 1] - 1
        for i in range(starts[suppliers[c]], starts[suppliers[c] + 1]):
            if counterpart[i] < 0:
                others[i] = running[last]
            elif counterpart[i] < last:
                others[i] = running[last] - y[counterpart[i]]
            elif last > first:
                others[i] = running[last - 1]
