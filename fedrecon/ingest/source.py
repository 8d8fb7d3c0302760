"""A file as a table that SQL can select from, with its columns known by role.

Columns go by position (`c0`, `c1`, ...), so no name from a file or a user ever enters SQL.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.ingest.columns import find_columns
from fedrecon.ingest.csv_file import CsvFile
from fedrecon.ingest.database import Database
from fedrecon.ingest.options import ReadOptions

Tabular: TypeAlias = Any
"""A path, or an Arrow, pandas or Polars table."""

_UNREADABLE = "Give a whole Parquet file, or a UTF-8 CSV file with commas and one kind of line ending."


@dataclass(frozen=True)
class Source:
    path: Path
    database: Database
    scan: str
    """What follows FROM."""
    columns: dict[str, int]
    csv: CsvFile | None

    def raw(self, role: str) -> str:
        return f"c{self.columns[role]}"

    def text(self, role: str) -> str:
        return f"CAST({self.raw(role)} AS VARCHAR)"

    def filled(self, role: str) -> str:
        """The role's text, or NULL where that is blank or the table has no such column."""
        return f"if({self.blank(role)}, NULL, {self.text(role)})" if role in self.columns else "NULL::VARCHAR"

    def blank(self, role: str) -> str:
        return f"(ltrim(coalesce({self.text(role)}, ''), ' ') = '')"

    @contextmanager
    def reading(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """Yield the connection, and explain a query that fails on this file."""
        try:
            yield self.database.connection
        except (duckdb.OutOfMemoryException, duckdb.InterruptException):
            raise
        except (duckdb.Error, OSError) as error:
            if self.csv:
                self.csv.check()
            raise _unreadable(self.path, error) from error

    @contextmanager
    def numbered(self) -> Iterator[str]:
        """Yield the table with each row's number as `n`. That takes reading it in order, which is slower."""
        with self.reading() as connection:
            connection.execute("SET preserve_insertion_order = true")
            yield f"(SELECT row_number() OVER () AS n, * FROM {self.scan})"
            connection.execute("SET preserve_insertion_order = false")

    def first_where(self, condition: str, value: str = "NULL") -> tuple[str, object] | None:
        """The place of the first row that meets a condition, and a value from it. This reads the file again."""
        with self.numbered() as rows:
            query = f"SELECT n, {value} FROM {rows} WHERE {condition} ORDER BY n LIMIT 1"
            found = self.database.connection.sql(query).fetchall()
        return (self.place(found[0][0]), found[0][1]) if found else None

    def place(self, row: int) -> str:
        line = self.csv.line_of(row) if self.csv else None
        return f"{self.path}, line {line}" if line else f"{self.path}, row {row}"


def open_source(
    database: Database,
    path: Tabular,
    required: Sequence[str],
    optional: Sequence[str],
    options: ReadOptions,
    numbers: Sequence[str] = ("amount",),
) -> Source:
    """Open a CSV, gzipped CSV or Parquet file, told apart by its first bytes."""
    if not isinstance(path, str | PathLike):
        from pyarrow.parquet import write_table

        table, path = pa.table(path), database.scratch / f"table{id(path)}"
        write_table(table, path)
    path = Path(path)
    start = _first_bytes(path)
    file = database.file_literal(path)
    if start == b"PAR1":
        schema = _parquet_schema(path)
        columns = find_columns(schema.names, required, optional, options.columns, str(path))
        aliases = ", ".join(f"c{position}" for position in range(len(schema)))
        scan = f"read_parquet({file}, hive_partitioning = false) AS file({aliases})"
        source = Source(path, database, scan, columns, None)
        _check_types(source, schema, numbers)
        return source
    csv = CsvFile(path, gzipped=start.startswith(b"\x1f\x8b"))
    header = csv.header()
    types = ", ".join(f"c{position}: 'VARCHAR'" for position in range(len(header)))
    scan = (
        f"read_csv({file}, columns = {{{types}}}, header = true, auto_detect = false, strict_mode = true, "
        f"""delim = ',', quote = '"', escape = '"', hive_partitioning = false, """
        f"compression = '{'gzip' if csv.gzipped else 'none'}')"
    )
    return Source(path, database, scan, find_columns(header, required, optional, options.columns, str(path)), csv)


def _first_bytes(path: Path) -> bytes:
    remedy = "Give the path of a CSV, CSV.gz or Parquet file that you may read."
    try:
        if not path.is_file():
            raise InputError(
                "is not a file" if path.exists() else "there is no such file", place=str(path), remedy=remedy
            )
        with path.open("rb") as file:
            return file.read(4)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error})", place=str(path), remedy=remedy) from error


def _parquet_schema(path: Path) -> pa.Schema:
    # DuckDB renames columns that differ only in case, so the names come from Arrow.
    from pyarrow.parquet import read_schema

    try:
        with path.open("rb") as file:
            return read_schema(file)
    except (pa.ArrowException, OSError) as error:
        raise _unreadable(path, error) from error


def _check_types(source: Source, schema: pa.Schema, numbers: Sequence[str]) -> None:
    """Refuse a column whose type has no one reading: a code held as a float has lost its zeros or its last digits."""
    for role, position in source.columns.items():
        column = schema.field(position)
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        fractional = pa.types.is_floating(kind) or (pa.types.is_decimal(kind) and kind.scale > 0)
        if role in numbers:
            wanted, wrong = "numbers", pa.types.is_boolean(kind) or pa.types.is_temporal(kind)
        else:
            wanted, wrong = "text or integers", fractional
        if (wrong or pa.types.is_nested(kind)) and source.first_where(f"{source.raw(role)} IS NOT NULL"):
            raise InputError(
                f"the column {column.name!r} is of type {kind}",
                place=str(source.path),
                remedy=f"Store it as {wanted}, or name another with --column {role}=NAME.",
            )


def _unreadable(path: Path, error: Exception) -> InputError:
    detail = str(error).partition("\n")[0][:200].rstrip(".")
    return InputError(f"cannot be read as a table ({detail})", place=str(path), remedy=_UNREADABLE)
