"""The firms table's other columns, such as `name`, `region` and `revenue`.

They are read only when they are asked for, so that a fault in one stops no command that has no use for it.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.ingest import notices
from fedrecon.ingest.database import literal, open_database
from fedrecon.ingest.firms.listing import wanted_firms
from fedrecon.ingest.firms.sectors import Scheme
from fedrecon.ingest.headers import words
from fedrecon.ingest.headers.columns import Wanted
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.ids import tidy_id
from fedrecon.ingest.tables.small_table import select
from fedrecon.ingest.tables.source import Tabular, open_source

NO_NUMBER = f"(?i){words.NOTHING}|{words.NO_VALUE}|na"


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a network was read from."""

    firms: Tabular | None = None
    options: ReadOptions = ReadOptions()
    scheme: Scheme | None = None
    days: tuple[date, date] | None = None
    """The payments' first and last, if they have dates."""

    @classmethod
    def of(
        cls, firms: Tabular | None, options: ReadOptions, scheme: Scheme | None, days: tuple[date, date] | None
    ) -> Self:
        return cls(Path(firms).absolute() if isinstance(firms, str | PathLike) else firms, options, scheme, days)

    @property
    def place(self) -> str:
        return str(self.firms) if isinstance(self.firms, Path) else "the firms table"

    @cached_property
    def _header(self) -> tuple[list[str], str]:
        """The table's columns, and the role that holds a firm's id."""
        if self.firms is None:
            return [], "firm"
        with open_database(self.options.memory) as database, notices.listening(lambda said_before: None):
            source = open_source(database, self.firms, wanted_firms(self.options), self.options)
        return list(source.parts[0].header), "firm" if "firm" in source.roles else "account"

    def has(self, role: str, *, number: bool = False) -> bool:
        return Wanted([[role]], numbers=[role] * number).fit(self._header[0])[0]

    def column(self, role: str, *, number: bool = False) -> pa.Table | None:
        """Columns `firm, value`, for the rows that have both. None if the table has no such column."""
        if not self.has(role, number=number):
            return None
        key = self._header[1]
        wanted = replace(
            wanted_firms(self.options), forms=[list(dict.fromkeys([key, role]))], optional=(), numbers=[role] * number
        )
        with open_database(self.options.memory) as database, notices.listening(lambda said_before: None):
            source = open_source(database, self.firms, wanted, self.options)
            if number:
                titles = ", ".join(map(literal, source.header_of(key)))
                cells = select(
                    source, self.options.decimal, no_number=NO_NUMBER, where=f"{source.text(key)} NOT IN ({titles})"
                ).cells
            else:
                texts = (tidy_id(source.text(one), escaped=source.escaped) for one in (key, role))
                cells = source.query(f"SELECT {', '.join(texts)} FROM scan", ordered=True)
        cells = cells.rename_columns(["firm", "value"])
        return cells.filter(pc.and_(cells["firm"].is_valid(), cells["value"].is_valid()))
