"""A site's ledger: the studies that it joined, the history that it has seen, and every answer that it signed.

Invariants:
- A job has at most one answer, and an answer is recorded as released before it is handed to anyone.
- A released answer's bytes are never changed or removed.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from fedrecon.errors import InputError
from fedrecon.protocol.entry import Entry, decode
from fedrecon.protocol.messages import AnyMessage
from fedrecon.protocol.settings import Period
from fedrecon.storage.sqlite import SqliteFile, now


class Note(NamedTuple):
    """What disclosure control did to an answer, and why. Notes are for the site's operator, and never leave."""

    what: str
    action: str
    why: str


LOG_VERSION, MASKED_LOG_VERSION = 1, 2
"""A log gains the table `unmasked` with its first masked answer. Until then every fedrecon can read it."""

_SCHEMA = """
CREATE TABLE studies (
    study TEXT PRIMARY KEY, envelope BLOB NOT NULL, salt BLOB NOT NULL, joined_at TEXT NOT NULL,
    seen TEXT NOT NULL, first_day TEXT, last_day TEXT
);
CREATE TABLE releases (
    study TEXT NOT NULL, job TEXT NOT NULL, kind TEXT NOT NULL, digest TEXT NOT NULL, envelope BLOB NOT NULL,
    content TEXT NOT NULL, notes TEXT NOT NULL, prepared_at TEXT NOT NULL, approved_at TEXT, released_at TEXT,
    PRIMARY KEY (study, job)
)
"""


@dataclass(frozen=True)
class Joined:
    study: str
    envelope: bytes
    salt: bytes
    joined_at: str
    seen: tuple[str, ...]
    """The digests of the longest history that the site has accepted."""
    first_day: str | None
    last_day: str | None
    """The days to which the site's payments were really limited, if they were."""

    def may_overlap(self, other: "Joined") -> bool:
        if self.first_day and self.last_day and other.first_day and other.last_day:
            return self.first_day <= other.last_day and other.first_day <= self.last_day
        return True


@dataclass(frozen=True)
class Release:
    study: str
    job: str
    kind: str
    digest: str
    envelope: bytes
    content: str
    """A digest of the figures alone, by which the answers of two studies are compared."""
    notes: tuple[Note, ...]
    prepared_at: str
    approved_at: str | None
    released_at: str | None


def _joined(row: Any) -> Joined:
    study, envelope, salt, joined_at, seen, first_day, last_day = row
    return Joined(study, envelope, salt, joined_at, tuple(json.loads(seen)), first_day, last_day)


def _release(row: Any) -> Release:
    study, job, kind, digest, envelope, content, notes, prepared, approved, released = row
    read = tuple(Note(*note) for note in json.loads(notes))
    return Release(study, job, kind, digest, envelope, content, read, prepared, approved, released)


class ReleaseLog:
    def __init__(self, path: Path) -> None:
        self._database = SqliteFile(path, LOG_VERSION, MASKED_LOG_VERSION)

    @staticmethod
    def create(path: Path) -> None:
        SqliteFile(path, LOG_VERSION).create(_SCHEMA)

    def _read(self, query: str, *values: object) -> list[Any]:
        with self._database.reading() as db:
            return db.execute(query, values).fetchall()

    def _write(self, statement: str, *values: object) -> None:
        with self._database.writing() as db:
            db.execute(statement, values)

    def studies(self) -> list[Joined]:
        """In the order in which they were joined."""
        return [_joined(row) for row in self._read("SELECT * FROM studies ORDER BY rowid")]

    def study(self, study: str) -> Joined | None:
        return next(map(_joined, self._read("SELECT * FROM studies WHERE study = ?", study)), None)

    def releases(self, study: str | None = None) -> list[Release]:
        """In the order in which they were prepared, those that have not left included."""
        rows = self._read("SELECT * FROM releases WHERE study = coalesce(?, study) ORDER BY rowid", study)
        return [_release(row) for row in rows]

    def release(self, study: str, job: str) -> Release | None:
        return next(map(_release, self._read("SELECT * FROM releases WHERE study = ? AND job = ?", study, job)), None)

    def join(self, entry: Entry, salt: bytes) -> None:
        values = entry.message.study, entry.envelope.to_bytes(), salt, now(), json.dumps([entry.digest])
        self._write("INSERT INTO studies VALUES (?, ?, ?, ?, ?, NULL, NULL)", *values)

    def record_seen(self, study: str, digests: tuple[str, ...]) -> None:
        self._write("UPDATE studies SET seen = ? WHERE study = ?", json.dumps(digests), study)

    def record_days(self, study: str, period: Period | None) -> None:
        first, last = (str(period.first), str(period.last)) if period else (None, None)
        self._write("UPDATE studies SET first_day = ?, last_day = ? WHERE study = ?", first, last, study)

    def prepare(self, job: str, answer: Entry, content: str, notes: list[Note], plain: bytes | None = None) -> Release:
        message = answer.message
        row = message.study, job, message.kind, answer.digest, answer.envelope.to_bytes(), content, json.dumps(notes)
        prepared = (*row, now(), None, None)
        with self._database.writing() as db:
            db.execute("INSERT INTO releases VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", prepared)
            if plain is not None:
                db.execute("CREATE TABLE IF NOT EXISTS unmasked (digest TEXT PRIMARY KEY, payload BLOB NOT NULL)")
                db.execute(f"PRAGMA user_version = {MASKED_LOG_VERSION}")
                db.execute("INSERT OR REPLACE INTO unmasked VALUES (?, ?)", (answer.digest, plain))
        return _release(prepared)

    def plain(self, release: Release) -> AnyMessage:
        """An answer's message as it was before any masking."""
        message = Entry.from_bytes(release.envelope).message
        if not message.masked:
            return message
        rows = self._read("SELECT payload FROM unmasked WHERE digest = ?", release.digest)
        if not rows:
            place = str(self._database.path)
            raise InputError(f"lacks the figures of answer {release.digest}", place=place, remedy="Restore a backup.")
        return decode(rows[0][0])

    def approve(self, digest: str, at: str | None = None) -> None:
        self._write("UPDATE releases SET approved_at = ? WHERE digest = ? AND approved_at IS NULL", at or now(), digest)

    def withdraw_approval(self, digest: str) -> None:
        self._write("UPDATE releases SET approved_at = NULL WHERE digest = ? AND released_at IS NULL", digest)

    def mark_released(self, digest: str) -> None:
        self._write("UPDATE releases SET released_at = ? WHERE digest = ? AND released_at IS NULL", now(), digest)

    def discard_unreleased(self, study: str, job: str | None = None) -> None:
        self._write(
            "DELETE FROM releases WHERE study = ? AND job = coalesce(?, job) AND released_at IS NULL", study, job
        )
