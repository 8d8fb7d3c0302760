"""One table, of one file or many, that SQL can select from, with its columns known by role."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.ingest.database import Database, literal
from fedrecon.ingest.formats.columnar import open_in_memory, unreadable
from fedrecon.ingest.formats.opening import open_path
from fedrecon.ingest.formats.part import Part
from fedrecon.ingest.headers.columns import Wanted
from fedrecon.ingest.headers.names import split_name
from fedrecon.ingest.options import ReadOptions

Tabular: TypeAlias = Any
"""The path of a file or a folder, or an Arrow, pandas or Polars table."""

UNIT = "unit"
"""The column that holds the currency in the name of a file's amount column, such as `Amount (EUR)`."""
_MOST_TEXTS = 60
NUMBERED = "(SELECT row_number() OVER () AS n, * FROM scan)"


@dataclass(eq=False)
class Source:
    """Every role is a column of text. A role that holds numbers has a second column, for files that type them."""

    name: str
    database: Database
    parts: list[Part]
    numbers: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.roles = list(dict.fromkeys(role for part in self.parts for role in part.columns))
        self.escaped = all(part.escaped for part in self.parts)
        self.has_unit = any(map(self._unit, self.parts))
        self.text_columns = max(len(text_places(part)) for part in self.parts)

    def text(self, role: str) -> str:
        return f"t{self.roles.index(role)}" if role in self.roles else "CAST(NULL AS STRING)"

    def typed(self, role: str) -> str:
        return f"v{self.roles.index(role)}"

    def spelled(self, role: str) -> bool:
        """Whether any file holds this role's numbers as text."""
        return any(role in part.columns and role not in part.typed for part in self.parts)

    def blank(self, role: str) -> str:
        text = f"(trim(coalesce({self.text(role)}, '')) = '')"
        return f"({text} AND {self.typed(role)} IS NULL)" if role in self.numbers and role in self.roles else text

    def filled(self) -> str:
        return f"NOT ({' AND '.join(map(self.blank, self.roles))})"

    def header_of(self, role: str) -> list[str]:
        return list(dict.fromkeys(part.header[part.columns[role]] for part in self.parts if role in part.columns))

    def all_text(self) -> str:
        """A row's texts, with bars between. They are read only for a query that uses this."""
        return f"concat_ws('|', '', {''.join(f'x{at}, ' for at in range(self.text_columns))}'')"

    def projection(self, part: Part, *, spark: bool = False) -> tuple[str, ...]:
        """A part's columns as the source's."""
        quote = (lambda text: f"CAST(X'{text.encode().hex()}' AS STRING)") if spark else literal
        texts = [f"c{at}" for at in text_places(part)] + ["NULL"] * self.text_columns
        cells = [f"CAST({texts[at]} AS STRING) AS x{at}" for at in range(self.text_columns)]
        own = len(part.header) - len(part.folder_values)
        for role in self.roles:
            at = part.columns.get(role)
            cell = "NULL" if at is None else f"c{at}" if at < own else quote(part.folder_values[at - own])
            cell = part.casts[at][spark] if at is not None and at in part.casts else cell
            cells.append(f"CAST({'NULL' if role in part.typed else cell} AS STRING) AS {self.text(role)}")
            if role in self.numbers:
                cells.append(f"CAST({cell if role in part.typed else 'NULL'} AS DOUBLE) AS {self.typed(role)}")
        return (*cells, f"{quote(self._unit(part))} AS {UNIT}")

    def _unit(self, part: Part) -> str:
        names = [part.header[at] for role, at in part.columns.items() if role in self.numbers]
        return (split_name(names[0])[1] or "") if names else ""

    def alike(self) -> list[list[Part]]:
        """The parts, in groups that one reader can take together."""
        groups: dict[object, list[Part]] = {}
        for part in self.parts:
            groups.setdefault((part.reader, self.projection(part)), []).append(part)
        return list(groups.values())

    def _scan(self, parts: list[Part]) -> str:
        before, after = parts[0].reader
        return f"(SELECT {', '.join(self.projection(parts[0]))} FROM {before}{', '.join(p.file for p in parts)}{after})"

    def query(self, sql: str, *, ordered: bool = False, into: str | None = None) -> pa.Table:
        """Run a query on the table, which it calls `scan`. A file that DuckDB cannot read is mended, or explained."""
        create = f"CREATE TABLE {into} AS " if into else ""
        while True:
            scans = [self._scan(group) for group in self.alike()]
            while len(scans) > 1:  # as a balanced tree, since SQL limits its depth
                scans = [f"({' UNION ALL '.join(scans[at : at + 8])})" for at in range(0, len(scans), 8)]
            try:
                self.database.connection.execute(f"SET preserve_insertion_order = {ordered}")
                result = self.database.connection.sql(f"{create}WITH scan AS {scans[0]} {sql}")
                return None if result is None else result.to_arrow_table()
            except (duckdb.OutOfMemoryException, duckdb.InterruptException):
                raise
            except (duckdb.Error, OSError) as error:
                self._mend(error)

    def _mend(self, error: Exception) -> None:
        broken = [at for at, part in enumerate(self.parts) if len(self.parts) == 1 or not self._reads(part)]
        for at in broken:
            if (mend := self.parts[at].mend) is None:
                raise unreadable(self.parts[at].name, error) from error
            self.parts[at] = mend()
        if not broken:
            raise unreadable(self.name, error) from error

    def _reads(self, part: Part) -> bool:
        try:
            self.database.connection.execute(f"SELECT max(COLUMNS(*)) FROM {self._scan([part])}").fetchall()
        except (duckdb.InvalidInputException, duckdb.IOException, duckdb.ConversionException):
            return False
        return True

    def first_where(self, condition: str, value: str = "NULL") -> tuple[str, Any] | None:
        """The place of the first row that meets a condition, and a value from it. This reads the files again."""
        for part in self.parts:
            alone = Source(part.name, self.database, [part], self.numbers)
            alone.roles, alone.text_columns = self.roles, self.text_columns
            found = alone.query(f"SELECT n, {value} FROM {NUMBERED} WHERE {condition} LIMIT 1", ordered=True)
            if len(found):
                return alone.parts[0].place(found[0][0].as_py()), found[1][0].as_py()
        return None

    def fault(self, condition: str, cause: str, remedy: str) -> InputError:
        """An error at the first row that meets a condition."""
        found = self.first_where(condition)
        return InputError(cause, place=found[0] if found else self.name, remedy=remedy)


def text_places(part: Part) -> Sequence[int]:
    return (range(len(part.header) - len(part.folder_values)) if part.texts is None else part.texts)[:_MOST_TEXTS]


def open_source(database: Database, table: Tabular, wanted: Wanted, options: ReadOptions) -> Source:
    if isinstance(table, str | PathLike):
        return Source(str(table), database, open_path(database, Path(table), wanted, options), wanted.numbers)
    part = open_in_memory(database, table, wanted)
    return Source(part.name, database, [part], wanted.numbers)
