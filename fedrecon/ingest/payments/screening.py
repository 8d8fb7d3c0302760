"""Leave out the rows that are no payment, counting each, and refuse any of the others that cannot be read."""

import re

import numpy as np
import pyarrow.compute as pc

from fedrecon.errors import InputError
from fedrecon.ingest.database import literal
from fedrecon.ingest.engines import pairs
from fedrecon.ingest.engines.sums import Sums
from fedrecon.ingest.firms.accounts import NO_COUNTERPARTY, Ends
from fedrecon.ingest.headers.columns import quoted
from fedrecon.ingest.headers.names import TOTAL
from fedrecon.ingest.notices import warn
from fedrecon.ingest.tables.ids import require_no_error, tidy_id
from fedrecon.ingest.tables.source import Source
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.storage.arrow import to_numpy

_REASONS = {
    "total_row": (pairs.TOTAL,),
    "balance_row": (pairs.OPENING, pairs.CLOSING, pairs.BALANCE),
    "note_row": (pairs.NOTE,),
    "repeated": (pairs.REPEAT,),
    "pending": (pairs.PENDING,),
    "not_booked": (pairs.NOT_BOOKED,),
    "excluded_purpose": (pairs.PURPOSE,),
    "outside_period": (pairs.OUTSIDE_PERIOD,),
}
_TOTAL = f"(?i)^{TOTAL}:?$"


class Tally:
    """Which sums still count, and which were left out for each reason."""

    def __init__(self, rows: Ints) -> None:
        self.rows = rows
        self.kept = np.ones(len(rows), dtype=np.bool_)
        self.dropped: dict[str, Mask] = {}

    def drop(self, reason: str, sums: Mask) -> None:
        if np.any(sums) and (sums := sums & self.kept).any():
            self.dropped[reason] = sums | self.dropped.get(reason, False)
            self.kept &= ~sums

    def count(self, reason: str) -> int:
        return int(self.rows[self.dropped[reason]].sum()) if reason in self.dropped else 0


def screen(sums: Sums, ends: Ends, gross: Floats, tally: Tally) -> Ends:
    """Returns the ends with one stand-in for every way of saying that there is no counterparty."""
    table, query, source = sums.table, sums.pairs, sums.pairs.source
    no_a, no_b = ends.named(f"^{re.escape(NO_COUNTERPARTY)}$")
    total_a, total_b = ends.named(_TOTAL)
    tally.drop("empty_row", no_a & no_b & (gross == 0))
    tally.drop("total_row", (total_a & no_b) | (no_a & total_b))
    reason = sums.reason()
    for name, codes in _REASONS.items():
        tally.drop(name, np.isin(reason, codes))

    a, b = (f"coalesce({tidy_id(source.text(role), escaped=source.escaped)}, '')" for role in query.ends)
    counts = f"NOT {query.empty} AND NOT (regexp_matches({a} || {b}, {literal(_TOTAL)}) AND '' IN ({a}, {b}))"
    counts += f" AND {query.reason} IN ({pairs.KEPT}, {pairs.BAD_DATE})"
    with np.errstate(over="ignore"):
        if not np.isfinite(gross.sum(where=tally.kept)):
            raise _bad_amount(sums, counts)
    lenient = query.of_bookings or source.parts[0].message is not None
    if np.any(tally.kept & ((no_a if query.of_bookings else no_a & no_b) if lenient else no_a | no_b)):
        missing = f"{a} = ''" if query.of_bookings else f"({a} = '' {'AND' if lenient else 'OR'} {b} = '')"
        place, first = source.first_where(f"{counts} AND {missing}", f"{a} = ''") or (source.name, True)
        raise InputError(
            f"the {query.ends[not first]} is empty", place=place, remedy="Fill in the account, or remove the row."
        )
    if np.any(tally.kept & (reason == pairs.BAD_DATE)):
        remedy = "Write it like 2022-03-15, or check --date-order and --column date=NAME."
        raise _bad_cell(source, f"{counts} AND {query.reason} = {pairs.BAD_DATE}", "date", "is no date", remedy)
    if query.of_bookings and np.any(tally.kept & (to_numpy(table["side"], np.int8) == pairs.NO_SIDE)):
        if "debit" in query.amounts:
            both = " AND ".join(f"{sums.numbers.value(role)} <> 0" for role in query.amounts)
            raise source.fault(f"{counts} AND {both}", "the row has a debit and a credit", "Make it two rows.")
        remedy = "Write D or C, or name another column with --column debit_credit=NAME."
        condition = f"{counts} AND {query.marked_side} = {pairs.NO_SIDE}"
        raise _bad_cell(source, condition, "debit_credit", "says neither debit nor credit", remedy)
    odd = tally.kept & ("status" in source.roles and to_numpy(table["odd_status"], np.int8) > 0)
    if odd.any():
        found = source.first_where(f"{counts} AND {query.odd_status}", source.text("status"))
        place, status = found or (source.name, "")
        require_no_error(source, [status], "status")
        warn(
            f"{place}: the status {quoted(status)} is not known. Rows with such a status "
            f"({tally.rows[odd].sum():,}) count as booked. Remove any that are not."
        )
    if (merged := ends.without_placeholders(of_bookings=query.of_bookings)) is not ends:
        no_a, no_b = merged.named(f"^{re.escape(NO_COUNTERPARTY)}$")
    if rows := tally.rows[tally.kept & (no_a | no_b)].sum():
        warn(f"{source.name}: the rows that name no counterparty's account ({rows:,}) count as flows with ROW.")
    return merged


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
        from fedrecon.ingest.engines.spark import NOT_CLEAN

        return InputError("some amounts have thousands marks or signs", place=source.name, remedy=NOT_CLEAN)
    return InputError(
        "the amounts add up to more than a float can hold", place=source.name, remedy="Correct the largest."
    )
