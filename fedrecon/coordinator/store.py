"""The coordinator's store: the transcript, append-only, and what sites have reported beside it."""

import sqlite3
from pathlib import Path

from fedrecon.protocol.entry import Entry
from fedrecon.sqlite import Database, now

STORE_VERSION = 1

_SCHEMA = """
CREATE TABLE entries (
    number INTEGER PRIMARY KEY, kind TEXT NOT NULL, sender TEXT NOT NULL, digest TEXT NOT NULL UNIQUE,
    stored_at TEXT NOT NULL, envelope BLOB NOT NULL
);
CREATE TABLE notices (site TEXT PRIMARY KEY, job TEXT NOT NULL, code TEXT NOT NULL, stored_at TEXT NOT NULL)
"""


def create_store(path: Path, study: Entry) -> None:
    database = open_store(path)
    database.create(_SCHEMA)
    with database.writing() as db:
        append(db, study)


def open_store(path: Path) -> Database:
    return Database(path, STORE_VERSION)


def append(db: sqlite3.Connection, entry: Entry) -> None:
    values = entry.message.kind, entry.message.sender, entry.digest, now(), entry.envelope.to_bytes()
    db.execute("INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?)", values)


def envelopes_after(db: sqlite3.Connection, count: int) -> list[bytes]:
    return [row[0] for row in db.execute("SELECT envelope FROM entries WHERE number > ? ORDER BY number", (count,))]


def stored_at(db: sqlite3.Connection, digest: str) -> str:
    return str(db.execute("SELECT stored_at FROM entries WHERE digest = ?", (digest,)).fetchone()[0])


def record_notice(db: sqlite3.Connection, site: str, job: str, code: str) -> None:
    db.execute("INSERT OR REPLACE INTO notices VALUES (?, ?, ?, ?)", (site, job, code, now()))


def notices(db: sqlite3.Connection, job: str) -> dict[str, str]:
    return dict(db.execute("SELECT site, code FROM notices WHERE job = ?", (job,)))
