"""One side's table of groups by layers, and what can be had from it by subtraction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fedrecon.agent.cuts import solvable
from fedrecon.agent.grouping import Grouping
from fedrecon.agent.measure import Measures, Part, measure
from fedrecon.agent.trade import ROW_PARTY, Trade
from fedrecon.model.arrays import Ints, Mask
from fedrecon.model.embedding import Entries, accumulate
from fedrecon.protocol.messages import Flows
from fedrecon.protocol.settings import Rules

_MIXED_FIRMS = 3


@dataclass(frozen=True, eq=False)
class Table:
    """Where each entry stands, before anything is withheld."""

    trade: Trade
    groups: int
    group: Ints
    size_class: Ints
    cell: Ints
    cells: Entries
    """Each cell's group (as its node), layer and value."""

    @classmethod
    def of(cls, trade: Trade, grouping: Grouping, size_class: Ints) -> "Table":
        group = grouping.of_firm[trade.entries.node]
        added = accumulate(group, trade.entries.layer, trade.entries.value, len(grouping.names), trade.layers)
        return cls(trade, len(grouping.names), group, size_class, added.entry_of_flow, added.entries)

    def measure_cells(self, which: Mask) -> Measures:
        """Measure the marked cells, numbered in their order."""
        number = np.where(which, np.cumsum(which, dtype=np.int32) - 1, -1)
        return measure(self.trade, number[self.cell], int(which.sum()))

    def measure_groups(self, entries: Mask, part: Part = Part.ALL) -> Measures:
        return measure(self.trade, np.where(entries, self.group, -1), self.groups, part)


@dataclass(frozen=True, eq=False)
class Layout:
    """A table with a choice of the cells, and of the groups' rests, to release. A total goes with its rest."""

    table: Table
    cells: Mask
    rests: Mask

    @cached_property
    def in_cell(self) -> Mask:
        return self.cells[self.table.cell]

    @cached_property
    def in_total(self) -> Mask:
        return self.rests[self.table.group]

    def rest_measures(self) -> Measures:
        return self.table.measure_groups(self.in_total & ~self.in_cell)

    def layer_remainders(self, layers: Mask | None = None) -> Measures:
        """By layer, for all or the marked ones: the size classes' total less the cells."""
        trade = self.table.trade
        left = (self.table.size_class >= 0) & ~self.in_cell
        if layers is not None:
            left &= layers[trade.entries.layer]
        return measure(trade, np.where(left, trade.entries.layer, -1), trade.layers)

    def grand_remainder(self) -> Measures:
        """All groups' amounts against all layers': the entries that the one has and the other lacks."""
        odd = ~self.in_cell & (self.in_total != (self.table.size_class >= 0))
        return measure(self.table.trade, np.where(odd, 0, -1), 1)

    def solvable_entries(self) -> Mask:
        table = self.table
        rest = np.where(self.in_total, len(self.cells) + table.group, -1)
        return solvable(table.trade.entries.node, table.size_class, np.where(self.in_cell, table.cell, rest))

    def row_parts(self, rules: Rules) -> tuple[Measures, Mask]:
        """Each group's ROW part, and whether it may go with the group's total.

        The total less the ROW part must pass too. And three firms must have an entry that is partly ROW: any
        equation that uses the ROW part then keeps a piece of each of them, so it cannot single out one or two.
        """
        row, inside = (self.table.measure_groups(self.in_total, part) for part in (Part.ROW, Part.NOT_ROW))
        trade, count = self.table.trade, len(self.table.group)
        seen = np.concatenate([[0], np.cumsum(trade.party == ROW_PARTY)])
        row_flows, flows = np.diff(seen[trade.starts]), np.diff(trade.starts)
        has_row, has_inside = (
            held[:count] | (held[count:][trade.entries.node] & (trade.mix > 0))
            for held in (row_flows > 0, flows > row_flows)
        )
        group_of_mixed = np.full(trade.firms, self.table.groups)
        group_of_mixed[trade.entries.node[has_row & has_inside]] = self.table.group[has_row & has_inside]
        mixed = np.bincount(group_of_mixed, minlength=self.table.groups + 1)[:-1]
        tangled = (mixed >= _MIXED_FIRMS) | (row.clients == 0) | (inside.clients == 0)
        return row, self.rests & row.safe(rules) & inside.safe(rules) & tangled


def flows_of(layout: Layout, names: tuple[str, ...], rules: Rules) -> tuple[list[Flows], bool]:
    """Each group's flows as they would be released, and whether every one of those amounts is safe."""
    table = layout.table
    cells, rests = table.measure_cells(layout.cells), layout.rest_measures()
    totals, (row, with_row) = table.measure_groups(layout.in_total), layout.row_parts(rules)
    by_group: list[dict[str, int]] = [{} for _ in range(table.groups)]
    for number, (group, layer) in enumerate(
        zip(table.cells.node[layout.cells], table.cells.layer[layout.cells], strict=True)
    ):
        by_group[group][names[layer]] = number
    flows = [
        Flows(
            total=totals.amount(group) if layout.rests[group] else None,
            cells={name: cells.amount(numbers[name]) for name in sorted(numbers)},
            rest=rests.amount(group) if layout.rests[group] else None,
            row=row.amount(group) if with_row[group] else None,
        )
        for group, numbers in enumerate(by_group)
    ]
    return flows, all(measures.safe(rules).all() for measures in (cells, rests, totals))
