"""An input-output table: what each sector supplies to each other. It is a row a cell, or a matrix as published."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.ingest.database import Database, open_database
from fedrecon.ingest.formats import workbook
from fedrecon.ingest.formats.grids import grids
from fedrecon.ingest.formats.opening import first_bytes
from fedrecon.ingest.formats.part import cell_text, stage
from fedrecon.ingest.formats.text import open_text
from fedrecon.ingest.headers.columns import NoHeaderError, quoted
from fedrecon.ingest.io_tables import long_form
from fedrecon.ingest.io_tables.axes import find_matrix, one_table
from fedrecon.ingest.io_tables.labels import COEFFICIENTS, FLOW
from fedrecon.ingest.io_tables.long_form import ROLES, open_long_form
from fedrecon.ingest.io_tables.matrix import Matrix
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.codes import encode_names
from fedrecon.ingest.tables.ids import warn_of_lookalikes
from fedrecon.ingest.tables.small_table import select
from fedrecon.ingest.tables.source import Source, Tabular
from fedrecon.model.arrays import Floats, Ints
from fedrecon.storage.arrow import text_array
from fedrecon.storage.protected import mark_input

_NIL = re.compile(r"[-\u2013\u2014]*|0")
_SUPPRESSED = r"(?i)[(\[]?([a-z]|n\.?/?a\.?|n\.?p\.?|suppressed|confidential|[.:*/…]+|: ?c)[)\]]?"


@dataclass(frozen=True, eq=False)
class IOTable:
    """The positive cells, unique and sorted by (supplier, buyer), as positions in the sorted `sectors`."""

    sectors: tuple[str, ...]
    supplier: Ints
    buyer: Ints
    amount: Floats
    negative_cells: int
    negative_total: float
    """The sum of the negative cells, so at most zero."""
    suppressed_cells: int


def read_io_table(path: Tabular, options: ReadOptions = ReadOptions()) -> IOTable:
    """Totals, final demand and value added are left out of a matrix, and so is a sector whose cells are all empty."""
    with open_database(options.memory) as database:
        listed = False
        try:
            source, listed = _by_year(database, path, options) or open_long_form(database, path, options), True
        except NoHeaderError as error:
            source = _open_matrix(database, path, options, error)
        ends = long_form.countries(source, options) if listed else ()
        where = (
            f"{long_form.one_table(source, options, ends)} AND NOT {long_form.bare_total(source)}" if listed else "true"
        )
        table = select(source, options.decimal, no_number=_SUPPRESSED, where=where)
        for role in ROLES[:2]:
            if table.cells[role].null_count:
                row = table.cells[role].to_pylist().index(None)
                raise table.fault(row, f"the {role} is empty", "Fill it in, or remove the row.")
    found: list[long_form.Cell] = list(zip(*(table.cells[role].to_pylist() for role in ROLES), strict=True))
    places = list(zip(*(table.cells[role].to_pylist() for role in ends), strict=True))
    found = long_form.sectors_only(found, places, source, options) if listed else found
    cells = [cell for cell in found if cell[2] is not None]
    index, sectors = encode_names(
        pa.chunked_array([text_array([cell[0] for cell in cells] + [cell[1] for cell in cells])])
    )
    warn_of_lookalikes(sectors, "sector", source.name)
    supplier, buyer = np.split(index.astype(np.int64), 2)
    keys, position = np.unique(supplier * len(sectors) + buyer, return_inverse=True)
    amount = np.bincount(position, np.array([cell[2] for cell in cells], dtype=np.float64)).astype(np.float64)
    if not np.any(amount > 0):
        raise InputError("the table has no positive cell", place=source.name, remedy="Export it again, with its flows.")
    row, column = (end.astype(np.int32) for end in np.divmod(keys[amount > 0], len(sectors)))
    bought = np.bincount(column, amount[amount > 0])
    if (
        len(column) >= 4 and bought.max() <= 1.005 and abs(bought.sum() - 1) > 0.005
    ):  # a table may be scaled to a sum of 1
        raise long_form.coefficients(source.name, "no column adds up to more than 1")
    negative, suppressed = amount[amount < 0], len(found) - len(cells)
    return IOTable(sectors, row, column, amount[amount > 0], len(negative), float(negative.sum()), suppressed)


def _by_year(database: Database, table: Tabular, options: ReadOptions) -> Source | None:
    if isinstance(table, str | PathLike) and not Path(table).is_dir():
        mark_input(path := Path(table))
        if (start := first_bytes(path)) not in (b"PAR1", *workbook.STARTS):
            return long_form.open_by_year(database, open_text(path, start), options)
    return None


def _open_matrix(database: Database, table: Tabular, options: ReadOptions, error: NoHeaderError) -> Source:
    name = str(table) if isinstance(table, str | PathLike) else f"the {type(table).__name__}"
    found = {
        sheet: matrix
        for sheet, grid in grids(table, options, _looks_like_matrix)
        if (matrix := find_matrix(one_table(grid, options, name)) or find_matrix(_last_column_first(grid)))
    }
    if not found:
        raise InputError(
            f"is no matrix, since no row and column share their labels, and no list of cells, since {error.cause}",
            place=name,
            remedy=f"Put the same codes above the cells and to their left, or give the columns {', '.join(ROLES)}.",
        ) from None
    sheet, matrix = workbook.one_sheet(Path(name), found, options)
    name += f", sheet {sheet!r}" if sheet else ""
    for title in (cell_text(cell) for row in matrix.grid[: matrix.row + 1] for cell in row[: matrix.column + 1]):
        if COEFFICIENTS.search(title):
            raise long_form.coefficients(name, f"its title is {quoted(title)}")
    columns = {role: position for position, role in enumerate(ROLES)}
    part = stage(database, name, "matrix", ROLES, columns, _rows(matrix, name))
    return Source(name, database, [part], ["amount"])


def _rows(matrix: Matrix, name: str) -> Iterator[tuple[str, list[str]]]:
    for row, column, supplier, buyer, cell in matrix.cells(name):
        if cell != 0 and not _NIL.fullmatch(text := cell_text(cell, number=True).strip()):
            yield f"row {row + 1}, column {column + 1}", [supplier, buyer, text]


def _last_column_first(grid: workbook.Grid) -> workbook.Grid:
    """For a matrix whose codes stand on its right."""
    width = max((at for row in grid for at, cell in enumerate(row) if cell != ""), default=0)
    return [[row[width] if len(row) > width else "", *row[:width]] for row in grid]


def _looks_like_matrix(rows: workbook.Grid) -> bool:
    return bool(find_matrix(rows) or find_matrix(_last_column_first(rows))) or any(
        len(row) > 2 and any(FLOW.match(str(cell)) for cell in row[:4]) for row in rows
    )
