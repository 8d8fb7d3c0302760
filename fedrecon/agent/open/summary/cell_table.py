"""One side's table of groups by layers, and what can be had from it by subtraction."""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.drafting.client_flows import NO_PARTY, ClientFlows
from fedrecon.agent.drafting.contributors import Among, Measures, measure
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.open.summary import balance
from fedrecon.agent.open.summary.grouping import Grouping
from fedrecon.agent.open.summary.solvable_firms import solvable
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.cached import cached_property
from fedrecon.model.embedding import Strengths, accumulate
from fedrecon.protocol.fields import SideName
from fedrecon.protocol.open.messages import Amount, Flows
from fedrecon.protocol.open.rounding import AMOUNT_DIGITS, significant
from fedrecon.protocol.settings import Rules

_MIXED_FIRMS = 3


@dataclass(frozen=True, eq=False)
class Table:
    """Where each strength stands, before anything is withheld."""

    trade: ClientFlows
    groups: int
    group: Ints
    size_class: Ints
    cell: Ints
    cells: Strengths
    """Each cell's group (as its node), layer and value."""
    barred: Mask
    """The layers that may have no cell."""
    covered: Mask
    """The groups whose ROW part the other side of the table does not rule out."""

    @classmethod
    def of(cls, local: EmbeddedSite, side: SideName, grouping: Grouping, size_class: Ints) -> "Table":
        trade, groups = local.flows(side), len(grouping.names)
        group = grouping.of_firm[trade.strengths.node]
        covered = balance.covered_by_imports(local, group, groups) if side == "sales" else np.ones(groups, np.bool_)
        added = accumulate(group, trade.strengths.layer, trade.strengths.value, groups, trade.layers)
        return cls(
            trade,
            groups,
            group,
            size_class,
            added.strength_of_flow,
            added.strengths,
            balance.barred(local, side),
            covered,
        )

    def measure_cells(self, which: Mask) -> Measures:
        """Measure the marked cells, numbered in their order."""
        number = np.where(which, np.cumsum(which, dtype=np.int32) - 1, -1)
        return measure(self.trade, number[self.cell], int(which.sum()))

    def measure_groups(self, strengths: Mask, part: Among = Among.ALL) -> Measures:
        return measure(self.trade, np.where(strengths, self.group, -1), self.groups, part)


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
            left &= layers[trade.strengths.layer]
        return measure(trade, np.where(left, trade.strengths.layer, -1), trade.layers)

    def grand_remainder(self) -> Measures:
        """All groups' amounts against all layers': the strengths that the one has and the other lacks."""
        odd = ~self.in_cell & (self.in_total != (self.table.size_class >= 0))
        return measure(self.table.trade, np.where(odd, 0, -1), 1)

    def solvable_strengths(self) -> Mask:
        table = self.table
        rest = np.where(self.in_total, len(self.cells) + table.group, -1)
        with_row, site = table.trade.partners
        column, known_to = np.where(self.in_cell, table.cell, rest), np.where(with_row, -1, site)
        return solvable(table.trade.strengths.node, table.size_class, column, known_to)

    def row_parts(self, rules: Rules) -> tuple[Measures, Mask]:
        """Each group's ROW part, and whether it may go with the group's total.

        The total less the ROW part must pass too. And three firms must have a strength that is partly ROW: any
        equation that uses the ROW part then keeps a piece of each of them, so it cannot single out one or two.
        """
        row, inside = (self.table.measure_groups(self.in_total, part) for part in (Among.ROW, Among.NOT_ROW))
        tangled = (_mixed_firms(self.table) >= _MIXED_FIRMS) & self.table.covered
        tangled |= (row.clients == 0) | (inside.clients == 0)
        allowed = self.rests & row.safe(rules) & inside.safe(rules) & tangled
        return row, _protect_balance(self.table, allowed, inside.total, rules)


def _mixed_firms(table: Table) -> Ints:
    """By group: the firms with a strength that stays partly ROW and partly not, whichever site takes off its flows."""
    with_row, site = table.trade.partners
    mixed, node = np.flatnonzero(with_row & (site != NO_PARTY)), table.trade.strengths.node
    group, lost_to = np.full((2, table.trade.firms), -1)
    group[node[mixed]], lost_to[node[mixed]] = table.group[mixed], site[mixed]
    lost_to[node[mixed[site[mixed] < 0]]] = -1
    group, lost_to = group[group >= 0], lost_to[group >= 0] + 1
    width = int(lost_to.max(initial=0)) + 1
    counts = np.bincount(group * width + lost_to, minlength=table.groups * width).reshape(table.groups, width)
    return np.asarray(counts.sum(axis=1) - counts[:, 1:].max(axis=1, initial=0))


def _protect_balance(table: Table, with_row: Mask, inside: Floats, rules: Rules) -> Mask:
    """Withhold the ROW parts of the groups that trade least with members, until the groups without one are safe.

    What members sell to members is what they buy from them. So all totals less their ROW parts, sales against
    purchases, leave the trade with members of the groups that have no ROW part.
    """
    with_row, count = with_row.copy(), 1
    while (open_parts := np.flatnonzero(with_row & (inside > 0))).size:
        if measure(table.trade, np.where(with_row[table.group], -1, 0), 1, Among.NOT_ROW).safe(rules).all():
            break
        with_row[open_parts[np.argsort(inside[open_parts], kind="stable")[:count]]] = False
        count *= 2
    return with_row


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
            total=_amount(totals, group) if layout.rests[group] else None,
            cells={name: _amount(cells, numbers[name]) for name in sorted(numbers)},
            rest=_amount(rests, group) if layout.rests[group] else None,
            row=_amount(row, group) if with_row[group] else None,
        )
        for group, numbers in enumerate(by_group)
    ]
    return flows, all(measures.safe(rules).all() for measures in (cells, rests, totals))


def _amount(found: Measures, label: int) -> Amount:
    return Amount(int(found.nodes[label]), significant(found.total[label], AMOUNT_DIGITS))
