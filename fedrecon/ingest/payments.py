"""From a payments table or a ledger to flows between firms, with every row that is left out counted."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from fedrecon.arrow import to_numpy
from fedrecon.errors import InputError
from fedrecon.ingest import ledger, pairs
from fedrecon.ingest.accounts import Ends, number_ends
from fedrecon.ingest.codes import encode_names, renamed
from fedrecon.ingest.columns import Wanted, quoted
from fedrecon.ingest.currencies import Conversion, convert
from fedrecon.ingest.firms import Firms
from fedrecon.ingest.ids import require_sound, tidy_label, warn_of_twins
from fedrecon.ingest.netting import Flows
from fedrecon.ingest.notices import warn
from fedrecon.ingest.numbers import Numbers
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.pairs import Pairs
from fedrecon.ingest.screening import Tally, screen
from fedrecon.ingest.source import Source
from fedrecon.ingest.sums import add_up
from fedrecon.network import UNKNOWN_LAYER

_FORMS = (
    ("payer", "payee", "amount"),
    ("account", "counterparty", "amount"),
    ("account", "counterparty", "debit", "credit"),
)
_OPTIONAL = ("date", "currency", "product", "status", "debit_credit", "payer_bank", "payee_bank", "counterparty_bank")


def wanted_payments(options: ReadOptions) -> Wanted:
    return Wanted(_FORMS, _OPTIONAL, ("amount", "debit", "credit"), options.columns)


@dataclass(frozen=True, eq=False)
class Payments:
    flows: Flows
    dropped: dict[str, int]
    pairs: Pairs
    numbers: Numbers
    conversion: Conversion


def read_payments(source: Source, firms: Firms, period: tuple[date, date] | None, options: ReadOptions) -> Payments:
    _require_one_form(source)
    sums = add_up(source, firms, period, options)
    table, query = sums.table, sums.pairs
    net, gross = to_numpy(table["net"], np.float64), to_numpy(table["gross"], np.float64)
    ends, tally = number_ends(source, table, firms), Tally(to_numpy(table["n"], np.int64))
    screen(sums, ends, gross, tally)

    conversion = convert(source, table, tally.kept, options)
    if conversion.factor is not None:
        tally.drop("other_currency", conversion.factor == 0)
        with np.errstate(invalid="ignore"):  # a dropped row may have any amount
            net, gross = net * conversion.factor, gross * conversion.factor
    _require_rows(source, tally, options)

    product, products = None, tuple[str, ...]()
    if "product" in source.roles:
        index, names = encode_names(table["product"])
        labels = [tidy_label(name, escaped=source.escaped) or UNKNOWN_LAYER for name in (*names, "")]
        product, products = renamed(np.where(index < 0, np.int32(len(names)), index), labels)
        warn_of_twins(products, "product", source.name)
    if query.ledger:
        debit = to_numpy(table["side"], np.int8) == pairs.DEBIT
        ends = Ends(np.where(debit, ends.a, ends.b), np.where(debit, ends.b, ends.a), ends.listed, ends.unlisted)
        net = ledger.unsigned(np.where(tally.kept, net, 0), debit)
        tally.drop(
            "second_leg", ledger.second_legs([ends.a, ends.b], debit, np.where(tally.kept, gross, 0), source.name)
        )
        if query.signed and not debit.any():
            warn(
                f"{source.name}: no amount is negative, so every row is read as money received. "
                "If a column marks debits, name it with --column debit_credit=NAME."
            )
    rows = tally.rows
    if tally.dropped:
        ends, net, gross, rows = ends.only(tally.kept), net[tally.kept], gross[tally.kept], rows[tally.kept]
        product = None if product is None else product[tally.kept]
    require_sound(source, ends.unlisted, query.ends)
    supplier, buyer = (firms.owners(end, len(ends.unlisted)) for end in (ends.b, ends.a))
    flows = Flows(supplier, buyer, product, products, net, gross, rows, ends.unlisted)
    return Payments(flows, tally.dropped, query, sums.numbers, conversion)


def _require_one_form(source: Source) -> None:
    def form(part_columns: dict[str, int]) -> set[str]:
        return set(part_columns) & {*sum(_FORMS, ()), "debit_credit", "date", "product"}

    first = source.parts[0]
    for part in source.parts:
        if (form(part.columns), part.message) != (form(first.columns), first.message):
            raise InputError(
                f"has {part.message or ', '.join(sorted(form(part.columns)))}, "
                f"and {first.name} has {first.message or ', '.join(sorted(form(first.columns)))}",
                place=part.name,
                remedy="Keep files of one form in a folder: two forms may hold the same payments.",
            )
        if len(set(part.columns.values())) < len(part.columns):
            raise InputError(
                "two roles have the same column", place=part.name, remedy="Give each its own with --column ROLE=NAME."
            )
    if {"payer", "debit_credit"} <= set(source.roles):
        warn(
            f"{source.name}: the column {quoted(source.header_of('debit_credit')[0])} is not used, since the table has "
            "a payer and a payee. If it shows a payment once as a debit and once as a credit, keep one of the two."
        )


def _require_rows(source: Source, tally: Tally, options: ReadOptions) -> None:
    if not tally.kept.any():
        reasons = ", ".join(f"{rows:,} {reason.replace('_', ' ')}" for reason, rows in tally.dropped.items())
        raise InputError(
            f"no payment is left (rows dropped: {reasons})",
            place=source.name,
            remedy="Check the export, and any --period or --currency, be it yours or the study's.",
        )
    if rows := tally.dropped.get("other_currency"):
        warn(f"{source.name}: {rows:,} rows are not in {options.currency} and are left out. --rates converts them.")
