"""The worklist: counterparties for a person to settle in a spreadsheet, and what that person decided.

The file is read and then replaced by each run, so it is the one place where decisions are kept. A spreadsheet drops
the zeros of an account or an id that looks like a number. So a row is known by a key that does not, and a firm is
always written with its name behind its id.
"""

import csv
import hashlib
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fedrecon.ingest.firms.sectors import Scheme, UnreadableCodeError, read_codes
from fedrecon.ingest.headers.columns import Wanted, quoted
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.ids import IBAN
from fedrecon.ingest.tables.small_table import small_table
from fedrecon.matching.choice import Choice
from fedrecon.matching.parties import Parties
from fedrecon.matching.register import Register
from fedrecon.storage.files import atomic_file
from fedrecon.storage.tables import FORMULA

VERSION = 1
_LETTERS, _NO_FIRM, _BAR = ("a", "b", "c"), "none", " | "
_CANDIDATES = [f"{what}_{letter}" for letter in _LETTERS for what in ("candidate", "confidence")]
_REQUIRED = ("key", "account", "decision")
_SETTLED, NO_SUCH_ACCOUNT = "settled", "no such account"
_COLUMNS = ("key", "account", "names", "paid", "received", "status", "decision", "sector", "note", *_CANDIDATES)


@dataclass(frozen=True)
class Remark:
    """A row in which the user wrote something."""

    cells: dict[str, str | None]
    settled: bool
    firm: int | None
    sector: str | None


def key_of(account: str) -> str:
    return f"v{VERSION}-{hashlib.sha256(account.encode()).hexdigest()[:16]}"


def read_remarks(path: Path, register: Register, scheme: Scheme | None, options: ReadOptions) -> dict[str, Remark]:
    """By key. A row that cannot be understood is an error, so that the file stays as it is."""
    if not path.exists():
        return {}
    wanted = Wanted([_REQUIRED], optional=[title for title in _COLUMNS if title not in _REQUIRED])
    options = options.for_side_table()
    with small_table(path, wanted, options) as table:
        header, ours = table.source.parts[0].header, table.source.parts[0].columns.values()
    added = [title for at, title in enumerate(header) if at not in ours and title]
    with small_table(path, replace(wanted, optional=[*table.source.roles[len(_REQUIRED) :], *added]), options) as table:
        rows = table.cells.to_pylist()
        own = ["decision", "sector", "note", *added]
        written = {at: row for at, row in enumerate(rows) if any(map(row.get, own))}
        ids = {at: _decided_id(row) for at, row in written.items()}
        firms = register.with_number([text for text in ids.values() if text])
        remarks: dict[str, Remark] = {}
        for at, row in written.items():
            key, decision = row["key"] or key_of(row["account"] or ""), row["decision"] or ""
            if not key.startswith(f"v{VERSION}-"):
                raise table.fault(at, f"the key {quoted(key)} is not one that this fedrecon wrote", "Undo, or upgrade.")
            # A spreadsheet may change an account that looks like a number, but it leaves an IBAN alone.
            if re.fullmatch(IBAN, row["account"] or "") and key != key_of(row["account"]):
                cause = f"the key is not that of the account {quoted(row['account'])}"
                remedy = "If you copied this row for another account, empty its key. If you sorted one column, undo."
                raise table.fault(at, cause, remedy)
            found = firms.get(ids[at], [])
            if decision.lower() in _LETTERS and f"candidate_{decision.lower()}" not in row:
                cause = f"the decision is {quoted(decision)}, and there is no column candidate_{decision.lower()}"
                raise table.fault(at, cause, "Give that column its name back, or write the firm's id of the register.")
            if len(found) != 1 and decision.lower() not in ("", _NO_FIRM):
                remedy = f"Write the letter of a candidate, an id of the register, or {_NO_FIRM}."
                raise table.fault(at, f"the decision {quoted(decision)} names no one firm of the register", remedy)
            sector = row.get("sector")
            try:
                sector = sector and _code(sector, register, scheme)
            except UnreadableCodeError as error:
                raise table.fault(at, error.cause, error.remedy) from None
            remark = Remark(row | {"key": key}, bool(decision or sector), found[0] if found else None, sector or None)
            if remarks.setdefault(key, remark) != remark:
                raise table.fault(at, f"the account {quoted(row['account'])} is in two rows", "Keep one.")
    return remarks


def _decided_id(row: Mapping[str, str | None]) -> str:
    text = row["decision"] or ""
    if text.lower() in _LETTERS:
        text = row.get(f"candidate_{text.lower()}") or ""
    return "" if text.lower() == _NO_FIRM else text.partition(_BAR)[0]


def _code(text: str, register: Register, scheme: Scheme | None) -> str:
    text = text.partition(_BAR.rstrip())[0]
    if scheme is None and register.sectors and text not in register.sectors:
        remedy = "Write a code that the register has, with its zeros, or give --classification."
        raise UnreadableCodeError(text, f"no firm of the register has the sector {quoted(text)}", remedy)
    return text if text in register.sectors else read_codes([text], scheme, "the worklist")[0]


def open_rows(
    parties: Parties, register: Register, choices: Mapping[int, Choice], waiting: Iterable[int]
) -> list[dict[str, str | None]]:
    """A row for each of some counterparties."""
    rows = []
    for party in waiting:
        choice, names = choices[party], parties.spellings.get(party, {})
        status = "perhaps a person" if choice.personal else "unmatched"
        if choice.firm is not None:
            status = "matched to a, in doubt" if choice.doubtful else "matched to a, no sector"
        row: dict[str, str | None] = {
            "key": key_of(parties.ids[party]),
            "account": parties.ids[party],
            "names": _BAR.join(sorted(names, key=lambda name: (-names[name], name))[:5])[:1000],
            "paid": f"{parties.paid[party]:.0f}",
            "received": f"{parties.received[party]:.0f}",
            "status": status,
            **dict.fromkeys(_CANDIDATES),
        }
        for letter, (firm, confidence) in zip(_LETTERS, choice.candidates, strict=False):
            row |= {f"candidate_{letter}": _described(register, firm), f"confidence_{letter}": f"{confidence:.0%}"}
        rows.append(row)
    return rows


def _described(register: Register, firm: int) -> str:
    return _BAR.join([register.id_of(firm), register.names[firm].as_py() or "?", register.sector_of(firm) or "?"])


def write_worklist(
    path: Path,
    waiting: Sequence[dict[str, str | None]],
    remarks: Mapping[str, Remark],
    register: Register,
    used: Container[str],
) -> list[str]:
    """The rows that wait, then every other row in which the user wrote, be its account in these payments or not.

    `used` has the keys of the decisions that were applied. Returns the accounts of those that never were: a row that
    this program did not write, and whose account no payments have had, is likely mistyped.
    """
    rows, mistyped = {row["key"]: row for row in waiting}, []
    for key, remark in remarks.items():
        rows[key] = row = remark.cells | rows.get(key, {})
        if remark.settled:
            known = key in used or (remark.cells.get("status") or NO_SUCH_ACCOUNT) != NO_SUCH_ACCOUNT
            row["status"] = _SETTLED if known else NO_SUCH_ACCOUNT
            mistyped += [] if known else [row["account"] or key]
            row["decision"] = remark.cells["decision"] if remark.firm is None else _described(register, remark.firm)
            row["sector"] = remark.sector and remark.sector + _BAR.rstrip()
    columns = list(dict.fromkeys([*_COLUMNS, *(title for row in rows.values() for title in row)]))
    # Without the byte order mark, Excel takes the file for the machine's code page.
    with atomic_file(path, private=True) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        lines = [columns, *([row.get(title) or "" for title in columns] for row in rows.values())]
        csv.writer(file).writerows([re.sub(f"^(?={FORMULA})", "'", cell) for cell in line] for line in lines)
    return mistyped
