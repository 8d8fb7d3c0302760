"""The tables that the Python interface is given: reading them, and matching their names with ours."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa

from fedrecon.api.inputs.edges import column_names, edge_columns, graph_tables, is_graph
from fedrecon.errors import InputError, first_few
from fedrecon.ingest.headers.columns import NoHeaderError
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.read import read_network
from fedrecon.ingest.tables.source import Tabular
from fedrecon.model.arrays import Floats, Ints
from fedrecon.network import Network
from fedrecon.storage.arrow import text_array, to_numpy

if TYPE_CHECKING:
    from fedrecon.ingest.io_tables.io_table import IOTable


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
    from fedrecon.ingest.tables.small_table import read_table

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
    from fedrecon.ingest.io_tables.io_table import read_io_table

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
    return first_few([repr(name) for name in names], 5)


def _text(names: pa.Array | pa.ChunkedArray | Sequence[str]) -> pa.Array:
    if isinstance(names, pa.ChunkedArray):
        names = names.combine_chunks()
    return (names if isinstance(names, pa.Array) else text_array(names)).cast(pa.string())


def _located(table: Table) -> TableFile:
    return table if isinstance(table, TableFile) else TableFile(table, ReadOptions())


def read(payments: Tabular, firms: Tabular | None = None, **options: Any) -> Network:
    """Reduce payments to links between the firms of a firms table. Each is a file or an Arrow, pandas or Polars table.

    Without `firms`, every account is a firm of unknown sector. The keywords are the command line's reading options,
    as in `columns={"amount": "Betrag"}`.

    `payments` may also be a table in memory of `source, target, weight`, or a NetworkX `DiGraph`, whose nodes may have
    a `sector` and a `site`. In both, an edge runs from supplier to buyer.

    >>> network = fedrecon.read("payments.csv", "firms.csv")
    """
    if is_graph(payments):
        payments, nodes = graph_tables(payments)
        firms = nodes if firms is None else firms
    try:
        return read_network(payments, firms, read_options(options)).network
    except NoHeaderError:  # only then, as a payment can have a source and a target of some other kind
        if (roles := edge_columns(payments)) is None:
            raise
    options["columns"] = {**roles, **options.get("columns", {})}
    return read_network(payments, firms, read_options(options)).network


NetworkLike: TypeAlias = Network | Any
"""A `Network`, or a graph or a table in memory that `read` makes one of."""


def as_network(given: NetworkLike) -> Network:
    if isinstance(given, Network):
        return given
    if is_graph(given) or column_names(given):
        return read(given)
    remedy = "Get one from `fedrecon.read`."
    raise InputError(f"is a {type(given).__name__}, not a Network", place="network", remedy=remedy)


def read_options(options: dict[str, Any]) -> ReadOptions:
    known = [option.name for option in fields(ReadOptions)]
    if unknown := sorted(options.keys() - set(known)):
        raise InputError("is no reading option", place=unknown[0], remedy=f"The options are {', '.join(known)}.")
    return ReadOptions(**options)
