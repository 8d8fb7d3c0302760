"""A study's table as a workbook: a matrix with sectors' names, totals and ROW, and a sheet that explains it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xlsxwriter

from fedrecon.model.arrays import Floats
from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.protocol.sector_table import REST, SectorTable, status_of
from fedrecon.report.findings import missing_money
from fedrecon.report.table import StudyTable
from fedrecon.report.words import SectorNames, study_name
from fedrecon.storage.files import atomic_file

_NUMBER = {"num_format": "#,##0"}
_STYLES: dict[str, dict[str, Any]] = {
    "sent": _NUMBER,
    "partly": {**_NUMBER, "italic": True},
    "estimated": {**_NUMBER, "italic": True, "font_color": "#767676"},
    "total": {**_NUMBER, "bold": True},
    "label": {"bold": True, "valign": "top"},
    "heading": {"bold": True, "text_wrap": True, "valign": "top", "align": "right"},
    "text": {"text_wrap": True, "valign": "top"},
}


class _Line(NamedTuple):
    """A row or a column of a sheet."""

    code: str
    name: str
    amounts: Floats
    estimated: Floats | None = None
    """None for a total."""


def _about(table: StudyTable) -> Iterator[tuple[str, str]]:
    study, promises, matrix = table.study, table.study.settings.promises(), table.matrix()
    bought = matrix.purchases.sum() + matrix.rests.sum()
    yield "Study", f"{study_name(study)}. Amounts are in {study.settings.currency or 'the currency of the payments'}."
    yield (
        "Coverage",
        f"What the {table.result.firms:,} clients of these banks paid to other firms, and what they were paid by firms "
        "outside. ROW, the rest of the world, is every firm that is no member's client, at home or abroad. These are "
        "payments, not national accounts: they can include VAT and investment, and lack what was paid in other ways.",
    )
    yield (
        "Sheets",
        "Rows supply, and columns buy. 'Table' has the trade among members' clients, with their purchases from ROW "
        "below and their sales to ROW at the right. 'From ROW' splits those purchases by the supplier's sector.",
    )
    yield "How firms are protected", promises.amounts
    yield (
        "How to read an amount",
        promises.flows if study.settings.blurred else f"{promises.flows} {missing_money(table.overview)}",
    )
    if table.complete:
        yield (
            "Estimates",
            f"{matrix.estimated.sum() / bought:.1%} of the purchases are in cells too small to show. The study "
            "gave them as one sum for each buying sector, and they are spread here over the hidden cells by their "
            "numbers of buyers. An estimate is grey and in italics, and can be far off. Black italics mark an amount "
            "that is partly estimated.",
        )
    else:
        yield (
            "Rests",
            f"{matrix.rests.sum() / bought:.1%} of the purchases are in cells too small to show. They are in the row "
            f"'{REST}', by buying sector where that can be shown. So an empty cell can hide some trade.",
        )
    yield from (("Warning", text) for text in table.warnings)
    yield (
        "Source",
        f"Study {study.study}, signed by the key {fingerprint(study.coordinator_key)}. Anyone with its transcript can "
        "work these figures out again with `fedrecon table`. They are the banks' own statements.",
    )


def _purchases(matrix: SectorTable, part: int, names: SectorNames) -> list[_Line]:
    """One part's rows. Their last amount is that of no buying sector."""
    lines = [
        _Line(code, names.get(code) or "", np.append(amounts, 0), np.append(estimated, 0))
        for code, amounts, estimated in zip(matrix.sectors, matrix.purchases[part], matrix.estimated[part], strict=True)
    ]
    return [*lines, _Line(REST, "cells too small to show", matrix.rests[part], 0 * matrix.rests[part])]


def _total(title: str, lines: Sequence[_Line]) -> _Line:
    return _Line(title, "", np.sum([line.amounts for line in lines], axis=0))


def _sheets(matrix: SectorTable, names: SectorNames) -> Iterator[tuple[str, list[_Line], list[_Line]]]:
    """Each sheet's name, its rows, and its columns right of the sectors."""
    inside, outside = _purchases(matrix, 0, names), _purchases(matrix, 1, names)
    among, imports = _total("Total from members' clients", inside), _total("Purchases from ROW", outside)
    rows = [*inside, among, imports, _total("Total purchases", [among, imports])]
    sold = _Line("Total to members' clients", "", np.array([row.amounts.sum() for row in rows]))
    exports = np.append(matrix.exports, matrix.exports_rest)
    exported = _Line("Sales to ROW", "", np.append(exports, exports.sum()), np.append(matrix.estimated_exports, [0, 0]))
    yield "Table", rows, [sold, exported, _Line("Total sales", "", sold.amounts[:-2] + exported.amounts)]
    rows = [*outside, imports._replace(code="Total")]
    yield "From ROW", rows, [_Line("Total", "", np.array([row.amounts.sum() for row in rows]))]


def _style(line: _Line, place: int) -> str:
    return "total" if line.estimated is None else status_of(line.amounts[place], line.estimated[place])


def write_workbook(table: StudyTable, out: Path, names: SectorNames) -> None:
    """Codes and names are written as text, so that none can become a formula or lose a zero."""
    matrix = table.matrix()
    in_use = matrix.purchases.any(axis=(0, 1)) | matrix.purchases.any(axis=(0, 2)) | (matrix.exports > 0)
    in_use = np.append(in_use | matrix.rests[:, :-1].any(axis=0), matrix.rests.any() or matrix.exports_rest > 0)
    shown, codes = np.flatnonzero(in_use).tolist(), (*matrix.sectors, REST)
    with atomic_file(out, private=False) as draft, xlsxwriter.Workbook(str(draft), {"in_memory": True}) as book:
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        for title, rows, totals in _sheets(matrix, names):
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(2, 2)
            sheet.set_column(0, 0, 14)
            sheet.set_column(1, 1, 36)
            sheet.set_column(2, 1 + len(shown) + len(totals), 16)
            headings = [(codes[t], names.get(codes[t]) or "") for t in shown] + [(one.code, "") for one in totals]
            for column, heading in enumerate(headings, start=2):
                for line, text in enumerate(heading):
                    sheet.write_string(line, column, text, styles["heading"])
            for line, number in enumerate([*shown, *range(len(codes), len(rows))], start=2):
                row = rows[number]
                sheet.write_string(line, 0, row.code, styles["label"])
                if row.name:
                    sheet.write_string(line, 1, row.name)
                cells = [(row, t) for t in shown] + [(one, number) for one in totals if number < len(one.amounts)]
                for column, (source, place) in enumerate(cells, start=2):
                    if amount := float(source.amounts[place]):
                        sheet.write_number(line, column, amount, styles[_style(source, place)])
        sheet = book.add_worksheet("About")
        sheet.set_column(0, 0, 26)
        sheet.set_column(1, 1, 110)
        for line, (heading_text, text) in enumerate(_about(table)):
            sheet.write_string(line, 0, heading_text, styles["label"])
            sheet.write_string(line, 1, text, styles["text"])
