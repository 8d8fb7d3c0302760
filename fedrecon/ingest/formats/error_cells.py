"""Where a workbook holds the error of a formula. Its reader gives such a cell as empty, which would pass for zero."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from fedrecon.ingest.formats.binary_errors import Errors, in_xlsb
from fedrecon.ingest.limits import MAX_COLUMNS

_SIGNS = re.compile(rb"""t=["']e["']|</(\w+:)?f>(<(\w+:)?v ?/>|<v></v>)?</(\w+:)?c>|value-type=.error""")
_NOT_CALCULATED = "#NOT CALCULATED!"


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def error_cells(archive: zipfile.ZipFile) -> dict[str, Errors]:
    """By the sheet's name, for `.xlsx`, `.xlsb` and `.ods`."""
    names = set(archive.namelist())
    if "content.xml" in names:
        return _open_document(archive) if _suspect(archive, "content.xml") else {}
    kind = "bin" if "xl/workbook.bin" in names else "xml"
    if not {f"xl/workbook.{kind}", f"xl/_rels/workbook.{kind}.rels"} <= names:
        return {}
    targets = {
        link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
        for link in _elements(archive, f"xl/_rels/workbook.{kind}.rels", "Relationship")
    }
    if kind == "bin":
        return in_xlsb(archive, targets)
    members = {
        sheet.get("name", ""): targets.get(_attribute(sheet, "id"), "")
        for sheet in _elements(archive, "xl/workbook.xml", "sheet")
    }
    return {name: _sheet(archive, at) for name, at in members.items() if at in names and _suspect(archive, at)}


def _suspect(archive: zipfile.ZipFile, member: str) -> bool:
    with archive.open(member) as file:
        chunk = b""
        while more := file.read(1 << 20):
            if _SIGNS.search(chunk := chunk[-64:] + more):
                return True
    return False


def _elements(archive: zipfile.ZipFile, member: str, *names: str) -> Iterator[ElementTree.Element]:
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.rpartition("}")[2] in names:
                yield element
                element.clear()


def _attribute(element: ElementTree.Element, name: str, default: str = "") -> str:
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), default)


def _sheet(archive: zipfile.ZipFile, member: str) -> Errors:
    found, row = {}, 0
    for element in _elements(archive, member, "row"):
        row, column = int(element.get("r", row + 1)), 0
        for cell in element:
            column = column_number(cell.get("r", "").rstrip("0123456789")[:3]) or column + 1
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            if cell.get("t") == "e":
                found[row - 1, column - 1] = value or "#N/A"
            elif formula and not value and cell.get("t") != "str":
                guarded = re.fullmatch('"([^"]*)"', formula)
                found[row - 1, column - 1] = guarded[1] if guarded else _NOT_CALCULATED
    return found


def _open_document(archive: zipfile.ZipFile) -> dict[str, Errors]:
    sheets: dict[str, Errors] = {}
    found: Errors = {}
    row = 0
    for element in _elements(archive, "content.xml", "table-row", "table"):
        if element.tag.endswith("}table"):
            sheets[_attribute(element, "name")], found, row = found, {}, 0
            continue
        column = 0
        for cell in element:
            width = int(_attribute(cell, "number-columns-repeated", "1"))
            if any(key.endswith("}value-type") and value == "error" for key, value in cell.items()):
                text = "".join(cell.itertext()).strip() or "#N/A"
                found |= {(row, at): text for at in range(column, min(column + width, MAX_COLUMNS))}
            column += width
        row += int(_attribute(element, "number-rows-repeated", "1"))
    return sheets
