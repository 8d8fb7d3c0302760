"""What every reader of statements gives: rows of a table of bookings, with keys that identify a repeated booking."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from fedrecon.ingest.database import Database
from fedrecon.ingest.formats.part import Part, cell_text, stage
from fedrecon.ingest.formats.text import TextFile
from fedrecon.ingest.headers import words
from fedrecon.ingest.notices import warn

Rows = Iterator[tuple[str, list[str]]]
IDENTITY = ("booking_key", "booking_content", "booking_number", "statement_number", "booking_merit", "message")
BOOKING_COLUMNS = (
    *("account", "counterparty", "counterparty_bank", "counterparty_name", "counterparty_id"),
    *("debit_credit", "amount", "purpose", "currency", "date", "status", *IDENTITY),
)
numbers = count()
"""For bookings and statements, in the order in which they are read."""


class Party(NamedTuple):
    account: str = ""
    bank: str = ""
    name: str = ""
    id: str = ""


class Movement(NamedTuple):
    """One payment of a booking."""

    line: int
    other: Party
    change: Decimal
    """What it adds to the balance. The sign of a zero counts too."""
    undoes: bool = False
    """Whether it takes back a payment that went the other way."""
    purpose: str = ""

    def cells(self) -> list[str]:
        amount = -abs(self.change) if self.undoes else abs(self.change)
        mark = "D" if self.change.is_signed() != self.undoes else "C"
        return [*self.other, mark, cell_text(amount, number=True), self.purpose]


def digest(*values: object) -> str:
    return hashlib.blake2b(repr(values).encode(errors="backslashreplace"), digest_size=12).hexdigest()


def reference(text: str) -> str:
    """The text, unless it only stands for want of a reference."""
    return "" if words.says(f"{words.NOTHING}|{words.NO_VALUE}|0+", text) else text.strip()


def same_account(own: str, other: str) -> bool:
    """Also where one is an IBAN and the other only the number in it."""
    short, long = sorted((text.replace(" ", "").upper().rpartition("/")[2] for text in (own, other)), key=len)
    inside = len(short) > 6 and short.isdigit() and long.endswith(short.zfill(10))
    return bool(short) and (short == long or inside)


@dataclass
class Reader:
    """One file, and how its balances compare with the rows that were read."""

    file: TextFile
    message: str
    balanced: list[bool] = field(default_factory=list)

    def compare(self, line: int, what: str, stated: Decimal, found: Decimal) -> bool:
        if not (same := abs(stated - found) < Decimal("0.0001")):
            warn(f"{self.file.path}, line {line}: the {what} is stated as {stated}, and the content gives {found}.")
        return same

    def part(self, database: Database, kind: str, header: tuple[str, ...], rows: Rows) -> Part:
        columns = {role: position for position, role in enumerate(header)}
        part = stage(database, str(self.file.path), kind, header, columns, rows)
        return replace(part, message=self.message, balances=(len(self.balanced), self.balanced.count(False)), texts=())


@dataclass
class Statement:
    reader: Reader
    account: str = ""
    balance: Decimal | None = None
    """The opening balance, and what was booked since."""
    number: int = field(default_factory=numbers.__next__)

    def rows(self, movements: list[Movement], currency: str, day: str, status: str, key: str, content: str) -> Rows:
        """Bookings of one `key` are one booking, unless a statement has several that differ in `content`.

        Balances vouch for every booking between them, so none of those repeats another. Nor does one with no content.
        """
        number, booked = next(numbers), status in ("BOOK", "")
        known = sum(bool(movement.other.account) for movement in movements)
        content = content if content and self.balance is None else f"{number:020}"
        identity = [key * booked, content, str(number), str(self.number), str(known), self.reader.message]
        for movement in movements:
            yield f"line {movement.line}", [self.account, *movement.cells(), currency, day, status, *identity]
            if booked and self.balance is not None:
                self.balance += movement.change

    def close(self, line: int, stated: Decimal) -> None:
        if self.balance is not None:
            self.reader.balanced.append(self.reader.compare(line, "closing balance", stated, self.balance))
