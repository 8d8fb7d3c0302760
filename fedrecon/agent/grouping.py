"""A site's groups: each sector by itself where that is safe, else merged up its code's hierarchy."""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.measure import measure
from fedrecon.agent.notes import Note
from fedrecon.agent.view import SiteView
from fedrecon.model.arrays import Ints, Mask
from fedrecon.protocol.messages import OTHER


@dataclass(frozen=True, eq=False)
class Grouping:
    names: list[str]
    of_firm: Ints
    """Each client's group; -1 for any other firm, and for a client that no group takes."""
    firms: Ints
    reasons: list[str]
    """Why each group fails on its firm count or its total sales; empty where it does not."""

    @property
    def passes(self) -> Mask:
        return np.array([not reason for reason in self.reasons], dtype=np.bool_)


def _judge(view: SiteView, names: list[str], of_sector: Ints) -> Grouping:
    of_firm = np.where(view.party == view.own, of_sector[view.network.sector], -1)
    firms = np.bincount(of_firm[of_firm >= 0], minlength=len(names))
    sales = measure(view.sales, of_firm[view.sales.entries.node], len(names))
    small = f"it has fewer than {view.rules.min_firms} clients"
    reasons = [
        small if count < view.rules.min_firms else "" if safe else f"in its sales, {reason}"
        for count, safe, reason in zip(firms, sales.safe(view.rules), sales.reasons(view.rules), strict=True)
    ]
    return Grouping(names, of_firm, firms, reasons)


def grouping_of(view: SiteView, names: list[str]) -> Grouping:
    """The groups that a list of names stands for: a sector belongs to its nearest ancestor in the list."""
    return _judge(view, names, view.group_of_sector(names))


def choose_groups(view: SiteView, notes: list[Note]) -> Grouping:
    """From the deepest codes up: a code becomes a group if the sectors still unplaced beneath it pass together."""
    unplaced = {int(sector): view.lineages[sector] for sector in np.unique(view.network.sector[view.clients])}
    groups: list[str] = []
    for depth in range(max(map(len, unplaced.values())), 1, -1):
        pool = {sector: codes[-depth] for sector, codes in unplaced.items() if len(codes) >= depth}
        names = sorted(set(pool.values()))
        index = {name: number for number, name in enumerate(names)}
        of_sector = np.full(len(view.lineages), -1)
        of_sector[list(pool)] = [index[name] for name in pool.values()]
        reasons = dict(zip(names, _judge(view, names, of_sector).reasons, strict=True))
        groups += [name for name in names if not reasons[name]]
        above = {name: unplaced[sector][1 - depth] for sector, name in pool.items() if reasons[name]}
        notes += [Note(f"sector {name}", f"merged into {above[name]}", reasons[name]) for name in sorted(above)]
        unplaced = {sector: codes for sector, codes in unplaced.items() if sector not in pool or reasons[pool[sector]]}
    grouping = grouping_of(view, sorted([*groups, OTHER] if unplaced else groups))
    notes += [
        Note(f"group {name}", "all amounts withheld", reason)
        for name, reason in zip(grouping.names, grouping.reasons, strict=True)
        if reason
    ]
    return grouping
