"""A period as it is typed, and whether some days cover it."""

import calendar
import re
from collections.abc import Collection
from datetime import date

from fedrecon.errors import InputError

_SPAN = re.compile(r"(\d{4})(?:-?[Qq]([1-4])|-(\d\d)(?:-(\d\d))?)?")
_QUIET_DAYS = 5
"""Banks close for a long weekend, so this many days without a payment at either end are no gap."""


def parse_period(text: str) -> tuple[date, date]:
    """The first and last day of `2022`, `2022-Q1`, `2022-03`, `2022-03-15`, or two of those joined by `..`."""
    start, dots, end = text.partition("..")
    try:
        first, last = _span(start)[0], _span(end if dots else start)[1]
        if first <= last:
            return first, last
        cause = f"the period {text!r} ends before it starts"
    except ValueError:
        cause = f"{text!r} is not a period"
    raise InputError(cause, place="--period", remedy="Write it like 2022, 2022-Q1, 2022-03 or 2022-01-01..2022-06-30.")


def _span(text: str) -> tuple[date, date]:
    if not (found := _SPAN.fullmatch(text.strip())):
        raise ValueError(text)
    year, quarter, month, day = (None if part is None else int(part) for part in found.groups())
    if year is None:
        raise ValueError(text)
    if month is not None and day is not None:
        return date(year, month, day), date(year, month, day)
    first, last = (3 * quarter - 2, 3 * quarter) if quarter else (1, 12) if month is None else (month, month)
    return date(year, first, 1), date(year, last, calendar.monthrange(year, last)[1])


def gap(days: Collection[date], first: date, last: date) -> str | None:
    """How the days of some payments fall short of a period, if they do."""
    slack = min(_QUIET_DAYS, (last - first).days // 2)
    if (min(days) - first).days > slack or (last - max(days)).days > slack:
        return f"they run from {min(days)} to {max(days)}"
    seen = {12 * day.year + day.month - 1 for day in days}
    months = range(12 * first.year + first.month - 1, 12 * last.year + last.month)
    whole = months[first.day > 1 : len(months) - (last.day < calendar.monthrange(last.year, last.month)[1])]
    empty = [f"{month // 12}-{month % 12 + 1:02}" for month in whole if month not in seen]
    return f"there are none in {', '.join(empty[:12])}" if empty else None
