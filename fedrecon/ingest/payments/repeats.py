"""Statements overlap and are sent again. Each booking must count once, whichever files hold it."""

from fedrecon.errors import InputError
from fedrecon.ingest.formats.statements.bookings import IDENTITY
from fedrecon.ingest.headers.columns import quoted
from fedrecon.ingest.tables.source import Source


def find_repeats(source: Source) -> None:
    """Make the table `repeats`, of the copies that do not count. Only a booking's most detailed copy counts."""
    key, content, number, statement, merit, message = map(source.text, IDENTITY)
    bookings = f"SELECT DISTINCT {key}, {content}, {number}, {statement}, {merit} FROM scan WHERE {key} <> ''"
    source.query(
        f"""SELECT {number} AS booking FROM (
            SELECT *, dense_rank() OVER (PARTITION BY {key}, {statement} ORDER BY {content}) AS nth FROM ({bookings}))
        QUALIFY row_number() OVER (PARTITION BY {key}, nth ORDER BY {merit}::INTEGER DESC, {number}::BIGINT) > 1""",
        into="repeats",
    )
    if len({part.message for part in source.parts}) > 1:
        _require_references(source, f"coalesce(nullif({key}, ''), {number})", message)


def _require_references(source: Source, booking: str, message: str) -> None:
    """Reports, notices and statements of one account and day may be mixed only if one kind has all the bookings."""
    booked = f"""SELECT {source.text("account")} AS account, {source.text("date")}[:10] AS day, {booking} AS booking,
        {message} AS message FROM scan WHERE coalesce({source.text("status")}, '') IN ('BOOK', '')"""
    found = source.query(
        f"""SELECT account, day, string_agg(message, ' and ' ORDER BY message) FROM (
            SELECT account, day, message, count(DISTINCT booking) AS n
            FROM ({booked}) GROUP BY GROUPING SETS ((account, day, message), (account, day)))
        GROUP BY ALL HAVING max(n) > max(n) FILTER (message IS NOT NULL) ORDER BY ALL LIMIT 1"""
    )
    if len(found):
        account, day, kinds = (column[0].as_py() for column in found.columns)
        raise InputError(
            f"both {kinds} have bookings of {quoted(account)} on {day}, and their references do not show which are one",
            place=source.name,
            remedy="Keep one kind of message in the folder, such as the camt.053 statements.",
        )
