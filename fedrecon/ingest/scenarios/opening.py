"""What the files of a stress test share when they are opened."""

from dataclasses import replace

from fedrecon.ingest.database import Database
from fedrecon.ingest.headers.columns import Wanted
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.source import Source, Tabular, open_source


def beside(options: ReadOptions) -> ReadOptions:
    """What carries over from the payments."""
    return replace(options.for_side_table(), sheet=options.sheet, decimal=options.decimal)


def as_in_firms_table(header: list[str], options: ReadOptions) -> dict[str, str]:
    """The names that `--column` gave the firm and the sector, where this file uses them too."""
    titles = {title.strip().casefold() for title in header}
    return {
        role: name for role in ("firm", "sector") if (name := options.columns.get(role)) and name.casefold() in titles
    }


def header_of(database: Database, table: Tabular, wanted: Wanted, options: ReadOptions) -> tuple[Source, list[str]]:
    source = open_source(database, table, wanted, beside(options))
    return source, list(source.parts[0].header)
