"""The firms table that the agent reads: the bank's own rows, and one for each account that was matched."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fedrecon.matching.parties import Parties
from fedrecon.matching.register import Register
from fedrecon.model.arrays import Ints
from fedrecon.storage.arrow import take, text_array

_COLUMNS = ("firm", "account", "sector", "site", "counts_as")


@dataclass(frozen=True, eq=False)
class FirmsTable:
    table: pa.Table
    sector: list[str | None]
    """Each party's, from now on."""
    holder: Ints
    """For an account of a listed firm, that firm's party. For any other party, itself."""


def firms_table(
    parties: Parties, register: Register, firm_of: Mapping[int, int], sector_of: Mapping[int, str]
) -> FirmsTable:
    """`firm_of` has the register's firm of listed parties and counterparties, and `sector_of` what the user decided.

    A firm's first site is the one that the table gives it, or else that of its largest account. An account elsewhere
    counts as a node of its own, just as it does at the bank that holds it.
    """
    network, holder = parties.network, np.arange(len(parties.ids))
    sector = [network.sectors[at] if at >= 0 else None for at in network.sector.tolist()]
    decided = {firm_of[party]: code for party, code in sector_of.items() if party in firm_of}
    for party, firm in firm_of.items():
        sector[party] = sector[party] or decided.get(firm) or register.sector_of(firm)
    rows = [(r.firm, r.account, sector[r.party], parties.site[r.party], r.counts_as) for r in parties.rows]
    taken = {name for row in parties.rows for name in (row.firm, row.counts_as)}

    names: dict[int, str] = {}
    # For each firm and site: the node's first party, and what it counts as.
    nodes: dict[int, dict[str | None, tuple[int, str | None]]] = {}
    for row in sorted(parties.rows, key=lambda row: not parties.clients[row.party]):
        if row.party in firm_of and names.setdefault(firm_of[row.party], row.firm) == row.firm:
            nodes.setdefault(firm_of[row.party], {}).setdefault(parties.site[row.party], (row.party, row.counts_as))
    only_partner = _only_partners(parties)
    for party in parties.counterparties():
        account, held_at = parties.ids[party], parties.site[party]
        site = None if held_at == parties.own_site else held_at  # the bank knows its own clients
        if party not in firm_of:
            if party in sector_of:
                sector[party] = sector_of[party]
                rows.append((_unused(account, taken), account, sector[party], site, None))
            continue
        firm = firm_of[party]
        name = names.get(firm) or names.setdefault(firm, _unused(register.id_of(firm), taken))
        known = nodes.setdefault(firm, {site: (party, None)})
        first_site, (first, _) = next(iter(known.items()))
        if first < network.listed:
            holder[party] = first
            unplaced = not parties.knows_banks and not parties.clients[first]
            if held_at == first_site or only_partner[party] == first or unplaced:
                site = first_site
        node, counts_as = known.get(site) or known.setdefault(site, (party, _unused(f"{name}@{site or 'ROW'}", taken)))
        sector[party] = sector[first if node == party else node]
        rows.append((name, account, sector[party], site, counts_as))
    columns = dict(zip(_COLUMNS, zip(*rows, strict=True), strict=True))
    if not any(columns["counts_as"]):
        del columns["counts_as"]
    return FirmsTable(pa.Table.from_arrays([*map(_texts, columns.values())], names=list(columns)), sector, holder)


def _unused(name: str, taken: set[str | None]) -> str:
    while name in taken:
        name = f"register:{name}"
    taken.add(name)
    return name


def _only_partners(parties: Parties) -> Ints:
    """The one party that each trades with, or -1."""
    network = parties.network
    low, high = np.full(len(parties.ids), len(parties.ids)), np.full(len(parties.ids), -1)
    for end, other in ((network.supplier, network.buyer), (network.buyer, network.supplier)):
        np.minimum.at(low, end, other.astype(np.int64))
        np.maximum.at(high, end, other.astype(np.int64))
    return np.where(low == high, low, -1)


def _texts(cells: tuple[str | None, ...]) -> pa.Array:
    return take(text_array([cell or "" for cell in cells]), np.where([*map(bool, cells)], np.arange(len(cells)), -1))
