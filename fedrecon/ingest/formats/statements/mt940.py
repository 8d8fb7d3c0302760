"""SWIFT MT940 statements as a table of bookings, read as a stream."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal

from fedrecon.errors import InputError
from fedrecon.ingest.database import Database
from fedrecon.ingest.formats.part import Part
from fedrecon.ingest.formats.statements.bookings import (
    BOOKING_COLUMNS,
    Movement,
    Reader,
    Rows,
    Statement,
    digest,
    reference,
)
from fedrecon.ingest.formats.statements.narrative import read_narrative
from fedrecon.ingest.formats.text import TextFile
from fedrecon.ingest.headers.columns import quoted
from fedrecon.ingest.limits import MAX_LINE_BYTES

_TAG = re.compile(r"(?:.*\{4: *| *):(2[01]|25P?|28C?|6[02][FM]|6[145]|86|NS|13D?|34F|90[CD]):")
_END = re.compile(r"-(\}.*|XXX)?\s*$|\{[1-5]:")
_AMOUNT = r"([0-9]{1,18}(?:[,.][0-9]{0,6})?)"
_BALANCE = re.compile(rf"([CD]) ?[0-9]{{6}} ?([A-Z]{{3}})? ?{_AMOUNT}")
_BOOKING = re.compile(
    rf"([0-9]{{6}})([0-9]{{4}}| {{4}})?(R?[CD])[A-Z]? ?{_AMOUNT}(?![0-9,.]) *([A-Z].{{0,3}}|(?=//)|$)(.*)"
)
_Field = tuple[int, str, list[str]]


def open_mt940(database: Database, file: TextFile) -> Part:
    reader = Reader(file, "MT940")
    return reader.part(database, f"MT940, {file.described}", BOOKING_COLUMNS, _rows(reader))


def _lines(file: TextFile) -> Iterator[tuple[int, str]]:
    """With their numbers in the file. Some banks write `@@` for a line end, which shows by a tag after it."""
    at_signs = False
    for number, line in enumerate(file.lines(), 1):
        at_signs = at_signs or re.search(r"@@:[0-9]{2}[A-Z]?:", line) is not None
        for part in line.split("@@") if at_signs else (line,):
            yield number, part


def _fields(file: TextFile) -> Iterator[_Field]:
    """Each field's first line, tag and lines. What stands between statements is no field."""
    field: _Field | None = None
    length = 0
    for number, line in _lines(file):
        line = line.strip("\n\x01\x03\x1a\ufeff")
        tag = _TAG.match(line)
        # A dash may also be what is left of a wrapped text. Only a balance is followed by the end.
        if tag or (field and field[1] != "86" and _END.match(line)):
            if field:
                yield field
            field, length = (number, tag[1], [line[tag.end() :]]) if tag else None, 0
        elif field and line:
            field[2].append(line)
            if (length := length + len(line)) > MAX_LINE_BYTES:
                raise file.too_long(field[0])
    if field:
        yield field


def _rows(reader: Reader) -> Rows:
    statement, account, currency = Statement(reader), "", ""
    booking: _Field | None = None
    narrative: list[str] = []
    opened = 0
    for line, tag, lines in _fields(reader.file):
        if tag in ("86", "NS"):
            narrative += lines if booking and tag == "86" and len(narrative) < 1000 else []
            continue
        if booking:
            yield from _booking(statement, currency, booking, narrative)
        booking, narrative = None, []
        if opened and tag in ("20", "25", "25P", "60F", "60M"):
            break
        if tag.startswith("25"):
            account = lines[0]
        elif tag.startswith("60"):
            balance, currency = _balance(reader, line, lines[0], currency)
            if not (own := _own_account(account, currency)):
                raise _fault(reader, line, "the statement names no account in :25:")
            if (tag, own, balance) != ("60M", statement.account, statement.balance):  # else the next page
                statement = Statement(reader, own)
            statement.balance, opened = balance, line
        elif tag in ("61", "62F", "62M") and not opened:
            raise _fault(reader, line, f"there is no opening balance, :60F:, before this :{tag}:")
        elif tag == "61":
            booking = line, tag, lines
        elif tag.startswith("62"):
            statement.close(line, _balance(reader, line, lines[0], currency)[0])
            opened = 0
    if opened:
        raise _fault(reader, opened, "the statement is cut off: it has no closing balance, :62F:")


def _fault(reader: Reader, line: int, cause: str) -> InputError:
    return reader.file.fault(line, cause, "Export the statements again, whole, as MT940 or camt.053.")


def _balance(reader: Reader, line: int, text: str, currency: str) -> tuple[Decimal, str]:
    if not (found := _BALANCE.fullmatch(text.strip().removesuffix("-}"))):
        raise _fault(reader, line, f"the balance {quoted(text)} is not like C220331EUR1234,56")
    amount = Decimal(found[3].replace(",", "."))
    return -amount if found[1] == "D" else amount, found[2] or currency


def _own_account(text: str, currency: str) -> str:
    """Without the currency after it, and an IBAN without the bank before it."""
    text = text.replace(" ", "").strip("/")
    if not text.startswith(("MU", "SC")):  # their IBANs end in a currency
        text = re.sub(rf"(?<=[0-9])[/-]?{currency}$", "", text)
    last = text.rpartition("/")[2]
    return last if re.fullmatch("[A-Za-z]{2}[0-9]{2}[A-Za-z0-9]{11,30}", last) else text


def _wraps(text: str, following: str) -> bool:
    """Whether a booking that stops before its type goes on in the next line. That line might also be an account."""
    return (
        _BOOKING.match((text + following).lstrip()) is not None
        and bool(re.match(r"[0-9RCD,. ]*[A-Z]?[0-9,.]*[NFS][A-Z0-9]{3}", following))
        and not re.match(r"[A-Z]{2}[0-9]{2}[A-Z0-9]{11}", following)
    )


def _booking(statement: Statement, currency: str, field: _Field, narrative: list[str]) -> Rows:
    line, _, (text, *more) = field
    if more and not ((whole := _BOOKING.match(text.lstrip())) and whole[5] + whole[6]) and _wraps(text, more[0]):
        text, more = text + more[0], more[1:]
    if not (found := _BOOKING.match(text.lstrip())) or not (day := _booking_day(found[1], (found[2] or "").strip())):
        raise _fault(statement.reader, line, f"the booking {quoted(text)} is not like 2203150315D1234,56NTRFNONREF")
    mark, amount, kind, references = found[3], Decimal(found[4].replace(",", ".")), found[5], found[6]
    other, purpose, returned = read_narrative(narrative, "".join(more), statement.account)
    change = amount.copy_negate() if mark in ("D", "RC") else amount
    movement = Movement(line, other, change, mark[0] == "R" or returned or kind[1:] == "RTI", purpose)
    # Without the bank's reference, a booking is known by the balance that it was booked on.
    known = reference(references.partition("//")[2]) or (statement.balance or Decimal(0)).normalize()
    told = "".join([references, *narrative]).replace(" ", "")
    key = digest(statement.account, currency, day, change.normalize(), known, told)
    return statement.rows([movement], currency, day.isoformat(), "BOOK", key, "")


def _booking_day(value: str, booked: str) -> date | None:
    """A booking date has no year, and takes the one that puts it nearest to the value date."""
    year = int(value[:2]) + (2000 if value < "70" else 1900)
    if not (valued := _day(year, value[2:])) or booked in ("", "0000"):
        return valued
    days = [day for near in (year, year - 1, year + 1) if (day := _day(near, booked))]
    return min(days, key=lambda day: abs(day - valued), default=None)


def _day(year: int, month_and_day: str) -> date | None:
    month, day = int(month_and_day[:2]), int(month_and_day[2:])
    if month == 2 and day in (29, 30):  # interest runs to 30 February
        return date(year, 3, 1) - timedelta(1)
    with suppress(ValueError):
        return date(year, month, day)
    return None
