"""The firms table: who is listed, in which sector, at which site, and with which accounts."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fedrecon.arrow import take, text_array, to_numpy
from fedrecon.errors import InputError
from fedrecon.ingest.codes import encode_names
from fedrecon.ingest.columns import quoted
from fedrecon.ingest.source import Source
from fedrecon.model.arrays import Ints

REQUIRED = ("firm", "sector")
OPTIONAL = ("account", "site")


@dataclass(frozen=True, eq=False)
class Firms:
    """The listed firms, sorted by id. The fields mean what they do in `Network`."""

    ids: pa.Array
    sector: Ints
    sectors: tuple[str, ...]
    site: Ints | None
    sites: tuple[str, ...]
    accounts: str
    """An SQL table (account, number) that gives each listed account's firm, as a position in `ids`."""


def no_firms() -> Firms:
    accounts = "(SELECT NULL::VARCHAR AS account, NULL::INTEGER AS number WHERE false)"
    return Firms(text_array([]), np.empty(0, dtype=np.int32), (), None, (), accounts)


def read_firms(source: Source) -> Firms:
    account = "account" if "account" in source.columns else "firm"
    with source.reading() as connection:
        connection.execute(
            f"""CREATE TABLE listing AS
            SELECT *, (dense_rank() OVER (ORDER BY firm) - 1)::INTEGER AS number FROM (
                SELECT {source.filled("firm")} AS firm, {source.filled(account)} AS account,
                       {source.filled("sector")} AS sector, {source.filled("site")} AS site
                FROM {source.scan})"""
        )
        rows = connection.sql("SELECT number, firm, sector, site FROM listing").to_arrow_table()
    if not len(rows):
        raise InputError("the table lists no firm", place=str(source.path), remedy="Add a row for each firm.")
    if rows["firm"].null_count and (found := source.first_where(source.blank("firm"))):
        raise InputError("the firm is empty", place=found[0], remedy="Give the firm an id, or remove the row.")

    number = to_numpy(rows["number"], np.int32)
    one_row = np.empty(number.max() + 1, dtype=np.int64)
    one_row[number] = np.arange(len(number))
    per_firm = {}
    for role in ("sector", "site"):
        index, names = encode_names(rows[role])
        if np.any(index != index[one_row][number]):
            raise _conflict(source, "firm", role)
        per_firm[role] = index[one_row], names
    site, sites = per_firm["site"]
    return Firms(
        take(rows["firm"].combine_chunks(), one_row),
        *per_firm["sector"],
        site if "site" in source.columns else None,
        sites,
        "listing" if account == "firm" and len(one_row) == len(number) else _distinct_accounts(source),
    )


def _distinct_accounts(source: Source) -> str:
    connection = source.database.connection
    connection.execute(
        """CREATE TABLE accounts AS SELECT account, min(number) AS number, max(number) AS other
        FROM listing WHERE account IS NOT NULL GROUP BY account"""
    )
    if connection.sql("SELECT 1 FROM accounts WHERE number <> other LIMIT 1").fetchall():
        raise _conflict(source, "account", "firm")
    return "accounts"


def _conflict(source: Source, key: str, role: str) -> InputError:
    """Find the first row that gives some `key` (a firm, an account) another `role` than an earlier row did."""
    with source.numbered() as rows:
        row, name, earlier, later = source.database.connection.sql(
            f"""SELECT n, name, first_value(given) OVER (PARTITION BY name ORDER BY n) AS earlier, given
            FROM (SELECT n, {source.filled(key)} AS name, coalesce({source.filled(role)}, '') AS given FROM {rows})
            WHERE name IS NOT NULL QUALIFY given <> earlier ORDER BY n LIMIT 1"""
        ).fetchall()[0]
    remedy = f"Give each {key} one {role}."
    return InputError(
        f"the {key} {quoted(name)} has two {role}s, {quoted(earlier)} and {quoted(later)}",
        place=source.place(row),
        remedy=f"{remedy} A firm with two banks needs an id for each." if role == "site" else remedy,
    )
