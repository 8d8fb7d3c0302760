"""An embedded DuckDB that downloads nothing and spills only to a private folder."""

import glob
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb

from fedrecon.errors import InputError
from fedrecon.ingest.options import DEFAULT_MEMORY
from fedrecon.storage.temporary import scratch_folder

_DEFAULT_BYTES = int(DEFAULT_MEMORY.removesuffix("MB")) * 10**6
_BYTES_AN_ACCOUNT = 2500
"""Room for some ten links, each in a hash table or two."""


def literal(text: str) -> str:
    """Any text as an SQL string."""
    return "'" + text.replace("'", "''").replace("\0", "' || chr(0) || '") + "'"


@dataclass(frozen=True)
class Database:
    connection: duckdb.DuckDBPyConnection
    scratch: Path

    def allow_for(self, accounts: int) -> None:
        """Raise the default memory limit for a bank whose links would spill under it, as far as the machine allows."""
        if (wanted := accounts * _BYTES_AN_ACCOUNT) > _DEFAULT_BYTES:
            with duckdb.connect() as unlimited:  # its own default is 80% of the memory, a container's included
                query = "SELECT current_setting('memory_limit')"
                size, unit = unlimited.sql(query).fetchall()[0][0].split()
            most = 0.6 * float(size) * 1024 ** ("KMGTP".find(unit[0]) + 1)
            self.connection.execute(f"SET memory_limit = '{int(max(_DEFAULT_BYTES, min(wanted, most)))}B'")

    def new_file(self) -> Path:
        return self.scratch / secrets.token_hex(8)

    def file_literal(self, path: Path) -> str:
        """An SQL string that names this very file, though DuckDB takes every path for a pattern."""
        path = path.absolute()
        if os.sep == "/" and ("\\" in str(path) or not str(path).isprintable()):
            # No pattern can spell a backslash, and no SQL text a name that is not Unicode.
            alias = self.new_file()
            alias.symlink_to(path)
            path = alias
        return literal(glob.escape(str(path)))


@contextmanager
def open_database(memory: str | None = None, threads: int | None = None) -> Iterator[Database]:
    """By default it uses every core."""
    with scratch_folder() as scratch:
        connection = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "python_enable_replacements": False,
                "preserve_insertion_order": False,  # kept, it runs the joins on one thread
                "memory_limit": memory or DEFAULT_MEMORY,
                "temp_directory": str(scratch / "spill"),
                **({"threads": threads} if threads else {}),
            }
        )
        try:
            connection.execute("SET enable_progress_bar = false")
            # A CSV file's length is unknown to the planner, which would then hash the payments and not the accounts.
            connection.execute("SET disabled_optimizers = 'build_side_probe_side'")
            connection.execute("CREATE MACRO regexp_like(text, pattern) AS regexp_matches(text, pattern)")  # as Spark
            yield Database(connection, scratch)
        except duckdb.OutOfMemoryException as error:
            raise InputError(
                "reading needs more memory than its limit, or more disk than is free",
                remedy=f"Raise --memory, or set TMPDIR to a folder with more room than {scratch.parent}.",
            ) from error
        except (duckdb.InterruptException, RuntimeError) as error:
            # DuckDB turns Ctrl-C during a query into an error of its own.
            if isinstance(error, duckdb.InterruptException) or str(error) == "Query interrupted":
                raise KeyboardInterrupt from error
            raise
        finally:
            connection.interrupt()  # after Ctrl-C the query may still run, and closing would wait for it
            connection.close()
