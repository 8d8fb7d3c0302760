"""A SQLite file with a schema version, whose transactions are durable when they end."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from fedrecon.errors import InputError
from fedrecon.files import atomic_file

_WAIT_SECONDS = 120.0


class StorageError(InputError):
    """A database could not be read or written. It is as it was before."""


def now() -> str:
    """For people to read: no check depends on a clock."""
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Database:
    path: Path
    version: int

    def create(self, schema: str) -> None:
        with atomic_file(self.path, private=True) as draft, self._errors(), closing(sqlite3.connect(draft)) as db:
            db.executescript(f"BEGIN; {schema}; PRAGMA user_version = {self.version}; COMMIT;")

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._transaction("BEGIN") as db:
            yield db

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One writer at a time, across processes. An error inside the block undoes all of it."""
        with self._transaction("BEGIN IMMEDIATE") as db:
            yield db

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        uri = f"{self.path.absolute().as_uri()}?mode=rw"
        with self._errors(), closing(sqlite3.connect(uri, _WAIT_SECONDS, uri=True, isolation_level=None)) as db:
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute(begin)
            (found,) = db.execute("PRAGMA user_version").fetchone()
            if found != self.version:
                raise StorageError(
                    f"has schema version {found}, and this fedrecon reads version {self.version}",
                    place=str(self.path),
                    remedy="Upgrade fedrecon." if found > self.version else "Restore the file from a backup.",
                )
            yield db
            db.execute("COMMIT")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise StorageError(
                f"cannot be used ({error})",
                place=str(self.path),
                remedy="Nothing was changed. Check the file, its permissions and the free space, then try again.",
            ) from error
