"""An input-output table: what each sector supplies to each other. It is a row a cell, or a matrix as published."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np
import pyarrow as pa

from fedrecon.arrow import to_numpy
from fedrecon.errors import InputError
from fedrecon.ingest.codes import encode_names
from fedrecon.ingest.columns import NoHeaderError, Wanted
from fedrecon.ingest.database import Database, open_database
from fedrecon.ingest.formats import delimited, workbook
from fedrecon.ingest.formats.opening import first_bytes
from fedrecon.ingest.formats.part import cell_text, stage
from fedrecon.ingest.formats.text import open_text
from fedrecon.ingest.limits import MAX_CELLS
from fedrecon.ingest.matrix import Matrix, find_matrix
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.source import Source, Tabular, open_source
from fedrecon.ingest.table import select
from fedrecon.model.arrays import Floats, Ints

_LONG_FORM = ("supplier_sector", "buyer_sector", "amount")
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
        try:
            source = open_source(database, path, Wanted([_LONG_FORM], (), ["amount"], options.columns), options)
        except NoHeaderError as error:
            source = _open_matrix(database, path, options, error)
        table = select(source, options.decimal, no_number=_SUPPRESSED)
        for role in _LONG_FORM[:2]:
            if table.cells[role].null_count:
                row = table.cells[role].to_pylist().index(None)
                raise table.fault(row, f"the {role} is empty", "Fill it in, or remove the row.")
    cells = table.cells.drop_null()
    index, sectors = encode_names(pa.chunked_array(cells[0].chunks + cells[1].chunks, pa.string()))
    supplier, buyer = np.split(index.astype(np.int64), 2)
    keys, position = np.unique(supplier * len(sectors) + buyer, return_inverse=True)
    amount = np.bincount(position, to_numpy(cells["amount"], np.float64)).astype(np.float64)
    if not np.any(amount > 0):
        raise InputError("the table has no positive cell", place=source.name, remedy="Export it again, with its flows.")
    ends = (end.astype(np.int32) for end in np.divmod(keys[amount > 0], len(sectors)))
    negative = amount[amount < 0]
    suppressed = len(table.cells) - len(cells)
    return IOTable(
        sectors, next(ends), next(ends), amount[amount > 0], len(negative), float(negative.sum()), suppressed
    )


def _open_matrix(database: Database, table: Tabular, options: ReadOptions, error: NoHeaderError) -> Source:
    name = str(table) if isinstance(table, str | PathLike) else f"the {type(table).__name__}"
    found = {sheet: matrix for sheet, grid in _grids(table, options) if (matrix := find_matrix(grid))}
    if not found:
        raise InputError(
            f"is no matrix, since no row and column share their labels, and no list of cells, since {error.cause}",
            place=name,
            remedy=f"Label rows and columns with the same codes, or give the columns {', '.join(_LONG_FORM)}.",
        ) from None
    sheet, matrix = workbook.one_sheet(Path(name), found, options)
    name += f", sheet {sheet!r}" if sheet else ""
    columns = {role: position for position, role in enumerate(_LONG_FORM)}
    return Source(
        name, database, [stage(database, name, "matrix", _LONG_FORM, columns, _rows(matrix, name))], ["amount"]
    )


def _rows(matrix: Matrix, name: str) -> Iterator[tuple[str, list[str]]]:
    for row, column, supplier, buyer, cell in matrix.cells(name):
        if cell != 0 and not _NIL.fullmatch(text := cell_text(cell, number=True).strip()):
            yield f"row {row + 1}, column {column + 1}", [supplier, buyer, text]


def _grids(table: Tabular, options: ReadOptions) -> Iterator[tuple[str, workbook.Grid]]:
    if not isinstance(table, str | PathLike):
        yield "", _typed_grid(pa.table(table.reset_index() if hasattr(table, "reset_index") else table))
    elif (path := Path(table)).is_dir():
        return
    elif (start := first_bytes(path)) in workbook.STARTS:
        yield from workbook.sheets(path)
    elif start == b"PAR1":
        from pyarrow.parquet import ParquetFile

        with path.open("rb") as stored:
            yield "", _typed_grid(ParquetFile(stored).read())
    else:
        file = open_text(path, start).decodable(options.encoding)
        for separator in delimited.separators(file, options):
            if find_matrix([row for _, _, row in islice(delimited.records(file, separator, strict=False), 2000)]):
                grid: list[list[str]] = []
                cells = 0
                for line, _, row in delimited.records(file, separator):
                    grid += [[]] * (line - 1 - len(grid)) + [row]
                    if (cells := cells + len(row)) > MAX_CELLS:
                        raise file.fault(line, f"the matrix is over the limit of {MAX_CELLS:,} cells", "Merge sectors.")
                yield "", grid
                return


def _typed_grid(table: pa.Table) -> workbook.Grid:
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    return [table.column_names, *(["" if cell is None else cell for cell in row] for row in rows)]
