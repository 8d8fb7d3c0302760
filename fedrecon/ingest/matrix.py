"""Find the block of flows between sectors in an input-output table as it is published.

The sectors are the labels that stand both along a row and down a column. The block spans them, and runs on to a total
of intermediate use if there is one, since a use table has products that are no industry.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from fedrecon.errors import InputError
from fedrecon.ingest.columns import quoted, some
from fedrecon.ingest.formats.part import cell_text
from fedrecon.ingest.formats.workbook import Grid
from fedrecon.ingest.ids import tidy_label
from fedrecon.ingest.limits import MAX_TITLE_ROWS
from fedrecon.ingest.names import TOTAL
from fedrecon.ingest.notices import warn

_LABEL_COLUMNS = 8
_TOTAL = re.compile(rf"(?i)(cpa_)?{TOTAL}\b|.*\b(total|totaal|insgesamt|zusammen)\)?$")
_INTERMEDIATE = re.compile(r"(?i)interm[eé]dia|vorleistung|input der")
_NO_SECTOR = re.compile(
    r"(?i)(final (demand|use|consumption)|(gross )?value added|compensation of employees|wages|gross (fixed )?capital"
    r"|changes? in inventories|taxes less|personal consumption|household consumption|finale? |toegevoegde waarde"
    r"|letzte verwendung|(brutto)?wertschöpfung|demande finale|valeur ajoutée).*"
    r"|(im|ex)port(s|e|ations)?( of goods.*)?|(in|uit)voer"
)


@dataclass(frozen=True, eq=False)
class Matrix:
    grid: Grid
    row: int
    column: int
    """The row and the column that hold the sectors' codes."""
    shared: frozenset[str]

    def cells(self, place: str) -> Iterator[tuple[int, int, str, str, object]]:
        """Each cell of the block that is not empty: its row, column, supplier, buyer and content."""
        grid = self.grid
        # Descriptions stand in the header rows and label columns beside the codes.
        top = min(at for at in range(self.row + 1, len(grid)) if _key(_at(grid, at, self.column)) in self.shared)
        left = min(at for at in range(self.column + 1, len(grid[self.row])) if _key(grid[self.row][at]) in self.shared)
        header = range(max(0, self.row - 1), min(top, self.row + 2))
        labels = range(max(0, self.column - 1), min(left, self.column + 2))
        down = {at: [_at(grid, at, c) for c in (self.column, *labels)] for at in range(self.row + 1, len(grid))}
        along = {
            at: [_at(grid, r, at) for r in (self.row, *header)] for at in range(self.column + 1, len(grid[self.row]))
        }
        suppliers, buyers = self._sectors(down, "row", place), self._sectors(along, "column", place)
        # A code that one axis holds as a number has lost its zeros there.
        spelled = {_key(name): name for name in sorted((*suppliers.values(), *buyers.values()), key=_fullness)}
        suppliers, buyers = ({at: spelled[_key(name)] for at, name in axis.items()} for axis in (suppliers, buyers))
        self._require_codes(suppliers, buyers, place)
        for row, supplier in suppliers.items():
            if len(grid[row]) <= max(buyers):
                raise InputError(
                    f"the row of {quoted(supplier)} stops before the last sector's column",
                    place=place,
                    remedy="If the file is cut off, export it again.",
                )
            for column, buyer in buyers.items():
                if (cell := grid[row][column]) != "":
                    yield row, column, supplier, buyer, cell

    def _require_codes(self, suppliers: dict[int, str], buyers: dict[int, str], place: str) -> None:
        """A number in the block under no code would be lost. A subtotal may well have only a name."""
        grid = self.grid
        rows = [
            at for at in range(min(suppliers), max(suppliers)) if not self._named(grid[at][: min(buyers)], self.column)
        ]
        top = grid[: min(suppliers)]
        columns = [
            at
            for at in range(min(buyers), max(buyers))
            if not self._named([_at(top, r, at) for r in range(len(top))], self.row)
        ]
        for row, column in (*product(rows, buyers), *product(suppliers, columns)):
            if _label(_at(grid, row, column)):
                raise InputError(
                    "the cell is among the sectors' cells, and its row or column has no code",
                    place=f"{place}, row {row + 1}, column {column + 1}",
                    remedy="Fill in the code, or remove the row or column.",
                )

    @staticmethod
    def _named(labels: Sequence[object], code: int) -> bool:
        return any(_label(label) if at == code else _TOTAL.match(_label(label)) for at, label in enumerate(labels))

    def _sectors(self, axis: dict[int, list[object]], kind: str, place: str) -> dict[int, str]:
        names = {at: [_label(cell) for cell in cells] for at, cells in axis.items() if _label(cells[0])}
        totals = [at for at, texts in names.items() if any(map(_TOTAL.match, texts))]
        others = [at for at, texts in names.items() if any(map(_NO_SECTOR.fullmatch, texts))]
        both = [at for at, texts in names.items() if _key(texts[0]) in self.shared and at not in totals + others]
        if not both:
            raise InputError("the matrix has no sector", place=place, remedy="Label its rows and columns alike.")
        closing = [at for at in totals if at > both[0] and any(map(_INTERMEDIATE.search, names[at]))]
        end = min([at for at in closing + others if at > both[-1]][:1] or [both[-1] + 1]) if closing else both[-1] + 1
        end = min([end, *closing[:1]])
        found = {at: texts[0] for at, texts in names.items() if both[0] <= at < end and at not in totals + others}
        unsure = [
            texts[0]
            for at, texts in names.items()
            if at not in (*found, *totals, *others) and at < max(end, *totals[:1], 0)
        ]
        if unsure := [
            name
            for name in unsure
            if len(name) < 40 and not re.match(r"(?i)(.* )?(code|name|desc|product|industry|sector)", name)
        ]:
            warn(f"{place}: the {kind}s {some(unsure)} are not on both axes, and are not read as sectors.")
        if lone := [name for name in found.values() if _key(name) not in self.shared]:
            warn(f"{place}: the sectors {some(lone)} have a {kind} only.")
        seen: set[str] = set()
        for name in found.values():
            if _key(name) in seen:
                raise InputError(
                    f"two {kind}s are labelled {quoted(name)}",
                    place=place,
                    remedy="Keep one matrix, with a code of its own for each sector.",
                )
            seen.add(_key(name))
        return found


def _at(grid: Grid, row: int, column: int) -> object:
    return grid[row][column] if column < len(grid[row]) else ""


def _label(cell: object) -> str:
    return tidy_label(cell_text(cell), escaped=True).removeprefix("CPA_")


def _key(cell: object) -> str:
    label = re.sub(r"^(\d+)\.0$", r"\1", " ".join(unicodedata.normalize("NFKC", _label(cell)).casefold().split()))
    return label.lstrip("0") or "0" if label.isdigit() else label


def find_matrix(grid: Grid) -> Matrix | None:
    """The row and the column that share most labels. Where codes and names both do, the codes."""
    rows = [[_key(cell) for cell in row] for row in grid[: MAX_TITLE_ROWS + 1]]
    columns = [[_key(_at(grid, row, column)) for row in range(len(grid))] for column in range(_LABEL_COLUMNS)]
    found = []
    for row, column in product(range(len(rows)), range(_LABEL_COLUMNS)):
        along, down = set(rows[row][column + 1 :]) - {""}, set(columns[column][row + 1 :]) - {""}
        shared = frozenset(label for label in along & down if not _TOTAL.match(label))
        if len(shared) >= max(2, min(len(along), len(down)) / 4):
            found.append(Matrix(grid, row, column, shared))
    if not found:
        return None
    # A symmetric block shares its numbers too, but only below and beside the labels.
    most = max(len(matrix.shared) for matrix in found)
    good = [matrix for matrix in found if len(matrix.shared) >= 0.8 * most]
    first = good[0]
    body = min(at for at, label in enumerate(columns[first.column]) if at > first.row and label in first.shared)
    return min((matrix for matrix in good if matrix.row < body), key=lambda matrix: _wordiness(sorted(matrix.shared)))


def _fullness(label: str) -> tuple[bool, bool, int]:
    return label.isascii(), not label.endswith(".0"), len(label)


def _wordiness(labels: Sequence[str]) -> tuple[bool, float]:
    counting = set(labels) == {str(number) for number in range(1, len(labels) + 1)}
    return counting, sum(map(len, labels)) / len(labels)
