"""The firms table: who is listed, in which sector, at which site, and with which accounts."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.ingest.database import literal
from fedrecon.ingest.firms.sectors import Scheme, UnreadableCodeError, read_codes
from fedrecon.ingest.headers import words
from fedrecon.ingest.headers.columns import Wanted, quoted
from fedrecon.ingest.headers.names import TOTAL
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.codes import encode_names, renamed
from fedrecon.ingest.tables.ids import require_no_error, require_sound, tidy_id, tidy_label, warn_of_lookalikes
from fedrecon.ingest.tables.source import Source
from fedrecon.model.arrays import Ints
from fedrecon.storage.arrow import take, text_array, to_numpy


def wanted_firms(options: ReadOptions) -> Wanted:
    return Wanted([("firm", "sector"), ("account", "sector")], ("account", "site", "counts_as"), chosen=options.columns)


@dataclass(frozen=True, eq=False)
class Firms:
    """The listed firms, sorted by id. The fields mean what they do in `Network`."""

    ids: pa.Array
    sector: Ints
    sectors: tuple[str, ...]
    site: Ints | None
    sites: tuple[str, ...]
    accounts: str
    """An SQL table (account, position) that numbers the listed accounts from 0."""
    owner: Ints | None = None
    """Each of those accounts' firm, as a position in `ids`. None if every firm is its own account."""

    @property
    def account_count(self) -> int:
        return len(self.ids if self.owner is None else self.owner)

    def owners(self, accounts: Ints, unlisted: int) -> Ints:
        """Accounts' firms. Unlisted accounts follow the listed ones, and are firms of their own."""
        if self.owner is None:
            return accounts
        own = np.arange(len(self.ids), len(self.ids) + unlisted, dtype=np.int32)
        return np.concatenate([self.owner, own])[accounts]


def no_firms() -> Firms:
    accounts = "(SELECT NULL::VARCHAR AS account, NULL::INTEGER AS position WHERE false)"
    return Firms(text_array([]), np.empty(0, dtype=np.int32), (), None, (), accounts)


def read_firms(source: Source, scheme: Scheme | None) -> Firms:
    connection = source.database.connection
    spelled = source.text("firm" if "firm" in source.roles else "account")
    if {"firm", "counts_as"} <= set(source.roles):
        spelled = f"if({source.blank('counts_as')}, {spelled}, {source.text('counts_as')})"
    firm = tidy_id(spelled, escaped=source.escaped)
    own_column = {"firm", "account"} <= set(source.roles)
    account = "firm"
    if own_column:
        nothing, given = literal(f"(?i) *(?:{words.NOTHING}|{words.NO_VALUE}) *"), source.text("account")
        account = f"if(regexp_full_match({given}, {nothing}), NULL, {tidy_id(given, escaped=source.escaped)})"
    note = _note(source)
    filled = f"({source.filled()} AND NOT {note})"
    query = f"""SELECT *, (dense_rank() OVER (ORDER BY firm) - 1)::INTEGER AS position FROM (
        SELECT firm, {account} AS account, {source.text("sector")} AS sector, {source.text("site")} AS site
        FROM (SELECT *, {firm} AS firm FROM scan WHERE if({spelled} >= '!', NOT {note}, {filled})))"""
    source.query(query, into="listing")
    rows = connection.sql("SELECT position, firm, sector, site FROM listing").to_arrow_table()
    if not len(rows):
        raise InputError("the table lists no firm", place=source.name, remedy="Add a row for each firm.")
    if rows["firm"].null_count:
        raise source.fault(
            f"{firm} IS NULL AND {filled}", "the firm is empty", "Give the firm an id, or remove the row."
        )

    number = to_numpy(rows["position"], np.int32)
    one_row = np.empty(number.max() + 1, dtype=np.int64)
    one_row[number] = np.arange(len(number))
    ids = take(rows["firm"].combine_chunks(), one_row)
    require_sound(source, ids, ("firm", "account"))
    per_firm = {}
    for role in ("sector", "site"):
        position, spellings = encode_names(rows[role])
        labels = _labels(source, role, spellings, scheme)
        index, names = renamed(position, labels)
        if len(differing := np.flatnonzero(index != index[one_row][number])):
            name = ids[number[differing[0]]].as_py()
            given = f"list_extract([{', '.join(map(literal, labels))}]::VARCHAR[], "
            given += f"list_position([{', '.join(map(literal, spellings))}]::VARCHAR[], {source.text(role)}))"
            raise _conflict(source, ("firm", firm, name), role, f"coalesce({given}, '')")
        warn_of_lookalikes(names, role, source.name)
        per_firm[role] = index[one_row], names
    site, sites = per_firm["site"]
    listed = ids, *per_firm["sector"], site if "site" in source.roles else None, sites
    if own_column:
        warn_of_lookalikes(ids, "firm", source.name)
        return Firms(*listed, "accounts", _owners(source, account, firm))
    return Firms(*listed, "listing" if len(ids) == len(number) else "(SELECT DISTINCT account, position FROM listing)")


def _note(source: Source) -> str:
    """SQL for a row that is a count or a remark under the table, or its header again."""
    sector, who = source.text("sector"), source.text(source.roles[0])
    cells = f"lower(concat_ws('|', {', '.join(map(source.text, source.roles))}))"
    # A firm that is called Total has an account or a sector, and a count has no more than a number beside it.
    remark = literal(f"^[ |]*(?:{words.NOTE})[ |0-9]*$|^{TOTAL}:?[ |]*[0-9]{{0,4}}$")
    titles = [", ".join(map(literal, source.header_of(role))) for role in ("sector", source.roles[0])]
    counts = f"regexp_matches({who}, '(?i)^(total:|number of|anzahl|aantal|nombre d)')"
    return f"""coalesce(CASE WHEN {sector} IN ({titles[0]}) THEN {who} IN ({titles[1]})
        WHEN {sector} IS NULL OR {who} IS NULL OR {counts} THEN regexp_matches({cells}, {remark}) END, false)"""


def _labels(source: Source, role: str, spellings: tuple[str, ...], scheme: Scheme | None) -> list[str]:
    require_no_error(source, spellings, role)
    labels = [tidy_label(text, escaped=source.escaped) for text in spellings]
    labels = ["" if words.says(f"{words.NOTHING}|{words.NO_VALUE}", label) else label for label in labels]
    if all(re.fullmatch(r"(\d+\.0)?", label) for label in labels):  # a data frame made floats of whole numbers
        labels = [label.removesuffix(".0") for label in labels]
    try:
        return read_codes(labels, scheme, source.name) if role == "sector" else labels
    except UnreadableCodeError as error:
        spelled = literal(spellings[labels.index(error.code)])
        raise source.fault(f"{source.text(role)} = {spelled}", error.cause, error.remedy) from None


def _owners(source: Source, account: str, firm: str) -> Ints:
    connection = source.database.connection
    connection.execute(
        """CREATE TABLE accounts AS SELECT *, (row_number() OVER () - 1)::INTEGER AS position FROM (
            SELECT account, min(position) AS owner, max(position) AS other
            FROM listing WHERE account IS NOT NULL GROUP BY account)"""
    )
    if shared := connection.execute("SELECT account FROM accounts WHERE owner <> other ORDER BY 1 LIMIT 1").fetchall():
        raise _conflict(source, ("account", account, shared[0][0]), "firm", firm)
    found = connection.sql("SELECT owner, account FROM accounts ORDER BY position").to_arrow_table()
    require_sound(source, found["account"], ("account",))
    return to_numpy(found["owner"], np.int32)


def _conflict(source: Source, key: tuple[str, str, str], role: str, given: str) -> InputError:
    """Find the row that gives a firm or an account another `role` than its first did. `key` is (kind, SQL, id)."""
    kind, column, name = key
    same = f"{column} = {literal(name)}"
    _, earlier = source.first_where(same, given) or (None, "")
    place, later = source.first_where(f"{same} AND {given} <> {literal(earlier)}", given) or (source.name, "")
    remedy = f"Give each {kind} one {role}."
    return InputError(
        f"the {kind} {quoted(name)} has two {role}s, {quoted(earlier)} and {quoted(later)}",
        place=place,
        remedy=f"{remedy} A firm with two banks needs an id for each." if role == "site" else remedy,
    )
