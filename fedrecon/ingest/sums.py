"""Run the query of `pairs` on an engine, and give each account its number."""

from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.arrow import to_numpy
from fedrecon.errors import InputError
from fedrecon.ingest.database import literal
from fedrecon.ingest.dates import sort_days
from fedrecon.ingest.firms import Firms
from fedrecon.ingest.numbers import Numbers, guess_numbers
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.pairs import Pairs
from fedrecon.ingest.source import Source


@dataclass(frozen=True, eq=False)
class Sums:
    table: pa.Table
    """A listed account is a number in `a` or `b`. Any other has -1 there, and its text in `a_text` or `b_text`."""
    pairs: Pairs
    numbers: Numbers


def add_up(source: Source, firms: Firms, period: tuple[date, date] | None, options: ReadOptions) -> Sums:
    connection = source.database.connection
    with ExitStack() as stack:
        spark = None
        if options.engine == "spark":
            from fedrecon.ingest.spark import open_spark

            spark = stack.enter_context(open_spark(source, options))
        days = None
        if period:
            _use_time_zone(source)
            days = sort_days(source, spark.query if spark else source.query, period, options.date_order)
        pairs = Pairs(source, days)

        def run(numbers: Numbers) -> pa.Table:
            if spark is None:
                return source.query(lambda scan: _numbered(pairs.duckdb(scan, numbers), firms))
            connection.register("sums", spark.sums(pairs, numbers))
            return connection.sql(_numbered("FROM sums", firms)).to_arrow_table()

        numbers = guess_numbers(source, pairs.amounts, options.decimal, sided=pairs.signed)
        table = run(numbers)
        if not numbers.mark and pc.any(pc.is_nan(table["gross"])).as_py() and (numbers := numbers.settled()).mark:
            table = run(numbers)
    if not to_numpy(table["n"], "int64").any():
        raise InputError("the table holds no payment", place=source.name, remedy="Export it again, with its rows.")
    return Sums(table, pairs, numbers)


def _numbered(pairs: str, firms: Firms) -> str:
    """Only an unlisted account leaves DuckDB as text. So does one behind an apostrophe, which may not be part of it."""
    accounts = f"(FROM {firms.accounts} WHERE NOT starts_with(account, ''''))"
    return f"""SELECT pairs.* EXCLUDE (a, b),
            coalesce(p.position, -1) AS a, if(p.position IS NULL, coalesce(pairs.a, ''), NULL) AS a_text,
            coalesce(q.position, -1) AS b, if(q.position IS NULL, coalesce(pairs.b, ''), NULL) AS b_text
        FROM ({pairs}) AS pairs
        LEFT JOIN {accounts} AS p ON p.account = pairs.a
        LEFT JOIN {accounts} AS q ON q.account = pairs.b"""


def _use_time_zone(source: Source) -> None:
    """A timestamp's day is that in its column's own zone, whatever the machine's."""
    if any(part.time_zone for part in source.parts):
        zone = f"GMT{source.time_zone}" if source.time_zone[0] in "+-" else source.time_zone
        try:
            source.database.connection.execute(f"SET TimeZone = {literal(zone)}")
        except duckdb.Error as error:
            raise InputError(
                f"the dates' time zone {source.time_zone!r} is not known",
                place=source.name,
                remedy="Store them as dates, or in a named zone such as Europe/Amsterdam.",
            ) from error
