"""From a payments table or a ledger to flows between firms, with every row that is left out counted."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow.compute as pc

from fedrecon.arrow import to_numpy
from fedrecon.errors import InputError
from fedrecon.ingest import ledger, pairs
from fedrecon.ingest.accounts import NO_COUNTERPARTY, Ends, number_ends
from fedrecon.ingest.codes import encode_names, renamed
from fedrecon.ingest.columns import Wanted, quoted
from fedrecon.ingest.currencies import Conversion, convert
from fedrecon.ingest.database import literal
from fedrecon.ingest.firms import Firms
from fedrecon.ingest.ids import require_sound, tidy_id, tidy_label
from fedrecon.ingest.names import TOTAL
from fedrecon.ingest.netting import Flows
from fedrecon.ingest.notices import warn
from fedrecon.ingest.numbers import Numbers
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.pairs import Pairs
from fedrecon.ingest.source import Source
from fedrecon.ingest.sums import Sums, add_up
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.network import UNKNOWN_LAYER

_FORMS = (
    ("payer", "payee", "amount"),
    ("account", "counterparty", "amount"),
    ("account", "counterparty", "debit", "credit"),
)
_OPTIONAL = ("date", "currency", "product", "status", "debit_credit", "payer_bank", "payee_bank", "counterparty_bank")
_REASONS = {pairs.PENDING: "pending", pairs.NOT_BOOKED: "not_booked", pairs.OUTSIDE_PERIOD: "outside_period"}
_TOTAL = f"(?i)^{TOTAL}:?$"


def wanted_payments(options: ReadOptions) -> Wanted:
    return Wanted(_FORMS, _OPTIONAL, ("amount", "debit", "credit"), options.columns)


@dataclass(frozen=True, eq=False)
class Payments:
    flows: Flows
    dropped: dict[str, int]
    pairs: Pairs
    numbers: Numbers
    conversion: Conversion


class _Tally:
    """Which sums still count, and how many rows were left out for each reason."""

    def __init__(self, rows: Ints) -> None:
        self.rows = rows
        self.kept = np.ones(len(rows), dtype=np.bool_)
        self.dropped: dict[str, int] = {}

    def drop(self, reason: str, sums: Mask) -> None:
        if (sums := sums & self.kept).any():
            self.dropped[reason] = int(self.rows[sums].sum())
            self.kept &= ~sums


def read_payments(source: Source, firms: Firms, period: tuple[date, date] | None, options: ReadOptions) -> Payments:
    _require_one_form(source)
    sums = add_up(source, firms, period, options)
    table, query = sums.table, sums.pairs
    net, gross = to_numpy(table["net"], np.float64), to_numpy(table["gross"], np.float64)
    ends, tally = number_ends(source, table, firms), _Tally(to_numpy(table["n"], np.int64))
    _drop_and_check(sums, ends, gross, tally)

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
    if query.ledger:
        debit = to_numpy(table["side"], np.int8) == pairs.DEBIT
        ends = Ends(np.where(debit, ends.a, ends.b), np.where(debit, ends.b, ends.a), ends.listed, ends.unlisted)
        net = ledger.unsigned(np.where(tally.kept, net, 0), debit)
        keys = [ends.a, ends.b] + ([] if product is None else [product])
        tally.drop("second_leg", ledger.second_legs(keys, debit, np.where(tally.kept, gross, 0), source.name))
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


def _drop_and_check(sums: Sums, ends: Ends, gross: Floats, tally: _Tally) -> None:
    """Leave out the rows that are no payment, and refuse any of the others that cannot be read."""
    table, query, source = sums.table, sums.pairs, sums.pairs.source
    no_a, no_b = ends.named(f"^{re.escape(NO_COUNTERPARTY)}$")
    total_a, total_b = ends.named(_TOTAL)
    tally.drop("empty_row", no_a & no_b & (gross == 0))
    tally.drop("total_row", (total_a & no_b) | (no_a & total_b))
    reason = to_numpy(table["reason"], np.int8) if "reason" in table.column_names else np.zeros(1, dtype=np.int8)
    for code, name in _REASONS.items():
        tally.drop(name, reason == code)

    a, b = (f"coalesce({tidy_id(source.text(role), escaped=source.escaped)}, '')" for role in query.ends)
    counts = f"NOT {query.empty} AND NOT (regexp_matches({a} || {b}, {literal(_TOTAL)}) AND '' IN ({a}, {b}))"
    counts += f" AND {query.reason} IN ({pairs.KEPT}, {pairs.BAD_DATE})"
    with np.errstate(over="ignore"):
        if not np.isfinite(gross.sum(where=tally.kept)):
            raise _bad_amount(sums, counts)
    lenient = query.ledger or source.parts[0].message is not None
    if np.any(tally.kept & ((no_a if query.ledger else no_a & no_b) if lenient else no_a | no_b)):
        missing = f"{a} = ''" if query.ledger else f"({a} = '' {'AND' if lenient else 'OR'} {b} = '')"
        place, first = source.first_where(f"{counts} AND {missing}", f"{a} = ''") or (source.name, True)
        raise InputError(
            f"the {query.ends[not first]} is empty", place=place, remedy="Fill in the account, or remove the row."
        )
    if np.any(tally.kept & (reason == pairs.BAD_DATE)):
        remedy = "Write it like 2022-03-15, or check --date-order and --column date=NAME."
        raise _bad_cell(source, f"{counts} AND {query.reason} = {pairs.BAD_DATE}", "date", "is no date", remedy)
    if query.ledger and np.any(tally.kept & (to_numpy(table["side"], np.int8) == pairs.NO_SIDE)):
        if "debit" in query.amounts:
            both = " AND ".join(f"{sums.numbers.value(role)} <> 0" for role in query.amounts)
            raise source.fault(f"{counts} AND {both}", "the row has a debit and a credit", "Make it two rows.")
        remedy = "Write D or C, or name another column with --column debit_credit=NAME."
        condition = f"{counts} AND {query.marked_side} = {pairs.NO_SIDE}"
        raise _bad_cell(source, condition, "debit_credit", "says neither debit nor credit", remedy)


def _bad_cell(source: Source, condition: str, role: str, fault: str, remedy: str) -> InputError:
    place, text = source.first_where(condition, source.text(role)) or (source.name, None)
    return InputError(
        f"the {role} {quoted(text)} {fault}" if text else f"the {role} is empty", place=place, remedy=remedy
    )


def _bad_amount(sums: Sums, counts: str) -> InputError:
    source = sums.pairs.source
    for role in sums.pairs.amounts:
        if fault := sums.numbers.fault(role, counts if role == "amount" else f"{counts} AND NOT {source.blank(role)}"):
            return fault
    if "sign" not in sums.table.column_names and pc.any(pc.is_nan(sums.table["gross"])).as_py():
        from fedrecon.ingest.spark import NOT_CLEAN

        return InputError("some amounts have thousands marks or signs", place=source.name, remedy=NOT_CLEAN)
    return InputError(
        "the amounts add up to more than a float can hold", place=source.name, remedy="Correct the largest."
    )


def _require_rows(source: Source, tally: _Tally, options: ReadOptions) -> None:
    if not tally.kept.any():
        reasons = ", ".join(f"{rows:,} {reason.replace('_', ' ')}" for reason, rows in tally.dropped.items())
        raise InputError(
            f"no payment is left (rows dropped: {reasons})",
            place=source.name,
            remedy="Check the export, and any --period or --currency, be it yours or the study's.",
        )
    if rows := tally.dropped.get("other_currency"):
        warn(f"{source.name}: {rows:,} rows are not in {options.currency} and are left out. --rates converts them.")
