"""Which row of a table is its header, and which column plays which role."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from fedrecon.errors import InputError
from fedrecon.ingest.currency_signs import split_name
from fedrecon.ingest.names import NAMES, plain
from fedrecon.ingest.options import ROLES

_IN_TWO_TABLES = "account"
"""A ledger and a firms table both have this role, so the name given for it need not be in each."""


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

    def find(self, header: Sequence[str], place: str) -> dict[str, int]:
        """Each present role's position. An optional role that the user gave a name must be there too."""

        def merit(form: Sequence[str]) -> tuple[int, float]:
            named = sum(role in self.chosen and role != _IN_TWO_TABLES for role in form)
            return named, sum(bool(self._matches(header, role)) for role in form) / len(form)

        form = max(self.forms, key=merit)
        columns: dict[str, int] = {}
        for role in (*form, *self.optional):
            matches = self._matches(header, role)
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
        return columns

    def _remedy(self, role: str) -> str:
        forms = "; or ".join(", ".join(form) for form in self.forms)
        naming = f"Name the right one with --column {role}=NAME" if role in ROLES else "Rename the right one"
        return f"{naming}. The table needs a header with {forms}."

    def _matches(self, header: Sequence[str], role: str) -> list[int]:
        name = self.chosen.get(role, role)
        if exact := [position for position, title in enumerate(header) if title == name]:
            return exact
        ranks = [frozenset([plain(name)])]
        if role not in self.chosen or role == _IN_TWO_TABLES:
            ranks += _ranks(role)
        titles = [plain(split_name(title)[0] if role in self.numbers else title) for title in header]
        taken = set() if role in self.chosen else set(self.chosen.values())
        for rank in ranks:
            if found := [at for at, title in enumerate(titles) if title and title in rank and header[at] not in taken]:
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
        remedy=f"Choose one with --column {role}=NAME.",
    )


def quoted(value: object) -> str:
    """A value from a file as a message shows it: in quotes, escaped, and short."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(values: Sequence[object], most: int = 8) -> str:
    return ", ".join(map(quoted, values[:most])) + (", ..." if len(values) > most else "")
