"""Read a payments table, and a firms table if there is one, as a network."""

from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow.compute as pc

from fedrecon.errors import InputError
from fedrecon.ingest import notices
from fedrecon.ingest.accounting import Accounting, account_for
from fedrecon.ingest.choices import Method, describe
from fedrecon.ingest.database import open_database
from fedrecon.ingest.firms.accounts import NO_COUNTERPARTY
from fedrecon.ingest.firms.classification import read_classification
from fedrecon.ingest.firms.details import Origin
from fedrecon.ingest.firms.listing import Firms, no_firms, read_firms, wanted_firms
from fedrecon.ingest.firms.nodes import read_nodes, with_firm_ids, with_own_transfers
from fedrecon.ingest.firms.sectors import Scheme
from fedrecon.ingest.headers.columns import some
from fedrecon.ingest.options import ReadOptions, gap, parse_period
from fedrecon.ingest.payments.flows import read_payments, wanted_payments
from fedrecon.ingest.payments.netting import PairFlows, net_links
from fedrecon.ingest.tables.source import Source, Tabular, open_source
from fedrecon.network import Network
from fedrecon.storage.arrow import take, text_array, to_numpy

_MOST_WARNINGS = 20


@dataclass(frozen=True, eq=False)
class Reading:
    """A network, and what became of each row: `rows` is `payments` plus all of `dropped`."""

    network: Network
    accounting: Accounting
    period: tuple[date, date] | None
    """The first and last day to which the rows were limited, if they were."""
    method: Method
    choices: ReadOptions
    """The options, with what the files showed pinned wherever another file could only be refused by it."""
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return self.accounting.rows

    @property
    def dropped(self) -> dict[str, int]:
        """Rows by the reason that they are part of no link. A reason with no rows is left out."""
        return {reason: out.rows for reason, out in self.accounting.left_out.items()}

    @property
    def payments(self) -> int:
        """The rows that are part of a link, refunds among them."""
        return self.rows - sum(self.dropped.values())

    @property
    def total(self) -> float:
        """The sum of the links' amounts, those with ROW included."""
        return float(self.network.amount.sum())

    def summary(self) -> dict[str, Any]:
        """What was read, in figures that an operator can check against the source. `firms` are the clients."""
        network, clients = self.network, self.network.clients()
        firms, links = int(clients.sum()), int(np.count_nonzero(clients[network.supplier] & clients[network.buyer]))
        return {
            **{name: getattr(self, name) for name in ("rows", "payments", "dropped", "total")},
            "firms": firms,
            "links": links,
            "row_firms": len(clients) - firms,
            "row_links": len(network.amount) - links,
            "several_banks": network.money_with_several_banks(clients),
            "unlisted_accounts": len(clients) - network.listed,
            **{name: getattr(network, name) for name in ("sectors", "sites", "products")},
            "period": self.period and tuple(map(str, self.period)),
            "accounting": asdict(self.accounting),
            "read_as": asdict(self.method),
            "warnings": self.warnings,
        }


def read_network(
    payments: Tabular,
    firms: Tabular | None = None,
    options: ReadOptions = ReadOptions(),
    scheme: Scheme | None = None,
    threads: int | None = None,
) -> Reading:
    """Read files, folders or tables in memory. Any fault in them raises `InputError`.

    `scheme` stands in for the options' classification. Each warning also goes to `notices.warn`.
    `threads` is for a caller that reads several tables side by side.
    """
    heard: list[str] = []
    with notices.listening(heard.append):
        reading = _read(payments, firms, options, scheme, threads)
    warnings = list(dict.fromkeys(heard))
    if len(warnings) > _MOST_WARNINGS:
        # The last are about the whole table, and the first about single files.
        half = _MOST_WARNINGS // 2
        warnings[half:-half] = [f"{len(warnings) - _MOST_WARNINGS:,} more warnings are not shown."]
    for warning in warnings:
        notices.warn(warning)
    return replace(reading, warnings=tuple(warnings))


def _read(
    payments: Tabular, firms: Tabular | None, options: ReadOptions, scheme: Scheme | None, threads: int | None
) -> Reading:
    if scheme is None and options.classification:
        scheme = read_classification(options.classification, options)
    if options.banks and firms is None:
        raise InputError("needs a firms table, for the site's own firms", place="--banks", remedy="Add --firms FILE.")
    with open_database(options.memory, threads) as database:
        source = open_source(database, payments, wanted_payments(options), options)
        listing = None if firms is None else open_source(database, firms, wanted_firms(options), options)
        _require_named_account(options, source, listing)
        listed = no_firms() if listing is None else read_firms(listing, scheme)
        if options.memory is None:
            database.allow_for(listed.account_count)
        period = _period(source, options)
        read = read_payments(source, listed, period, options)
        nodes = read_nodes(listing) if listing else None
        flows = read.flows if nodes is None else with_own_transfers(nodes, listed, read.flows)
        if listing and min(flows.supplier.min(), flows.buyer.min()) >= len(listed.ids):
            notices.warn(f"{listing.name} lists none of the accounts in {source.name}, so every payment is ROW's.")
        if options.banks:
            from fedrecon.ingest.payments.banks import with_banks

            listed, flows = with_banks(source, listed, flows, options.banks, options)
    if period and read.pairs.days and (short := gap(read.pairs.days.days, *period)):
        notices.warn(f"{source.name}: the payments do not cover the period {period[0]} to {period[1]}: {short}.")
    if listing is None:
        listed, flows = _every_account_a_firm(flows)
    network, netted, counted = net_links(listed, flows)
    network = network if nodes is None else with_firm_ids(nodes, network)
    days = read.pairs.days.days if read.pairs.days else ()
    span = period or ((min(days), max(days)) if days else None)
    network = replace(network, _origin=Origin.of(firms, options, scheme, span))
    accounting = account_for(read, network, netted, counted)
    return Reading(network, accounting, period, *describe(options, read, listing, scheme))


def _require_named_account(options: ReadOptions, *sources: Source | None) -> None:
    name = options.columns.get("account")
    found = [title for source in sources if source for title in source.header_of("account")]
    if name and name.strip().casefold() not in [title.strip().casefold() for title in found]:
        raise InputError(
            f"there is no column {name!r} of accounts in a table of bookings or a firms table"
            + f"; found {some(found)}" * bool(found),
            place="--column",
            remedy="Name the right one with --column account=NAME.",
        )


def _period(source: Source, options: ReadOptions) -> tuple[date, date] | None:
    if options.period is None:
        return None
    first, last = parse_period(options.period)
    if "date" in source.roles:
        return first, last
    notices.warn(
        f"{source.name} has no dates, so every row counts and nothing shows that they cover {first} to {last}. "
        "If a column holds dates, name it with --column date=NAME."
    )
    return None


def _every_account_a_firm(flows: PairFlows) -> tuple[Firms, PairFlows]:
    """All but the stand-in for a missing counterparty, which is ROW."""
    ids, rest = flows.unlisted, text_array([])
    if len(at := to_numpy(pc.indices_nonzero(pc.is_in(ids, value_set=text_array([NO_COUNTERPARTY]))), np.int64)):
        order = np.append(np.delete(np.arange(len(ids)), at), at)
        number = np.argsort(order).astype(np.int32)
        flows = replace(flows, supplier=number[flows.supplier], buyer=number[flows.buyer])
        ids, rest = take(ids, order[:-1]), take(ids, at)
    return replace(no_firms(), ids=ids, sector=np.full(len(ids), -1, dtype=np.int32)), replace(flows, unlisted=rest)
