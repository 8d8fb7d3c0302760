"""An embedded DuckDB that downloads nothing and spills only to a private folder."""

import glob
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb


@dataclass(frozen=True)
class Database:
    connection: duckdb.DuckDBPyConnection
    scratch: Path

    def file_literal(self, path: Path) -> str:
        """An SQL string that names this very file, though DuckDB takes every path for a pattern."""
        path = path.absolute()
        if os.sep == "/" and ("\\" in str(path) or not str(path).isprintable()):
            # No pattern can spell a backslash, and no SQL text a name that is not Unicode.
            alias = self.scratch / secrets.token_hex(8)
            alias.symlink_to(path)
            path = alias
        return "'" + glob.escape(str(path)).replace("'", "''") + "'"


@contextmanager
def open_database() -> Iterator[Database]:
    with tempfile.TemporaryDirectory(prefix="fedrecon-") as scratch:
        connection = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "python_enable_replacements": False,
                "preserve_insertion_order": False,  # kept, it runs the joins on one thread
                "temp_directory": str(Path(scratch, "spill")),
            }
        )
        try:
            connection.execute("SET enable_progress_bar = false")
            # A CSV file's length is unknown to the planner, which would then hash the payments and not the accounts.
            connection.execute("SET disabled_optimizers = 'build_side_probe_side'")
            yield Database(connection, Path(scratch))
        except duckdb.OutOfMemoryException as error:
            raise MemoryError from error
        except (duckdb.InterruptException, RuntimeError) as error:
            # DuckDB turns Ctrl-C during a query into an error of its own.
            if isinstance(error, duckdb.InterruptException) or str(error) == "Query interrupted":
                raise KeyboardInterrupt from error
            raise
        finally:
            connection.close()
