"""Lay an embedding out for sampling under a coarse graph. Nothing here depends on δ or on a seed.

A *block* is all pairs under one coarse link. A *run* is one group's entries in one layer. A *cell* is one layer of a
block: a run of suppliers against a run of buyers. A *mass* is Σ x y over pairs with i ≠ j.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import Embedding, Entries
from fedrecon.model.jit import kernel
from fedrecon.model.layered import sides, twins
from fedrecon.model.order import (
    as_floats,
    as_ints,
    order_by,
    order_by_size,
    require_amounts,
    require_length,
    require_range,
    starts_of,
)
from fedrecon.model.rows import Rows, rows_of, shared_layers


class Runs(NamedTuple):
    """One side's entries, run by run. Each run rises in size, so that its running sum resolves the smallest."""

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
    twin: Ints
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


def prepare(embedding: Embedding, group: Ints, groups: int, source: Ints, target: Ints, flow: Floats) -> Blocks:
    """Sort once, for any number of samples.

    `group` is int[nodes], with -1 for a node that takes no part. Block k runs from group `source[k]` to group
    `target[k]`, and its flow is `flow[k]`.
    """
    group, source, target, flow = as_ints(group), as_ints(source), as_ints(target), as_floats(flow)
    _require_coarse_graph(embedding.nodes, group, groups, source, target, flow)
    x, y = sides(embedding)
    sales, group_sales, sale_order = runs_of(x.entries, embedding.layers, group, groups)
    purchases, group_purchases, purchase_order = runs_of(y.entries, embedding.layers, group, groups)
    (block, suppliers, buyers), cell_mass = shared_layers(group_sales, group_purchases, source, target)

    moved = np.full(len(y.entries) + 1, -1)  # a twin of -1 finds the spare last place
    moved[purchase_order] = np.arange(len(purchase_order))
    twin, others, is_diagonal = moved[twins(x, y)[sale_order]], np.zeros(len(sale_order)), source == target
    own = np.flatnonzero(is_diagonal[block])
    _others_in_group(sales.starts, purchases, suppliers[own], buyers[own], twin, others)
    diagonal = Diagonal(is_diagonal, twin, others, _running_sum(sales.value * others, sales.starts))
    cell_mass[own] = diagonal.running_mass[sales.starts[suppliers[own] + 1] - 1]

    live = cell_mass > 0
    block, cell_mass = block[live], cell_mass[live]
    starts = starts_of(block, len(flow))
    cells = Cells(starts, as_ints(suppliers[live]), as_ints(buyers[live]), _running_sum(cell_mass, starts))
    mass = as_floats(np.bincount(block, cell_mass, len(flow)))
    if not np.isfinite(mass).all():
        raise InputError("sales times purchases is beyond floating point", remedy="Give the amounts in a larger unit.")
    by_node = rows_of(x.entries, embedding.nodes), rows_of(y.entries, embedding.nodes)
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


def runs_of(entries: Entries, layers: int, group: Ints, groups: int) -> tuple[Runs, Rows, Ints]:
    """The entries in runs; each group's row, with a cell for each of its runs; and where the entries came from."""
    owner = group[entries.node]
    order = order_by_size(entries.value)
    order = order_by(owner, groups, order_by(entries.layer, layers, order[owner[order] >= 0]))
    entries, owner = entries.take(order), owner[order]
    first = np.flatnonzero(np.diff(owner, prepend=-1) | np.diff(entries.layer, prepend=-1))
    starts = np.append(first, len(entries))
    running = _running_sum(entries.value, starts)
    rows = Rows(starts_of(owner[first], groups), entries.layer[first], running[starts[1:] - 1])
    return Runs(entries.node, entries.value, running, starts), rows, order


def _running_sum(values: Floats, starts: Ints) -> Floats:
    running = values.copy()
    _sum_in_place(running, starts)
    return running


@kernel
def _sum_in_place(values: Floats, starts: Ints) -> None:
    for r in range(len(starts) - 1):
        for e in range(starts[r] + 1, starts[r + 1]):
            values[e] += values[e - 1]


@kernel
def _others_in_group(starts: Ints, purchases: Runs, suppliers: Ints, buyers: Ints, twin: Ints, others: Floats) -> None:
    """Only a run's last buyer can hold most of it, and for that one the sum before it is at hand: nothing cancels."""
    _, y, running, y_starts = purchases
    for c in range(len(suppliers)):
        first, last = y_starts[buyers[c]], y_starts[buyers[c] + 1] - 1
        for i in range(starts[suppliers[c]], starts[suppliers[c] + 1]):
            if twin[i] < 0:
                others[i] = running[last]
            elif twin[i] < last:
                others[i] = running[last] - y[twin[i]]
            elif last > first:
                others[i] = running[last - 1]
