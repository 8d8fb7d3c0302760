"""What a bank's own files say of each party: a firm of its firms table, or an account that the table does not list."""

from dataclasses import dataclass, replace

import numpy as np

from fedrecon.errors import InputError, first_few
from fedrecon.ingest.database import open_database
from fedrecon.ingest.firms.accounts import NO_COUNTERPARTY
from fedrecon.ingest.firms.listing import wanted_firms
from fedrecon.ingest.firms.sectors import Scheme
from fedrecon.ingest.notices import listening, warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.payments.banks import Banks
from fedrecon.ingest.payments.flows import wanted_payments
from fedrecon.ingest.read import read_network
from fedrecon.ingest.tables.ids import tidy_id
from fedrecon.ingest.tables.small_table import small_table
from fedrecon.ingest.tables.source import Source, Tabular, open_source
from fedrecon.model.arrays import Floats, Mask
from fedrecon.network import Network
from fedrecon.storage.arrow import text_array

_UNNAMED_SITE = "own"


@dataclass(frozen=True)
class Listed:
    """A row of the firms table."""

    party: int
    firm: str
    account: str | None
    counts_as: str | None
    register_id: str | None


@dataclass(frozen=True, eq=False)
class Parties:
    """A party is a position in `network.ids`."""

    network: Network
    ids: list[str]
    rows: list[Listed]
    states_register_ids: bool
    """Whether the firms table has a column for them. If not, its firms' own ids may be the register's."""
    clients: Mask
    site: list[str | None]
    """A listed firm's site, or that of the bank which holds an unlisted account."""
    own_site: str
    knows_banks: bool
    spellings: dict[int, dict[str, int]]
    """The names that payments give each party, and how many rows give each."""
    numbers: dict[int, set[str]]
    """The registration numbers, VAT numbers and LEIs that they give."""
    paid: Floats
    received: Floats
    """What the clients paid each party, and what they received from it."""

    def counterparties(self) -> list[int]:
        """The unlisted accounts that trade with clients, those with most money first."""
        money = self.paid + self.received
        order = np.argsort(-money[self.network.listed :], kind="stable") + self.network.listed
        return [party for party in order[money[order] > 0].tolist() if self.ids[party] != NO_COUNTERPARTY]


def read_parties(payments: Tabular, firms: Tabular, scheme: Scheme | None, options: ReadOptions) -> Parties:
    network = read_network(payments, firms, replace(options, banks=None), scheme).network
    ids = network.ids.to_pylist()
    banks = Banks(options.banks, options) if options.banks else None
    with listening(lambda _: None), open_database(options.memory) as database:  # the first reading has warned
        rows, states_ids = _listed(firms, ids[: network.listed], options)
        party = {account: at for at, account in enumerate(ids[network.listed :], network.listed)}
        party |= {row.account: row.party for row in rows if row.account}
        source = open_source(database, payments, wanted_payments(options, names=True), options)
        spellings, numbers = _mentions(source, party)
        held_at = banks.sites_of(source, network.ids[network.listed :]).tolist() if banks else []
    own = options.own_site or _own_site(network, rows, banks)
    if banks:
        banks.warn_of_unseen(np.array(held_at, dtype=np.int64), own)
    if network.site is None:
        clients, site = network.clients(), list[str | None]([own] * network.listed)
    else:
        clients = network.clients(own or None)
        site = [network.sites[at] if at >= 0 else None for at in network.site[: network.listed].tolist()]
    if not clients.any():
        remedy = f"Name one of its sites with --own-site: {first_few(network.sites) or 'fill in its site column'}."
        raise InputError(f"the firms table lists no client of the site {own!r}", place="--own-site", remedy=remedy)
    site += [banks.sites[at] if at >= 0 else None for at in held_at] if banks else [None] * (len(ids) - len(site))
    paid = np.bincount(network.supplier, network.amount * clients[network.buyer], len(ids)).astype(np.float64)
    received = np.bincount(network.buyer, network.amount * clients[network.supplier], len(ids)).astype(np.float64)
    return Parties(network, ids, rows, states_ids, clients, site, own, bool(banks), spellings, numbers, paid, received)


def _listed(firms: Tabular, ids: list[str], options: ReadOptions) -> tuple[list[Listed], bool]:
    wanted, party = wanted_firms(options), {firm: at for at, firm in enumerate(ids)}
    wanted = replace(wanted, extra=["registration"])
    with small_table(firms, wanted, options) as table:
        rows = []
        for cells in table.cells.to_pylist():
            firm, node = cells.get("firm") or cells.get("account"), cells.get("counts_as")
            if (at := party.get(node or firm)) is not None:  # or it is a remark under the table
                rows.append(Listed(at, firm, cells.get("account", firm), node, cells.get("registration")))
        return list(dict.fromkeys(rows)), "registration" in table.source.roles


def _mentions(source: Source, party: dict[str, int]) -> tuple[dict[int, dict[str, int]], dict[int, set[str]]]:
    ends = ["counterparty"] if "counterparty" in source.roles else ["payer", "payee"]
    each = ", ".join(
        f"unnest([{', '.join(source.text(end + suffix) for end in ends)}]) AS {name}"
        for name, suffix in (("a", ""), ("b", "_name"), ("c", "_id"))
    )
    tidy = ", ".join(tidy_id(name, escaped=source.escaped) for name in "abc")
    found = source.query(f"SELECT {tidy}, n FROM (SELECT *, count(*) AS n FROM (SELECT {each} FROM scan) GROUP BY ALL)")
    if found[1].null_count == found[2].null_count == len(found):
        roles = [f"{end}_name" for end in ends]
        raise InputError(
            "the payments have no names of counterparties",
            place=source.name,
            remedy=f"Export them with {' and '.join(roles)}, or name such a column with --column {roles[-1]}=NAME.",
        )
    spellings: dict[int, dict[str, int]] = {}
    numbers: dict[int, set[str]] = {}
    for batch in found.to_batches(100_000):
        for account, name, number, rows in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            if (at := party.get(account)) is not None:
                if name:
                    seen = spellings.setdefault(at, {})
                    seen[name] = seen.get(name, 0) + rows
                if number:
                    numbers.setdefault(at, set()).add(number)
    return spellings, numbers


def _own_site(network: Network, rows: list[Listed], banks: Banks | None) -> str:
    """Empty where the table names several sites, and nothing needs to know which is the bank's own."""
    if banks:
        return banks.own_site(
            None if network.site is None else network.sites, text_array([row.account or "" for row in rows])
        )
    if network.site is not None:
        return network.sites[0] if len(network.sites) == 1 else ""
    warn(f"Nothing names this bank, so its clients get the site {_UNNAMED_SITE!r}. Give its name with --own-site.")
    return _UNNAMED_SITE
