"""A table of essential inputs: how much a buyer's sector needs a supplier's. It is a row a pair, or a matrix."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from fedrecon.errors import InputError
from fedrecon.ingest.database import open_database
from fedrecon.ingest.formats.grids import grids
from fedrecon.ingest.formats.part import cell_text
from fedrecon.ingest.formats.workbook import Grid, one_sheet
from fedrecon.ingest.headers import words
from fedrecon.ingest.headers.columns import NoHeaderError, Wanted, quoted
from fedrecon.ingest.headers.names import plain
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.scenarios.opening import beside, header_of
from fedrecon.ingest.tables.ids import tidy_label
from fedrecon.ingest.tables.small_table import select
from fedrecon.ingest.tables.source import Tabular, open_source
from fedrecon.model.cascade import ESSENTIAL, IRRELEVANT, NOT_ESSENTIAL

_ENDS = ("supplier_sector", "buyer_sector")
_WORDS = {
    "essential": ESSENTIAL,
    "notessential": NOT_ESSENTIAL,
    "nonessential": NOT_ESSENTIAL,
    "irrelevant": IRRELEVANT,
}
_MEANING = "Write 2 for essential, 1 for not essential, and 0 for irrelevant."
_DAMAGED = rf"(?i){words.ERROR}|[\d.,]+e[-+]\d+|nan"
_Cell = tuple[str, str, str, str]
"""The supplier's sector, the buyer's, the text, and its place."""


@dataclass(frozen=True, eq=False)
class Needs:
    name: str
    pairs: dict[tuple[str, str], int]
    """By supplier's sector and buyer's sector, as the table spells them."""


def _is_number(text: str) -> bool:
    return re.fullmatch(r"-?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?", text) is not None


def _level(text: str) -> int | None:
    if not _is_number(text):
        return _WORDS.get(plain(text))
    return int(value) if (value := float(text.replace(",", "."))) in _WORDS.values() else None


def _is_blank(text: str) -> bool:
    return words.says(f"{words.NOTHING}|{words.NO_VALUE}|na", text)


def read_essential(table: Tabular, options: ReadOptions) -> Needs:
    name = str(table) if isinstance(table, str | PathLike) else "the table of essential inputs"
    try:
        cells = _listed(table, options)
    except NoHeaderError:
        cells = _in_matrix(table, options, name)
    pairs: dict[tuple[str, str], int] = {}
    for supplier, buyer, text, place in cells:
        if _is_blank(text) or any(words.says(words.BARE_TOTAL, label) for label in (supplier, buyer)):
            continue
        if damaged := [label for label in (supplier, buyer) if re.fullmatch(_DAMAGED, label)]:
            raise InputError(f"{quoted(damaged[0])} is no sector", place=place, remedy="Write the codes as text.")
        if (level := _level(text)) is None:
            raise InputError(f"{quoted(text)} does not say how essential an input is", place=place, remedy=_MEANING)
        if pairs.setdefault((supplier, buyer), level) != level:
            cause = f"the pair {quoted(supplier)}, {quoted(buyer)} is given two values"
            raise InputError(
                cause, place=place, remedy="Keep one. If a spreadsheet ate zeros, export the codes as text."
            )
    if not pairs:
        raise InputError("the table has no value", place=name, remedy=_MEANING)
    if ESSENTIAL not in pairs.values():
        warn(f"{name} calls no input essential. {_MEANING}")
    return Needs(name, pairs)


def _listed(table: Tabular, options: ReadOptions) -> list[_Cell]:
    with open_database(options.memory) as database:
        source, header = header_of(database, table, Wanted([_ENDS]), options)
        others = [title for at, title in enumerate(header) if title and at not in source.parts[0].columns.values()]
        chosen = {"essential": others[0]} if len(others) == 1 else {}
        try:
            source = open_source(
                database, table, Wanted([[*_ENDS, "essential"]], (), ["essential"], chosen), beside(options)
            )
        except NoHeaderError as error:
            raise InputError(error.cause, place=error.place, remedy=error.remedy) from None
        rows, cells = select(source, None, as_text=True), []
        for number, (supplier, buyer, text) in enumerate(rows.rows()):
            if text and not (supplier and buyer):
                raise rows.fault(number, "a sector is empty", "Fill it in, or remove the row.")
            cells.append((supplier, buyer, text or "", f"{source.name}, data row {number + 1}"))
    return cells


def _in_matrix(table: Tabular, options: ReadOptions, name: str) -> list[_Cell]:
    found = {
        sheet: cells
        for sheet, grid in grids(table, beside(options), lambda rows: bool(list(_cells(rows, name))))
        if (cells := list(_cells(grid, f"{name}, sheet {sheet!r}" if sheet else name)))
    }
    if not found:
        raise InputError(
            "is no matrix of 0, 1 and 2 with sectors above it and to its left, and no list of pairs",
            place=name,
            remedy="Give a row for each supplier's sector and a column for each buyer's, "
            f"or the columns {', '.join(_ENDS)}, essential.",
        )
    return one_sheet(Path(name), found, options)[1]


def _cells(grid: Grid, name: str) -> Iterator[_Cell]:
    """Titles and notes fill one cell of a row. A row or a column of sectors' names holds no value."""
    rows = [(line, [tidy_label(cell_text(cell), escaped=True) for cell in row]) for line, row in enumerate(grid, 1)]
    widest = max((sum(map(bool, row)) for _, row in rows), default=0)
    rows = [(line, row) for line, row in rows if sum(map(bool, row)) >= min(2, widest - 1) and any(row)]
    start = next((at for at, (_, row) in enumerate(rows) if 2 * sum(map(bool, row)) >= widest - 1), len(rows))
    body = [(line, row) for line, row in rows[start + 1 :] if any(map(_is_value, row[1:]))]
    if not body:
        return
    header = rows[start][1]
    if header[0] and all(len(row) == len(header) + 1 and row[-1] for _, row in body):  # as R writes a matrix
        header = ["", *header]
    left = min(next(at for at, cell in enumerate(row) if cell) for _, row in body)
    if [row[left] for _, row in body] in ([str(n + first) for n in range(len(body))] for first in (0, 1)):
        numbered = not header[left] and header[left + 1 : left + 2] != [""] and len(header) - left - 2 == len(body)
        left += numbered and all(
            row[left + 1] in header for _, row in body
        )  # a data frame's index stands before the codes
    columns = [
        at
        for at in range(left + 1, max(len(row) for _, row in body))
        if any(_is_value(row[at]) for _, row in body if at < len(row))
    ]
    if not any(_level(row[at]) is not None for _, row in body for at in columns if at < len(row)):
        return
    for line, row in body:
        for at in (at for at in columns if at < len(row) and row[at]):
            place = f"{name}, row {line}, column {at + 1}"
            if not row[left] or at >= len(header) or not header[at]:
                raise InputError(
                    "the value has no sector to its left, or none above it", place=place, remedy="Fill it in."
                )
            yield row[left], header[at], row[at], place


def _is_value(text: str) -> bool:
    return _is_number(text) or _level(text) is not None
