"""Excel and OpenDocument workbooks."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from fedrecon.errors import InputError
from fedrecon.ingest.database import Database
from fedrecon.ingest.formats.binary_errors import Errors, in_xls
from fedrecon.ingest.formats.error_cells import column_number, error_cells
from fedrecon.ingest.formats.footers import without_footer
from fedrecon.ingest.formats.part import Part, cell_text, stage
from fedrecon.ingest.headers.cells import SAMPLE_ROWS, of_rows
from fedrecon.ingest.headers.columns import NoHeaderError, Wanted, some
from fedrecon.ingest.limits import MAX_CELLS, MAX_TITLE_ROWS, MAX_WORKBOOK_BYTES
from fedrecon.ingest.options import ReadOptions

STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
Grid = Sequence[Sequence[object]]
T = TypeVar("T")


def sheets(path: Path) -> Iterator[tuple[str, Grid]]:
    """Each sheet's name and cells, from A1."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        errors = {}
        if zipfile.is_zipfile(path):
            _require_limits(path)
            with zipfile.ZipFile(path) as archive:
                errors = error_cells(archive)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if not zipfile.is_zipfile(path):
            errors = in_xls(path)
        for name in book.sheet_names:
            grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, _with_errors(grid, errors.get(name, {}))
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        SyntaxError,
        ValueError,
        OSError,
    ) as error:
        raise InputError(
            f"cannot be read as a workbook ({str(error)[:200]})",
            place=str(path),
            remedy="If it is cut off or has a password, save it again. If it is a zip archive, unpack it.",
        ) from error


def _with_errors(grid: list[list[Any]], errors: Errors) -> Grid:
    """An error beyond every value is in no table."""
    for (row, column), text in errors.items():
        if 0 <= row < len(grid) and 0 <= column < len(grid[row]):
            grid[row][column] = text
    return grid


def _require_limits(path: Path) -> None:
    """A sheet is held as a full rectangle, so one far cell in a small file could take all memory."""
    with zipfile.ZipFile(path) as archive:
        too_large = sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES
        for name in [] if too_large else [name for name in archive.namelist() if "worksheets/" in name]:
            rows, columns, chunk = 0, 0, b""
            with archive.open(name) as sheet:
                while more := sheet.read(1 << 20):
                    chunk = chunk[-64:] + more
                    if cells := re.findall(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', chunk):
                        rows = max(rows, *(int(row) for row in {row for _, row in cells}))
                        columns = max(columns, *map(column_number, {letters.decode() for letters, _ in cells}))
            too_large |= rows * columns > MAX_CELLS
    if too_large:
        raise InputError(
            f"the workbook is over the limit of {MAX_WORKBOOK_BYTES:,} bytes unpacked, or {MAX_CELLS:,} cells a sheet",
            place=str(path),
            remedy="Save the table as CSV.",
        )


def one_sheet(path: Path, candidates: dict[str, T], options: ReadOptions) -> tuple[str, T]:
    """The sheet that was named, or else the only one that holds what is wanted."""
    if options.sheet in candidates:
        return options.sheet, candidates[options.sheet]
    if len(candidates) > 1:
        raise InputError(
            f"each of the sheets {some(list(candidates), 30)} could be the table",
            place=str(path),
            remedy="Choose one with --sheet NAME.",
        )
    return next(iter(candidates.items()))


def open_workbook(database: Database, path: Path, wanted: Wanted, options: ReadOptions) -> Part:
    found = {}
    for name, grid in sheets(path):
        top = [[cell_text(cell) for cell in row] for row in grid[: MAX_TITLE_ROWS + 1]]
        if (position := wanted.header_among(top)) is not None:
            found[name] = wanted.fit(top[position]), top[position], position + 1, grid
    if not found:
        raise NoHeaderError("the workbook is empty", place=str(path), remedy="Save it again, with a header and rows.")
    whole = {name: sheet for name, sheet in found.items() if sheet[0][0]}
    nearest = max(found, key=lambda name: (name == options.sheet, found[name][0]))
    name, (_, header, start, grid) = one_sheet(path, whole or {nearest: found[nearest]}, options)
    place = f"{path}, sheet {name!r}"
    columns = wanted.find(
        header, place, of_rows([list(map(cell_text, row)) for row in grid[start : start + SAMPLE_ROWS]])
    )
    numbers = {position for role, position in columns.items() if role in wanted.numbers}
    texts = (
        (number, number, [cell_text(cell, number=position in numbers) for position, cell in enumerate(row)])
        for number, row in enumerate(grid[start:], start + 1)
    )
    rows = ((f"row {number}", cells or [""] * len(header)) for number, cells in without_footer(texts))
    return stage(database, place, f"workbook, sheet {name!r}, header on row {start}", header, columns, rows)
