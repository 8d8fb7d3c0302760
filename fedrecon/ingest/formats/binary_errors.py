"""The errors of formulas in Excel's two binary formats, `.xls` and `.xlsb`."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

Errors = dict[tuple[int, int], str]
"""The text to show at a row and column, both from 0."""
_TEXTS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!"}
_ROW, _ERROR, _FORMULA_ERROR, _SHEET = 0, 3, 11, 156
"""Kinds of record: BrtRowHdr, BrtCellError, BrtFmlaError and BrtBundleSh in Microsoft's [MS-XLSB]."""


def in_xls(path: Path) -> dict[str, Errors]:
    """By the sheet's name."""
    import xlrd

    try:
        book = xlrd.open_workbook(str(path), logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True)
    except Exception as error:  # xlrd raises many kinds on a damaged file
        raise ValueError(error) from error
    return {
        sheet.name: {
            (row, column): _TEXTS.get(sheet.cell_value(row, column), "#N/A")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
        for sheet in book.sheets()
    }


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """A record starts with its kind and its length. Each has seven bits a byte, and the eighth says more follow."""
    at = 0
    while at < len(data):
        numbers = []
        for _ in range(2):
            number = shift = 0
            for byte in data[at : at + 4]:
                number, shift, at = number | (byte & 0x7F) << shift, shift + 7, at + 1
                if byte < 0x80:
                    break
            numbers.append(number)
        yield numbers[0], data[at : at + numbers[1]]
        at += numbers[1]


def _text(record: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * int.from_bytes(record[at : at + 4], "little")
    return record[at + 4 : end].decode("utf-16-le", "replace"), end


def in_xlsb(archive: zipfile.ZipFile, targets: Mapping[str | None, str]) -> dict[str, Errors]:
    """By the sheet's name. `targets` gives each of the workbook's links its file in the archive."""
    sheets: dict[str, Errors] = {}
    for sheet in (record for kind, record in _records(archive.read("xl/workbook.bin")) if kind == _SHEET):
        link, after = _text(sheet, 8)
        row, found = 0, sheets.setdefault(_text(sheet, after)[0], {})
        for kind, record in _records(archive.read(targets[link]) if targets.get(link) in archive.namelist() else b""):
            if kind == _ROW:
                row = int.from_bytes(record[:4], "little")
            elif kind in (_ERROR, _FORMULA_ERROR) and len(record) > 8:
                found[row, int.from_bytes(record[:4], "little")] = _TEXTS.get(record[8], "#N/A")
    return sheets
