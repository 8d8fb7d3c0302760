"""The gate's check of a summary. It starts from the finished message and the links, and calls nothing that built it."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.gate.open.delta import delta_fits
from fedrecon.agent.gate.open.side import OpenSide
from fedrecon.agent.gate.open.solving import can_be_solved
from fedrecon.agent.gate.tracing import Traced, rounds_to, trace
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.open.messages import Amount, Flows, SizeClass, Summary
from fedrecon.protocol.open.rounding import AMOUNT_DIGITS
from fedrecon.protocol.settings import OTHER, Rules, group_of

_THREE = 3
"""The fewest firms that can hide one another: of two, each could take off its own part and learn the other's."""
_NOT_ONE_OR_TWO = Rules(min_firms=_THREE, min_counterparties=_THREE, dominance=1 - 1e-9)


def summary_faults(local: SiteNetwork, summary: Summary) -> Iterator[str]:
    sides = {side: OpenSide.of(local, side) for side in SIDES}
    clients = local.party == local.own
    number = {group.name: k for k, group in enumerate(summary.groups)}
    codes = (*local.network.sectors, OTHER)
    nearest = [group_of(code, number, local.study.settings.classification) for code in codes]
    group = np.array([-1 if name is None else number[name] for name in nearest])[local.network.sector]
    if summary.firms != clients.sum() or (group[clients] < 0).any():
        yield "the groups do not hold exactly the site's clients"
        return
    check = _Check(local, summary, sides, group)
    yield from check.group_faults(np.bincount(group[clients], minlength=len(summary.groups)))
    for side in SIDES:
        if (size_class := (yield from check.class_faults(side))) is not None:
            yield from check.table_faults(side, size_class)
    yield from check.count_faults()


def _is_true(stated: Amount | None, traced: Traced, label: int) -> bool:
    """Whether a stated amount has the number of clients, and the rounded total, of the sum with that label."""
    if stated is None:
        return False
    return stated.firms == traced.clients[label] and rounds_to(traced.total[label], stated.value, AMOUNT_DIGITS)


def _class_counts(falling: Floats, min_firms: int) -> list[int]:
    """How many firms each size class has under the fixed rule, given the sizes from the largest down.

    A class takes the next `min_firms` firms, and any further ones that are at least half as large as its first.
    If too few are left for a last class, they join the class before.
    """
    counts: list[int] = []
    while len(falling):
        count = min(len(falling), max(min_firms, int(np.count_nonzero(falling >= falling[0] / 2))))
        if count < min_firms and counts:
            counts[-1] += count
        else:
            counts.append(count)
        falling = falling[count:]
    return counts


@dataclass(frozen=True, eq=False)
class _Check:
    local: SiteNetwork
    summary: Summary
    sides: dict[SideName, OpenSide]
    group: Ints
    """By firm. It means something only for a client."""

    @property
    def layers(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.local.layer_names)}

    def by_layer(self, side: SideName, strengths: Mask) -> Ints:
        return np.bincount(self.sides[side].layer[strengths], minlength=len(self.local.layer_names))

    def group_faults(self, firms: Ints) -> Iterator[str]:
        sales = self.sides["sales"]
        safe = sales.trace(self.group[sales.firm], len(firms)).safe & (firms >= self.local.rules.min_firms)
        for group, count, passes in zip(self.summary.groups, firms, safe, strict=True):
            if group.firms != count or not count:
                yield f"group {group.name!r} does not have the number of clients that it states"
            elif not passes and (group.name != OTHER or not group.sales == group.purchases == Flows()):
                yield f"group {group.name!r} is unsafe, by its number of clients or by its sales"

    def class_faults(self, side: SideName) -> Generator[str, None, Ints | None]:
        """Also returns each strength's class, or -1 for none. It returns None if the classes break the fixed rule."""
        trade = self.sides[side]
        classes = self.summary.classes(side)
        layers = self.layers
        size_class = np.full(len(trade.firm), -1)
        stated: list[SizeClass] = []
        for name, of_layer in classes.layers.items():
            layer = layers.get(name, -1)
            counts = [one.firms for one in of_layer]
            low, high = trade.layer.searchsorted([layer, layer + 1])
            falling = low + np.argsort(-trade.value[low:high], kind="stable")
            by_rule = _class_counts(trade.value[falling], self.local.rules.min_firms)
            if low == high or counts not in (by_rule, [high - low]):
                yield f"the size classes of {side} in layer {name!r} are not cut by the fixed rule"
                return None
            size_class[falling] = len(stated) + np.repeat(np.arange(len(counts)), counts)
            stated += of_layer
        traced = trade.trace(size_class, len(stated), both_ends=False)
        if classes.withheld != np.count_nonzero(np.bincount(trade.layer)) - len(classes.layers) or not all(
            rounds_to(total / firms, mean, AMOUNT_DIGITS)
            for (firms, mean), total in zip(stated, traced.total.tolist(), strict=True)
        ):
            yield f"the size classes of {side} are not those in the payments"
        if not traced.safe.all():
            yield f"a size class of {side} is unsafe"
        if not trade.trace(np.where(size_class >= 0, trade.layer, -1), len(layers)).safe.all():
            yield f"a layer whose {side} are released as size classes is unsafe"
        return size_class

    def table_faults(self, side: SideName, size_class: Ints) -> Iterator[str]:
        """Of the groups' cells, rests and totals, and of what a reader can get from them by subtraction."""
        trade = self.sides[side]
        layers = self.layers
        stated = [one.side(side) for one in self.summary.groups]
        group = self.group[trade.firm]
        # Number the stated cells by group and then by layer, and look up each strength's cell. The last key is a stop.
        named = [(k, name) for k, flows in enumerate(stated) for name in flows.cells if name in layers]
        named.sort(key=lambda cell: (cell[0], layers[cell[1]]))
        number = {cell: k for k, cell in enumerate(named)}
        keys = np.array([*(k * len(layers) + layers[name] for k, name in named), len(stated) * len(layers)])
        cell = keys.searchsorted(key := group * len(layers) + trade.layer)
        in_cell = keys[cell] == key
        in_class = size_class >= 0
        in_total = np.array([flows.rest is not None for flows in stated], dtype=np.bool_)[group]

        cells = trade.trace(np.where(in_cell, cell, -1), len(named))
        rests = trade.trace(np.where(in_total & ~in_cell, group, -1), len(stated))
        totals = trade.trace(np.where(in_total, group, -1), len(stated))
        for k, flows in enumerate(stated):
            true = all(
                name in layers and amount.firms and _is_true(amount, cells, number[k, name])
                for name, amount in flows.cells.items()
            )
            withheld = flows.total is None and flows.rest is None and flows.row is None
            if not (true and (withheld or (_is_true(flows.total, totals, k) and _is_true(flows.rest, rests, k)))):
                yield f"the {side} of group {self.summary.groups[k].name!r} are not those in the payments"
        if not (cells.safe.all() and rests.safe.all() and totals.safe.all()):
            yield f"a cell, a rest or a total of {side} is unsafe"
        yield from self.row_faults(side)

        if not trade.trace(np.where(in_class & ~in_cell, trade.layer, -1), len(layers)).safe.all():
            yield f"a layer's {side}, less its cells, leave an unsafe amount"
        if not trade.trace(np.where(~in_cell & (in_total != in_class), 0, -1), 1).safe.all():
            yield f"the groups' {side}, less the layers', leave an unsafe amount"
        if side == "purchases" and self.leaves_outside_trade(self.by_layer(side, in_cell | in_class) > 0):
            yield f"a layer's {side}, less its sales, leave the outside trade of a firm or two"
        cell_or_rest = np.where(in_cell, cell, np.where(in_total, len(named) + group, -1))
        known_to = np.where(trade.partners.row, -1, trade.partners.only_site)
        if can_be_solved(trade.firm, size_class, cell_or_rest, known_to):
            yield f"the {side} of a firm or two can be solved for"

    def leaves_outside_trade(self, layers: Mask) -> bool:
        """Whether a marked layer has few clients that trade with ROW, and a firm or two have all its outside trade."""
        for side, trade in self.sides.items():
            large = np.bincount(trade.layer, minlength=len(layers)) >= self.local.rules.min_firms
            layers = layers & large & (self.by_layer(side, trade.partners.row) < _THREE)
        for trade in self.sides.values():
            label = np.where(layers[trade.layer], trade.layer, -1)
            outside = self.local.party != self.local.own
            if not trade.trace(label, len(layers), outside, rules=_NOT_ONE_OR_TWO).safe.all():
                return True
        return False

    def row_faults(self, side: SideName) -> Iterator[str]:
        """Of each group's part with ROW, and of its part with members, which is its total less the part with ROW."""
        trade = self.sides[side]
        groups = self.summary.groups
        in_row = self.local.party < 0
        group = self.group[trade.firm]
        has_row = np.array([one.side(side).row is not None for one in groups], np.bool_)
        label = np.where(has_row[group], group, -1)
        row, inside = trade.trace(label, len(groups), in_row), trade.trace(label, len(groups), ~in_row)
        hidden = self.mixed_firms(side) >= _THREE
        if side == "sales":
            imported = self.by_layer("purchases", self.sides["purchases"].partners.row) >= _THREE
            hidden &= np.bincount(group[imported[trade.layer]], minlength=len(groups)) > 0
        safe = row.safe & inside.safe & (hidden | (row.clients == 0) | (inside.clients == 0))
        for k in np.flatnonzero(has_row).tolist():
            if not safe[k]:
                yield f"the ROW part of the {side} of group {groups[k].name!r}, or the total less it, is unsafe"
            elif not _is_true(groups[k].side(side).row, row, k):
                yield f"the {side} of group {groups[k].name!r} are not those in the payments"
        if inside.clients.any() and not trade.trace(np.where(has_row[group], -1, 0), 1, ~in_row).safe.all():
            yield f"the {side} with members of the groups that have no ROW part are unsafe"

    def mixed_firms(self, side: SideName) -> Ints:
        """By group: how many clients trade with both ROW and members in one layer.

        Another site can take off its own flows, so this is the fewest that remain when any one site does so.
        """
        trade = self.sides[side]
        groups = len(self.summary.groups)
        mixed = trade.partners.row & trade.partners.members
        firm, only_site = trade.firm[mixed], trade.partners.only_site[mixed]
        left = (firm[(only_site < 0) | (only_site != site)] for site in np.union1d(only_site, [-1]))
        counts = [np.bincount(self.group[np.flatnonzero(np.bincount(firms))], minlength=groups) for firms in left]
        return np.asarray(np.min(counts, axis=0))

    def count_faults(self) -> Iterator[str]:
        """Of the numbers of links with each member, and of the δ that is fitted to the links within the site."""
        local = self.local
        links = self.summary.links
        names = local.study.names
        supplier, buyer = local.network.supplier, local.network.buyer
        sold = {**links.sold, local.name: links.within}
        for stated, client, other in ((sold, supplier, buyer), (links.bought, buyer, supplier)):
            site = local.party[other]
            label = np.where(local.party[client] == local.own, site, -1)
            ends = local.firm[client], local.firm[other]
            traced = trace(label, len(names), *ends, site, np.ones(len(label)), local.own, local.rules)
            for name, total, safe in zip(names, traced.total, traced.safe, strict=True):
                if (count := stated.get(name)) is not None and (count != total or not safe):
                    yield f"a count of links with {name} is unsafe, or is not that in the payments"
        delta = self.summary.within_delta
        if delta is not None and not delta_fits(self.sides["sales"], self.sides["purchases"], links.within or 0, delta):
            yield "the within-site δ is not that of the payments"
