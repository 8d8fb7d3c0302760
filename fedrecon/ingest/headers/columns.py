"""Which row of a table is its header, and which column plays which role."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

from fedrecon.errors import InputError
from fedrecon.ingest.headers.cells import VALUE, Cells, contradicts, holds_sides, holds_statuses
from fedrecon.ingest.headers.names import NAMES, plain, split_name
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ROLES

_IN_TWO_TABLES = "account"
"""A table of bookings and a firms table both have this role, so the name given for it need not be in each."""
_MOST_JUDGED = 100


class NoHeaderError(InputError):
    """The file is a table, but not one with the columns that are wanted."""


@dataclass(frozen=True)
class Wanted:
    """The columns that a table must and may have."""

    forms: Sequence[Sequence[str]]
    """Sets of roles, of which the first that is all there counts."""
    optional: Sequence[str] = ()
    numbers: Sequence[str] = ()
    chosen: Mapping[str, str] = field(default_factory=dict)
    extra: Sequence[str] = ()
    """Roles that take the first fitting column that no other role has."""

    def fit(self, header: Sequence[str]) -> tuple[bool, int, int]:
        """How much a row looks like the header: whether it could be, its roles, and its filled cells."""
        found = [sum(bool(self._matches(header, role)) for role in form) for form in self.forms]
        whole = any(count == len(form) for count, form in zip(found, self.forms, strict=True))
        return whole, max(found), sum(bool(name.strip()) for name in header)

    def header_among(self, rows: Iterable[Sequence[str]]) -> int | None:
        """The position of the first row that could be the header, or failing that of the nearest miss."""
        fits = []
        for row in rows:
            fits.append(self.fit(row))
            if fits[-1][0]:
                break
        return fits.index(max(fits)) if fits and max(fits)[2] else None

    def find(self, header: Sequence[str], place: str, cells: Cells | None = None) -> dict[str, int]:
        """Each present role's position. An optional role that the user gave a name must be there too."""

        def merit(form: Sequence[str]) -> tuple[int, float, bool]:
            named = sum(role in self.chosen and role != _IN_TWO_TABLES for role in form)
            found = [matches[0] for role in form if (matches := self._matches(header, role, cells))]
            # Beside columns of debits and credits, `Wert` is the value date however that is spelled.
            clear = "account" not in form or all(plain(header[at]) not in VALUE for at in found)
            return named, len(found) / len(form), clear

        form = max(self.forms, key=merit)
        columns: dict[str, int] = {}
        for role in (*form, *self.optional, *self.extra):
            lenient = role in self.extra and role not in self.chosen
            matches = self._matches(header, role, cells, set(columns.values()) if lenient else ())
            matches = matches[:1] if lenient else matches
            if role == "date" and matches and plain(header[matches[0]]) in (*VALUE, "valuta"):
                matches = [at for at in matches if at not in columns.values()][:1]
            if len(matches) > 1:
                raise _several([header[position] for position in matches], role, place)
            if matches:
                columns[role] = matches[0]
            elif role in form or (role in self.chosen and role != _IN_TWO_TABLES):
                raise NoHeaderError(
                    f"there is no column {self.chosen.get(role, role)!r}; its columns are {some(header, 30)}",
                    place=place,
                    remedy=self._remedy(role),
                )
        return columns | (self._by_cells(header, columns, cells, place) if cells else {})

    def _by_cells(self, header: Sequence[str], columns: dict[str, int], cells: Cells, place: str) -> dict[str, int]:
        """The status and the mark of debit or credit, under any name."""
        for role in ("amount", "currency"):
            if role in columns and contradicts(role, title := header[columns[role]], partial(cells, columns[role])):
                warn(f"{place}: the column {quoted(title)} is named as the {role}, and seems to hold dates.")
        free = [at for at in range(min(len(header), _MOST_JUDGED)) if at not in columns.values()]
        found: dict[str, int] = {}
        if "status" in self.optional and "status" not in columns:
            if len(fitting := [at for at in free if holds_statuses(header[at], cells(at))]) > 1:
                warn(f"{place}: {some([header[at] for at in fitting])} hold statuses, and the first is used.")
            found |= {"status": fitting[0]} if fitting else {}
        if "debit_credit" in self.optional and "debit_credit" not in columns and "amount" in columns and free:
            amounts, signed_only = cells(columns["amount"]), "payer" in columns
            fitting = [at for at in free if holds_sides(header[at], cells(at), amounts, signed_only=signed_only)]
            found |= {"debit_credit": fitting[0]} if fitting else {}
        return found

    def _remedy(self, role: str) -> str:
        forms = "; or ".join(", ".join(form) for form in self.forms)
        naming = f"Name the right one with --column {role}=NAME" if role in ROLES else "Rename the right one"
        return f"{naming}. The table needs a header with {forms}."

    def _matches(
        self, header: Sequence[str], role: str, cells: Cells | None = None, used: Container[int] = ()
    ) -> list[int]:
        name = self.chosen.get(role, role)
        if exact := [position for position, title in enumerate(header) if title == name and position not in used]:
            return exact
        ranks = [frozenset([plain(name)])]
        if role not in self.chosen or role == _IN_TWO_TABLES:
            ranks += _ranks(role)
        titles = [plain(split_name(title)[0] if role in self.numbers else title) for title in header]
        taken = set() if role in self.chosen else set(self.chosen.values())
        for rank in ranks:
            found = [at for at, title in enumerate(titles) if title and title in rank and header[at] not in taken]
            if cells and role not in self.chosen:
                found = [at for at in found if not contradicts(role, titles[at], partial(cells, at))]
            if found := [at for at in found if at not in used]:
                return found
        return []


@cache
def _ranks(role: str) -> list[frozenset[str]]:
    return [frozenset(map(plain, rank.split())) for rank in (role, *NAMES.get(role, "").split("|"))]


def _several(names: list[str], role: str, place: str) -> InputError:
    if len(set(names)) == 1:
        return InputError(f"{len(names)} columns are named {names[0]!r}", place=place, remedy="Rename all but one.")
    return InputError(
        f"each of the columns {some(names)} could be the {role}",
        place=place,
        remedy=f"Choose one with --column {role}=NAME." if role in ROLES else "Rename or remove all but one.",
    )


def quoted(value: object) -> str:
    """A value from a file as a message shows it: in quotes, escaped, and short."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(values: Sequence[object], most: int = 8) -> str:
    return ", ".join(map(quoted, values[:most])) + (", ..." if len(values) > most else "")
