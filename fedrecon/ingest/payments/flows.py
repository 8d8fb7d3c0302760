"""From a payments table or a table of bookings to flows between firms, with every row that is left out counted."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from fedrecon.errors import InputError
from fedrecon.ingest.engines import pairs
from fedrecon.ingest.engines.pairs import Pairs
from fedrecon.ingest.engines.sums import Sums, add_up
from fedrecon.ingest.firms.accounts import Ends, number_ends
from fedrecon.ingest.firms.listing import Firms
from fedrecon.ingest.formats.part import Part
from fedrecon.ingest.headers.columns import Wanted, quoted
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.payments.balances import compare_balances
from fedrecon.ingest.payments.currencies import Conversion, convert
from fedrecon.ingest.payments.netting import LeftOut, PairFlows, second_legs, unsigned
from fedrecon.ingest.payments.repeats import find_repeats
from fedrecon.ingest.payments.screening import Tally, screen
from fedrecon.ingest.payments.signs import as_paid, holders_view
from fedrecon.ingest.tables.codes import encode_names, renamed
from fedrecon.ingest.tables.ids import require_no_error, require_sound, tidy_label, warn_of_lookalikes
from fedrecon.ingest.tables.numbers import Numbers
from fedrecon.ingest.tables.source import Source
from fedrecon.model.arrays import Floats
from fedrecon.network import UNKNOWN_LAYER
from fedrecon.storage.arrow import to_numpy

_FORMS = (
    ("payer", "payee", "amount"),
    ("account", "counterparty", "amount"),
    ("account", "counterparty", "debit", "credit"),
)
_OPTIONAL = ("date", "currency", "product", "status", "debit_credit", "payer_bank", "payee_bank", "counterparty_bank")
_MANY_ROWS, _DWARFS = 10, 100
NAMES_AND_IDS = tuple(f"{party}_{what}" for party in ("payer", "payee", "counterparty") for what in ("name", "id"))


def wanted_payments(options: ReadOptions, *, names: bool = False) -> Wanted:
    """With `names`, also the parties' names and ids.

    In a payments table these are the payer's and the payee's. In a table of bookings they are the counterparty's.
    """
    extra = NAMES_AND_IDS * names + ("purpose",) * bool(names or options.exclude_purpose)
    return Wanted(_FORMS, _OPTIONAL, ("amount", "debit", "credit"), options.columns, extra)


@dataclass(frozen=True, eq=False)
class Payments:
    flows: PairFlows
    dropped: dict[str, LeftOut]
    pairs: Pairs
    numbers: Numbers
    conversion: Conversion
    money: float
    """All rows' amounts without their signs, as far as they are numbers with a worth in the links' currency."""
    foreign: dict[str, float]
    """The same for each other currency."""
    balances: tuple[int, int]
    """How many were compared with the rows, and how many differ."""


def read_payments(source: Source, firms: Firms, period: tuple[date, date] | None, options: ReadOptions) -> Payments:
    _require_one_form(source)
    if "booking_number" in source.roles:
        find_repeats(source)
    by_sign = options.negative == "outgoing" and "payer" in source.roles
    sums = add_up(source, firms, period, options, by_sign=by_sign)
    table, query = sums.table, sums.pairs
    net, gross = to_numpy(table["net"], np.float64), to_numpy(table["gross"], np.float64)
    tally = Tally(to_numpy(table["n"], np.int64))
    ends = screen(sums, number_ends(source, table, firms), gross, tally)
    if not (query.of_bookings or options.negative) and _signed_by_holder(source, ends, net, gross, tally):
        return read_payments(source, firms, period, replace(options, negative="outgoing"))
    debit = to_numpy(table["side"], np.int8) == pairs.DEBIT if "side" in table.column_names else np.zeros(1, np.bool_)
    balances = [part.balances for part in source.parts]
    if query.of_bookings and query.labelled:
        balances.append(compare_balances(ends.a, sums.reason(), debit, net, tally.rows, source.name))
    if tally.dropped:  # a row that is left out may have any amount
        net, gross = (np.where(np.isfinite(gross), each, 0) for each in (net, gross))

    conversion = convert(source, table, tally.kept, options)
    foreign = {code: float(gross[among].sum()) for code, among in sorted(conversion.foreign.items())}
    if conversion.multiplier is not None:
        tally.drop("other_currency", conversion.multiplier == 0)
        net, gross = net * conversion.multiplier, gross * conversion.multiplier
    _require_rows(source, tally, options)
    _warn_of_one_row(sums, gross, tally)

    product, products = None, tuple[str, ...]()
    if "product" in source.roles:
        index, names = encode_names(table["product"])
        require_no_error(source, names, "product")
        labels = [tidy_label(name, escaped=source.escaped) or UNKNOWN_LAYER for name in (*names, "")]
        product, products = renamed(np.where(index < 0, np.int32(len(names)), index), labels)
        warn_of_lookalikes(products, "product", source.name)
    if query.of_bookings:
        ends = Ends(np.where(debit, ends.a, ends.b), np.where(debit, ends.b, ends.a), ends.listed, ends.unlisted)
        net = net if source.parts[0].message else unsigned(np.where(tally.kept, net, 0), debit)
        tally.drop("second_leg", second_legs([ends.a, ends.b], debit, np.where(tally.kept, gross, 0), source.name))
        if query.signed and not debit.any():
            warn(
                f"{source.name}: no amount is negative, so every row is read as money received. "
                "If a column marks debits, name it with --column debit_credit=NAME."
            )
    elif by_sign:
        net, twice = as_paid(ends, np.where(tally.kept, net, 0), debit, source.name)
        tally.drop("second_leg", twice)
    rows, money = tally.rows, float(gross.sum())
    dropped = {why: LeftOut(tally.count(why), float(gross[among].sum())) for why, among in tally.dropped.items()}
    if tally.dropped:
        ends, net, gross, rows = ends.only(tally.kept), net[tally.kept], gross[tally.kept], rows[tally.kept]
        product = None if product is None else product[tally.kept]
    require_sound(source, ends.unlisted, query.ends)
    supplier, buyer = (firms.owners(end, len(ends.unlisted)) for end in (ends.b, ends.a))
    flows = PairFlows(supplier, buyer, product, products, net, gross, rows, ends.unlisted)
    compared = sum(each[0] for each in balances), sum(each[1] for each in balances)
    return Payments(flows, dropped, query, sums.numbers, conversion, money, foreign, compared)


def _signed_by_holder(source: Source, ends: Ends, net: Floats, gross: Floats, tally: Tally) -> bool:
    marked = "debit_credit" in source.roles
    if source.parts[0].message is None and np.any(net < 0):
        net, gross = np.where(tally.kept, net, 0), np.where(tally.kept, gross, 0)
        if holders_view(ends, net, gross, tally.rows * tally.kept, marked=marked):
            warn(
                f"{source.name}: the negative amounts are read as payments from payer to payee, as an account's own "
                "export writes what goes out. If they are refunds, say so with --negative refund."
            )
            return True
    if marked:
        warn(
            f"{source.name}: the column {quoted(source.header_of('debit_credit')[0])} is not used, since the table has "
            "a payer and a payee. If it shows a payment once as a debit and once as a credit, keep one of the two."
        )
    return False


def _warn_of_one_row(sums: Sums, gross: Floats, tally: Tally) -> None:
    """A total, a balance or an account number may have passed for an amount. Only a sum that large is looked into."""
    gross = np.where(tally.kept, gross, 0) if tally.dropped else gross
    at, money, rows = int(gross.argmax()), float(gross.sum()), int(tally.rows.sum(where=tally.kept))
    # A total of all other rows is half of the money. Among a few rows, only one that dwarfs the others stands out.
    least = money * (0.499 if rows >= _MANY_ROWS else _DWARFS / (_DWARFS + rows - 1))
    if rows < 3 or not 0 < least <= gross[at]:
        return
    query, worth = sums.pairs, gross[at] / sums.table["gross"][at].as_py()
    size = " + ".join(f"abs(coalesce({sums.numbers.value(role)}, 0))" for role in query.amounts)
    large = f"{size} BETWEEN {least / worth} AND {gross[at] / worth * (1 + 1e-9)} AND {query.reason} = {pairs.KEPT}"
    if found := query.source.first_where(large, size):
        warn(
            f"{found[0]}: this one row holds {found[1] * worth / money:.0%} of the money in {rows:,} rows. "
            "Check that it is a payment, and that its amount is right."
        )


def _require_one_form(source: Source) -> None:
    def form(part: Part) -> set[str]:
        marks = ("debit_credit",) if "counterparty" in part.columns else ()
        return set(part.columns) & {*sum(_FORMS, ()), *marks, "date", "product"}

    first = source.parts[0]
    for part in source.parts:
        if (form(part), (part.message or "")[:4]) != (form(first), (first.message or "")[:4]):
            raise InputError(
                f"has {part.message or ', '.join(sorted(form(part)))}, "
                f"and {first.name} has {first.message or ', '.join(sorted(form(first)))}",
                place=part.name,
                remedy="Keep files of one form in a folder: two forms may hold the same payments.",
            )
        if len(set(part.columns.values())) < len(part.columns):
            raise InputError(
                "two roles have the same column", place=part.name, remedy="Give each its own with --column ROLE=NAME."
            )


def _require_rows(source: Source, tally: Tally, options: ReadOptions) -> None:
    if not tally.kept.any():
        reasons = ", ".join(f"{tally.count(reason):,} {reason.replace('_', ' ')}" for reason in tally.dropped)
        raise InputError(
            f"no payment is left (rows dropped: {reasons})",
            place=source.name,
            remedy="Check the export, and any --period or --currency, be it yours or the study's.",
        )
    if options.exclude_purpose and not tally.count("excluded_purpose"):
        why = "no row has" if "purpose" in source.roles else "there is no column of purposes, so no row is left out for"
        warn(f"{source.name}: {why} the purpose {' or '.join(options.exclude_purpose)}. See --column purpose=NAME.")
    if rows := tally.count("other_currency"):
        warn(f"{source.name}: {rows:,} rows are not in {options.currency} and are left out. --rates converts them.")
