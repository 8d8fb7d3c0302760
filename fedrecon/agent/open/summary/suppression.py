"""Which cells and totals of a table to withhold, until nothing unsafe is released or can be had by subtraction.

Size classes are never touched, as δ rests on them. Every step only withholds more, and the table with nothing
released is safe, so the search ends. Each repeat withholds twice as much as the one before: that keeps the search
short, and its stopping point says little about the firms that caused it.
"""

from dataclasses import replace

import numpy as np

from fedrecon.agent.home.release_log import Note
from fedrecon.agent.open.summary.cell_table import Layout, Table
from fedrecon.agent.open.summary.grouping import Grouping
from fedrecon.model.arrays import Mask
from fedrecon.protocol.settings import Rules


def _safe_cells(table: Table, groups: Mask, rules: Rules) -> Mask:
    cells = groups[table.cells.node] & (np.bincount(table.cell, minlength=len(table.cells)) >= rules.min_firms)
    cells &= ~table.barred[table.cells.layer]
    cells[cells] = table.measure_cells(cells).safe(rules)
    return cells


def _protect_layers(layout: Layout, rules: Rules) -> Layout:
    """Withhold a layer's smallest cells until its total, less its cells, is safe."""
    cells, count = layout.table.cells, 1
    failing = ~layout.layer_remainders().safe(rules)
    while (layout.cells & failing[cells.layer]).any():
        open_cells = np.flatnonzero(layout.cells & failing[cells.layer])
        open_cells = open_cells[np.lexsort((cells.value[open_cells], cells.layer[open_cells]))]
        rank = np.arange(len(open_cells)) - np.searchsorted(cells.layer[open_cells], cells.layer[open_cells])
        kept = layout.cells.copy()
        kept[open_cells[rank < count]] = False
        layout, count = replace(layout, cells=kept), 2 * count
        failing = ~layout.layer_remainders(failing).safe(rules)
    return layout


def _protect_grand_remainder(layout: Layout, rules: Rules) -> Layout:
    """Withhold the smallest rests until all groups against all layers leave something safe."""
    table, count = layout.table, 1
    while count < 2 * table.groups and not layout.grand_remainder().safe(rules).all():
        size = np.bincount(table.group, table.trade.strengths.value * ~layout.in_cell, table.groups)
        open_rests = np.flatnonzero(layout.rests & (size > 0))
        kept = layout.rests.copy()
        kept[open_rests[np.argsort(size[open_rests], kind="stable")[:count]]] = False
        layout, count = replace(layout, rests=kept), 2 * count
    return layout


def _without_sums_around(layout: Layout, exposed: Mask) -> Layout:
    """Withhold the cell or rest that holds each exposed strength.

    If a strength is in neither, withhold the cells and rests that meet its size class.
    """
    table = layout.table
    if not (blamed := exposed & (layout.in_cell | layout.in_total)).any():
        blamed = np.isin(table.size_class, table.size_class[exposed])
    cells, rests = layout.cells.copy(), layout.rests.copy()
    cells[table.cell[blamed]] = False
    rests[table.group[blamed & ~layout.in_cell]] = False
    return replace(layout, cells=cells, rests=rests)


def choose_layout(table: Table, grouping: Grouping, rules: Rules, side: str, notes: list[Note]) -> Layout:
    layout = Layout(table, _safe_cells(table, grouping.passes, rules), grouping.passes)
    safe_cells, why = int(layout.cells.sum()), {}
    while True:
        layout = _protect_layers(layout, rules)
        rests = layout.rest_measures()
        reasons, safe = rests.reasons(rules), rests.safe(rules)
        why.update({int(group): f"in the total less its cells, {reasons[group]}" for group in np.flatnonzero(~safe)})
        layout = _protect_grand_remainder(replace(layout, rests=layout.rests & safe), rules)
        exposed = layout.solvable_strengths()
        if not exposed.any():
            break
        tighter = _without_sums_around(layout, exposed)
        stuck = np.array_equal(tighter.cells, layout.cells) and np.array_equal(tighter.rests, layout.rests)
        if stuck:  # only size classes are left, and the gate has the last word on those
            break
        layout = tighter
    subtraction = "an unsafe amount could be had by subtraction"
    for group in np.flatnonzero(grouping.passes & ~layout.rests):
        notes.append(
            Note(f"{side} of group {grouping.names[group]}", "total withheld", why.get(int(group), subtraction))
        )
    for count, reason in (
        (len(table.cells) - safe_cells, "each is too small, or dominated by a firm or two"),
        (safe_cells - int(layout.cells.sum()), subtraction),
    ):
        if count:
            notes.append(
                Note(f"{count:,} of {len(table.cells):,} cells of {side}", "put in their group's rest", reason)
            )
    return layout
