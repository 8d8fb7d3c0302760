"""Run the query of `pairs` on an engine, and give each account its number."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.errors import InputError
from fedrecon.ingest.engines.pairs import VAGUE, Pairs
from fedrecon.ingest.firms.listing import Firms
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.dates import sort_days
from fedrecon.ingest.tables.numbers import Numbers, guess_numbers
from fedrecon.ingest.tables.source import Source
from fedrecon.model.arrays import Ints
from fedrecon.storage.arrow import to_numpy


@dataclass(frozen=True, eq=False)
class Sums:
    table: pa.Table
    """A listed account is a number in `a` or `b`. Any other has -1 there, and its text in `a_text` or `b_text`."""
    pairs: Pairs
    numbers: Numbers

    def reason(self) -> Ints:
        """Each sum's `Pairs.reason`, or one value for all."""
        return to_numpy(self.table["reason"], np.int8) if "reason" in self.table.column_names else np.zeros(1, np.int8)


def add_up(
    source: Source, firms: Firms, period: tuple[date, date] | None, options: ReadOptions, *, by_sign: bool = False
) -> Sums:
    connection = source.database.connection
    with ExitStack() as stack:
        spark = None
        if options.engine == "spark":
            from fedrecon.ingest.engines.spark import open_spark, spark_sums

            spark = stack.enter_context(open_spark(source, options))
        days = None
        if period:
            days = sort_days(source, spark or source.query, period, options.date_order)
        plain = source.parts[0].message is None
        pairs = Pairs(source, days, options.exclude_purpose or (), plain and "counterparty" in source.roles, by_sign)

        def run(pairs: Pairs, numbers: Numbers) -> pa.Table:
            if spark is None:
                return source.query(_numbered(pairs.duckdb(numbers), firms))
            connection.register("sums", spark(spark_sums(pairs, numbers)))
            return connection.sql(_numbered("FROM sums", firms)).to_arrow_table()

        numbers = guess_numbers(source, pairs.amounts, options.decimal, sided=pairs.signed and pairs.of_bookings)
        table, first = run(pairs, numbers), (pairs.labelled, numbers.mark)
        # The usual table takes one pass. One that shows a fault may hold labels, or prove its decimal mark late.
        unread = pc.any(pc.is_nan(table["gross"])).as_py()
        # Arrow would try the pattern on every null too, and most are null.
        ends = (pc.match_substring_regex(table[end].drop_null(), VAGUE) for end in ("a_text", "b_text"))
        if plain and not pairs.labelled and (unread or any(pc.any(end).as_py() for end in ends)):
            pairs = replace(pairs, labelled=True)
        numbers = numbers.settled() if unread else numbers
        if (pairs.labelled, numbers.mark) != first:
            table = run(pairs, numbers)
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
