"""The small tables that go with a network: reading them, and matching their names with ours."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa

from fedrecon.arrow import text_array, to_numpy
from fedrecon.errors import InputError
from fedrecon.ingest.options import ReadOptions
from fedrecon.model.arrays import Floats, Ints

if TYPE_CHECKING:
    from fedrecon.ingest.io_table import IOTable
    from fedrecon.ingest.source import Tabular

_SHOWN = 5


@dataclass(frozen=True)
class TableFile:
    """A file with the options to read it by, as the command line hands it over."""

    path: "Tabular"
    options: ReadOptions


Table: TypeAlias = Any
"""A path, an Arrow, pandas or Polars table, or a `TableFile`."""


def table_file(path: "Tabular | None", options: ReadOptions) -> TableFile | None:
    return None if path is None else TableFile(path, options)


def columns_of(
    table: Table, text: Sequence[str], numbers: Sequence[str] = (), optional: Sequence[str] = ()
) -> pa.Table:
    """The named columns. None of their cells is empty, and no number is negative."""
    from fedrecon.ingest.table import read_table

    source = _located(table)
    found = read_table(source.path, text, numbers, optional, source.options)
    for name in found.column_names:
        if found[name].null_count:
            bad, fault = found[name].to_pylist().index(None), "is empty"
        elif name in numbers and (negative := np.flatnonzero(numbers_of(found, name) < 0)).size:
            bad, fault = int(negative[0]), "is negative"
        else:
            continue
        raise InputError(
            f"the {name} {fault}", place=f"{place_of(table)}, data row {bad + 1}", remedy="Correct that row."
        )
    return found


def io_table_of(table: Table) -> "IOTable":
    from fedrecon.ingest.io_table import read_io_table

    source = _located(table)
    return read_io_table(source.path, source.options)


def io_table_warnings(table: "IOTable") -> list[str]:
    """What became of the cells that are no positive number."""
    warnings = []
    if table.negative_cells:
        warnings.append(
            f"The table's negative cells were set to zero: {table.negative_cells:,}, "
            f"adding up to {table.negative_total:,.6g}."
        )
    if table.suppressed_cells:
        warnings.append(f"The table's suppressed or empty cells count as zero: {table.suppressed_cells:,}.")
    return warnings


def numbers_of(table: pa.Table, name: str) -> Floats:
    return to_numpy(table[name], np.float64)


def place_of(table: Table) -> str:
    source = _located(table).path
    return str(source) if isinstance(source, str | PathLike) else "the table"


def positions(names: pa.Array | pa.ChunkedArray | Sequence[str], among: pa.Array | Sequence[str]) -> Ints:
    """Where each name is in `among`, or -1."""
    import pyarrow.compute as pc

    found = pc.index_in(_text(names), value_set=_text(among))
    missing = to_numpy(found.is_null().cast(pa.int8()), np.int8).astype(np.bool_)
    index = np.full(len(missing), -1, dtype=np.int32)
    index[~missing] = to_numpy(found.drop_null(), np.int32)
    return index


def require_among(
    names: pa.Array | pa.ChunkedArray | Sequence[str],
    among: pa.Array | Sequence[str],
    fault: str,
    place: str,
    remedy: str,
) -> Ints:
    """`positions`, where every name must be found. `fault` is what is wrong with those that are not."""
    index = positions(names, among)
    if (index < 0).any():
        missing = _text(names).take(np.flatnonzero(index < 0)).unique().to_pylist()
        raise InputError(f"{fault}: {some(missing)}", place=place, remedy=remedy)
    return index


def require_once(names: pa.Array | pa.ChunkedArray, what: str, place: str) -> None:
    if len(names.unique()) < len(names):
        repeated = [row["values"] for row in names.value_counts().to_pylist() if row["counts"] > 1]
        raise InputError(f"lists a {what} more than once: {some(repeated)}", place=place, remedy="Keep one row each.")


def some(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(map(repr, names[:_SHOWN]))
    return shown if len(names) <= _SHOWN else f"{shown} and {len(names) - _SHOWN:,} more"


def _text(names: pa.Array | pa.ChunkedArray | Sequence[str]) -> pa.Array:
    if isinstance(names, pa.ChunkedArray):
        names = names.combine_chunks()
    return (names if isinstance(names, pa.Array) else text_array(names)).cast(pa.string())


def _located(table: Table) -> TableFile:
    return table if isinstance(table, TableFile) else TableFile(table, ReadOptions())
