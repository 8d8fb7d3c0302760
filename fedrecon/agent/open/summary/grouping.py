"""A site's groups: each sector by itself where that is safe, else merged up its code's hierarchy."""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.drafting.contributors import measure
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.home.release_log import Note
from fedrecon.model.arrays import Ints, Mask
from fedrecon.protocol.settings import OTHER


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


def _judge(local: EmbeddedSite, names: list[str], of_sector: Ints) -> Grouping:
    of_firm = np.where(local.party == local.own, of_sector[local.network.sector], -1)
    firms = np.bincount(of_firm[of_firm >= 0], minlength=len(names))
    sales = measure(local.sales, of_firm[local.sales.strengths.node], len(names))
    small = f"it has fewer than {local.rules.min_firms} clients"
    reasons = [
        small if count < local.rules.min_firms else "" if safe else f"in its sales, {reason}"
        for count, safe, reason in zip(firms, sales.safe(local.rules), sales.reasons(local.rules), strict=True)
    ]
    return Grouping(names, of_firm, firms, reasons)


def grouping_of(local: EmbeddedSite, names: list[str]) -> Grouping:
    """The groups that a list of names stands for: a sector belongs to its nearest ancestor in the list."""
    return _judge(local, names, local.group_of_sector(names))


def choose_groups(local: EmbeddedSite, notes: list[Note]) -> Grouping:
    """From the deepest codes up: a code becomes a group if the sectors still unplaced beneath it pass together."""
    unplaced = {int(sector): local.lineages[sector] for sector in np.unique(local.network.sector[local.clients])}
    groups: list[str] = []
    for depth in range(max(map(len, unplaced.values())), 1, -1):
        pool = {sector: codes[-depth] for sector, codes in unplaced.items() if len(codes) >= depth}
        names = sorted(set(pool.values()))
        index = {name: number for number, name in enumerate(names)}
        of_sector = np.full(len(local.lineages), -1)
        of_sector[list(pool)] = [index[name] for name in pool.values()]
        reasons = dict(zip(names, _judge(local, names, of_sector).reasons, strict=True))
        groups += [name for name in names if not reasons[name]]
        above = {name: unplaced[sector][1 - depth] for sector, name in pool.items() if reasons[name]}
        notes += [Note(f"sector {name}", f"merged into {above[name]}", reasons[name]) for name in sorted(above)]
        unplaced = {sector: codes for sector, codes in unplaced.items() if sector not in pool or reasons[pool[sector]]}
    grouping = grouping_of(local, sorted([*groups, OTHER] if unplaced else groups))
    notes += [
        Note(f"group {name}", "all amounts withheld", reason)
        for name, reason in zip(grouping.names, grouping.reasons, strict=True)
        if reason
    ]
    return grouping
