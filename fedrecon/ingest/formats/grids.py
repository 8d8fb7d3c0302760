"""A file, or a table in memory, as rows of cells with no header: what a matrix is looked for in."""

from collections.abc import Callable, Iterator
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa

from fedrecon.ingest.formats import delimited, workbook
from fedrecon.ingest.formats.opening import first_bytes
from fedrecon.ingest.formats.text import open_text
from fedrecon.ingest.limits import MAX_CELLS
from fedrecon.ingest.options import ReadOptions


def grids(
    table: Any, options: ReadOptions, fits: Callable[[workbook.Grid], bool]
) -> Iterator[tuple[str, workbook.Grid]]:
    """Each sheet's name and cells. Text is split at the first separator under which its first rows `fits`."""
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
            first = [row for _, _, row in islice(delimited.records(file, separator, strict=False), 2000)]
            if fits(first):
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
