"""Any small table, by the names of its columns."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.ingest.database import open_database
from fedrecon.ingest.headers.columns import Wanted
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.ids import require_no_error, tidy_id
from fedrecon.ingest.tables.numbers import guess_numbers
from fedrecon.ingest.tables.source import NUMBERED, Source, Tabular, open_source

_IDS = ("firm", "account", "decision")


@dataclass(frozen=True, eq=False)
class SmallTable:
    source: Source
    cells: pa.Table
    """A column a role, and a row for each of the source's that is not empty."""
    filled: str
    """SQL for those rows."""

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.to_pylist() for column in self.cells.columns), strict=True)

    def fault(self, row: int, cause: str, remedy: str) -> InputError:
        """An error at a row of `cells`."""
        if len(self.source.parts) > 1:
            return InputError(cause, place=self.source.name, remedy=remedy)
        found = self.source.query(f"SELECT n FROM {NUMBERED} WHERE {self.filled}", ordered=True)
        return InputError(cause, place=self.source.parts[0].place(found[0][row].as_py()), remedy=remedy)


def _spelled(source: Source, role: str) -> str:
    return (
        f"coalesce({source.text(role)}, {source.typed(role)}::VARCHAR)" if role in source.numbers else source.text(role)
    )


def select(
    source: Source,
    decimal: str | None,
    *,
    lone_mark_is_decimal: bool = False,
    no_number: str | None = None,
    where: str = "true",
    as_text: bool = False,
) -> SmallTable:
    """`no_number` is a pattern for the texts that stand in a column of numbers for a missing one.

    With `as_text`, such a column is left for the caller to read, whether the file has text or numbers there.
    """
    filled = f"{where} AND {source.filled()}"
    roles = [role for role in source.roles if role in source.numbers and not as_text]
    numbers = guess_numbers(source, roles, decimal).settled()
    if lone_mark_is_decimal and not numbers.mark:
        commas = source.first_where(" OR ".join(f"contains({source.text(role)}, ',')" for role in roles))
        numbers = replace(numbers, mark="," if commas else ".")
    for role in roles:
        among = f"{where} AND NOT {source.blank(role)}"
        if no_number:
            among += f" AND NOT regexp_full_match(trim(coalesce({source.text(role)}, '')), '{no_number}')"
        if fault := numbers.fault(role, among):
            raise fault
    columns = [
        numbers.value(role)
        if role in roles
        else tidy_id(_spelled(source, role), escaped=source.escaped, code=role not in _IDS)
        for role in source.roles
    ]
    cells = source.query(f"SELECT {', '.join(columns)} FROM scan WHERE {filled}", ordered=True)
    for role, column in zip(source.roles, cells.columns, strict=True):
        if role not in roles:
            require_no_error(source, column.cast(pa.string()), role)
    return SmallTable(source, cells.rename_columns(source.roles), filled)


@contextmanager
def small_table(
    table: Tabular, wanted: Wanted, options: ReadOptions, *, lone_mark_is_decimal: bool = False
) -> Iterator[SmallTable]:
    with open_database(options.memory) as database:
        source = open_source(database, table, wanted, options)
        yield select(source, options.decimal, lone_mark_is_decimal=lone_mark_is_decimal)


def read_table(
    source: Tabular,
    text: Sequence[str],
    numbers: Sequence[str] = (),
    optional: Sequence[str] = (),
    options: ReadOptions = ReadOptions(),
) -> pa.Table:
    """The named columns, as strings and as float64, in the rows' order. An empty cell is null, an empty row left out.

    A column named in `optional` may be absent, and is then absent from the result.
    """
    names = (*text, *numbers)
    wanted = Wanted([[name for name in names if name not in optional]], optional, numbers, options.columns)
    with small_table(source, wanted, options) as table:
        return table.cells.select([name for name in names if name in table.source.roles])
