"""Tables whose columns have types: Parquet files, and Arrow, pandas and Polars tables in memory."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.ingest.columns import Wanted
from fedrecon.ingest.database import Database
from fedrecon.ingest.formats.part import Part


def unreadable(name: str, error: Exception) -> InputError:
    detail = str(error).partition("\n")[0][:200].rstrip(".")
    return InputError(
        f"cannot be read as a table ({detail})", place=name, remedy="If it is cut off or damaged, export it again."
    )


def open_parquet(database: Database, path: Path, wanted: Wanted) -> Part:
    # DuckDB renames columns that differ only in case, so the names come from Arrow.
    from pyarrow.parquet import ParquetFile

    try:
        with path.open("rb") as file:
            parquet = ParquetFile(file)
            schema = parquet.schema_arrow
            part = _part(str(path), schema, wanted, lambda name: parquet.read([name])[0])
    except (pa.ArrowException, OSError) as error:
        raise unreadable(str(path), error) from error
    # DuckDB reads every file of a list by the first one's names and types, so only like files may share a reader.
    table = f"file_{abs(hash(tuple((field.name, str(field.type)) for field in schema)))}"
    aliases = ", ".join(f"c{position}" for position in range(len(schema)))
    reader = "read_parquet([", f"], hive_partitioning = false) AS {table}({aliases})"
    return replace(part, kind="Parquet", file=database.file_literal(path), reader=reader, native=(path, None))


def open_in_memory(database: Database, table: Any, wanted: Wanted) -> Part:
    name = f"the {type(table).__name__} with {', '.join(wanted.forms[0])}"
    try:
        if hasattr(table, "reset_index"):  # pandas: only the columns in use need have an Arrow type
            table = table.reset_index() if any(table.index.names) and table.index.name not in table.columns else table
            header = [str(title) for title in table.columns]
            used = sorted(set(wanted.find(header, name).values()))
            table = pa.table({header[at]: pa.array(table.iloc[:, at], from_pandas=True) for at in used})
        else:
            table = pa.table(table.collect() if hasattr(table, "collect") else table)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"cannot be read as a table ({str(error)[:200]})",
            place=name,
            remedy="Give a path, or an Arrow, pandas or Polars table whose columns each have one type.",
        ) from error
    part = _part(name, table.schema, wanted, table.column)
    view = f"table_{database.new_file().name}"
    database.connection.register(view, table.rename_columns([f"c{at}" for at in range(table.num_columns)]))
    return replace(part, file=view, reader=("", f" AS {view}"))


def _part(name: str, schema: pa.Schema, wanted: Wanted, column: Callable[[str], pa.ChunkedArray]) -> Part:
    """Refuse a column whose type has no one reading: a code held as a float has lost its zeros or its last digits."""
    columns = wanted.find(schema.names, name)
    typed, time_zone = set(), None
    for role, position in columns.items():
        field = schema.field(position)
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        fractional = pa.types.is_floating(kind) or (pa.types.is_decimal(kind) and kind.scale > 0)
        if role in wanted.numbers:
            stored, wrong = "numbers", pa.types.is_boolean(kind) or pa.types.is_temporal(kind)
            if fractional or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
                typed.add(role)
        else:
            stored, wrong = "text or integers", fractional and role != "date"
        if role == "date" and pa.types.is_timestamp(kind):
            time_zone = kind.tz
        if (wrong or pa.types.is_nested(kind)) and (values := column(field.name)).null_count < len(values):
            raise InputError(
                f"the column {field.name!r} is of type {kind}",
                place=name,
                remedy=f"Store it as {stored}, or name another with --column {role}=NAME.",
            )
    place = lambda row: f"{name}, row {row}"  # noqa: E731
    return Part(name, "in memory", schema.names, columns, "", ("", ""), place, frozenset(typed), time_zone=time_zone)
