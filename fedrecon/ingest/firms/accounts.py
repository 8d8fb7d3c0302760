"""Give a number to every account that the join with the firms table did not find as it was spelled."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.ingest.database import literal
from fedrecon.ingest.firms.listing import Firms
from fedrecon.ingest.formats.statements.narrative import check_digits
from fedrecon.ingest.headers import words
from fedrecon.ingest.headers.columns import quoted
from fedrecon.ingest.notices import warn
from fedrecon.ingest.tables.codes import encode
from fedrecon.ingest.tables.ids import UNTIDY, tidy_id, warn_of_lookalikes
from fedrecon.ingest.tables.source import Source
from fedrecon.model.arrays import Ints, Mask
from fedrecon.storage.arrow import from_numpy, take, text_array, to_numpy

NO_COUNTERPARTY = "(no counterparty)"
"""The one ROW firm at the other end of every row that names no account there."""


@dataclass(frozen=True, eq=False)
class Ends:
    """The two accounts of each sum. The numbers of the `unlisted`, which are sorted, follow those of the listed."""

    a: Ints
    b: Ints
    listed: int
    unlisted: pa.Array

    def named(self, pattern: str) -> tuple[Mask, Mask]:
        """Mark, at each end, the unlisted accounts whose text matches a pattern."""
        hits = to_numpy(pc.indices_nonzero(pc.match_substring_regex(self.unlisted, pattern)), np.int64) + self.listed
        return np.isin(self.a, hits), np.isin(self.b, hits)

    def without_placeholders(self, *, of_bookings: bool) -> "Ends":
        """With `NO_COUNTERPARTY` for each unlisted id that only says that there is none, as `-` or `NOTPROVIDED` do."""
        pattern = f"^(?:{words.NOTHING}|{words.NO_VALUE}|{words.ZEROS}|na)$"
        found = pc.indices_nonzero(pc.match_substring_regex(self.unlisted, pattern, ignore_case=True))
        if not len(found):
            return self
        # Among short ids, `NA` and `0` are ids like any other.
        numbers = sum(bool(re.search(r"\d{5}", text)) for text in self.unlisted[:1000].to_pylist())
        accounts = of_bookings or 2 * numbers > min(1000, len(self.unlisted) - len(found))
        order = np.arange(len(self.unlisted))
        for at in to_numpy(found, np.int64):
            text = self.unlisted[at].as_py()
            counted = text.isdigit() and text[:-1] + "1" in self.unlisted[at : at + 2].to_pylist()
            stands_in = words.says(words.NOTHING, text) or (not counted and (accounts or words.says("0{4,}", text)))
            if stands_in and not (of_bookings and np.any(self.a == self.listed + at)):
                order[at] = len(order)
        texts = take(pa.concat_arrays([self.unlisted, text_array([NO_COUNTERPARTY])]), order)
        index, unlisted = encode(pa.chunked_array([texts]))
        number = np.append(np.arange(self.listed, dtype=np.int32), index + np.int32(self.listed))
        return Ends(number[self.a], number[self.b], self.listed, unlisted)

    def only(self, rows: Mask) -> "Ends":
        """Some of the sums, and the unlisted accounts that they still use."""
        a, b = self.a[rows], self.b[rows]
        used = np.arange(self.listed + len(self.unlisted)) < self.listed
        used[a] = used[b] = True
        position = np.cumsum(used, dtype=np.int32) - np.int32(1)
        return Ends(position[a], position[b], self.listed, take(self.unlisted, np.flatnonzero(used[self.listed :])))


def number_ends(source: Source, table: pa.Table, firms: Firms) -> Ends:
    a, b = to_numpy(table["a"], np.int32), to_numpy(table["b"], np.int32)
    index, unlisted = encode(pa.chunked_array(table["a_text"].chunks + table["b_text"].chunks, pa.string()))
    number: Ints = np.arange(len(unlisted), dtype=np.int32) + np.int32(firms.account_count)
    if source.parts[0].message == "MT940":
        number, unlisted = _tidied(source, _as_listed(source, unlisted, firms), firms)
    elif pc.any(pc.match_substring_regex(unlisted, f"^$|{UNTIDY}")).as_py():
        number, unlisted = _tidied(source, unlisted, firms)
    if len(number):
        for end, position in zip((a, b), np.split(index, 2), strict=True):
            np.copyto(end, number[position], where=position >= 0)
    _warn_of_lost_zeros(source, unlisted, firms)
    warn_of_lookalikes(pa.concat_arrays([*_listed(source, firms).chunks, unlisted]), "account", source.name)
    return Ends(a, b, firms.account_count, unlisted)


def _listed(source: Source, firms: Firms) -> pa.ChunkedArray:
    return source.database.connection.sql(f"SELECT account FROM {firms.accounts}").to_arrow_table()[0]


def _as_listed(source: Source, spelled: pa.Array, firms: Firms) -> pa.Array:
    """MT940 may give `bank code/number` for an account that is known by its IBAN, or by its number alone."""

    def forms(text: str) -> list[str]:
        bank, _, number = text.rpartition("/")
        if not (bank and number.isascii() and number.isdigit()):
            return [text]
        national = bank + number.lstrip("0").zfill(10 if len(bank) == 8 else 11)
        country = {18: "DE", 16: "AT"}.get(len(national)) if bank.isascii() and bank.isdigit() else None
        iban = [country + check_digits(country, national) + national] if country else []
        return [*iban, f"{bank}/{number.lstrip('0')}", f"{bank}/{number.zfill(10)}", number, number.lstrip("0")]

    texts = {text: forms(text) for text in spelled.to_pylist()}
    listed = _listed(source, firms)
    wanted = text_array([form for each in texts.values() for form in each])
    known = {*listed.filter(pc.is_in(listed, value_set=wanted)).to_pylist(), *filter(str.isalnum, texts)}
    return text_array([next((form for form in each if form in known), text) for text, each in texts.items()])


class _Stream:
    """DuckDB imports pandas to scan an Arrow table, but not to scan a stream."""

    def __init__(self, table: pa.Table) -> None:
        self.__arrow_c_stream__ = table.__arrow_c_stream__


def _tidied(source: Source, spelled: pa.Array, firms: Firms) -> tuple[Ints, pa.Array]:
    connection = source.database.connection
    table = pa.Table.from_arrays([from_numpy(np.arange(len(spelled))), spelled], names=["n", "spelled"])
    connection.register("spellings", _Stream(table))
    found = connection.sql(
        f"""SELECT coalesce(position, -1), if(position IS NULL, coalesce(tidy, {literal(NO_COUNTERPARTY)}), NULL)
        FROM (SELECT n, {tidy_id("spelled", escaped=source.escaped)} AS tidy FROM spellings)
        LEFT JOIN {firms.accounts} ON account = tidy ORDER BY n"""
    ).to_arrow_table()
    index, unlisted = encode(found[1])
    return np.where(index < 0, to_numpy(found[0], np.int32), index + np.int32(firms.account_count)), unlisted


def _warn_of_lost_zeros(source: Source, unlisted: pa.Array, firms: Firms) -> None:
    numeric = unlisted.filter(pc.ascii_is_decimal(unlisted))
    if not len(numeric) or not firms.account_count:
        return
    query = f"SELECT ltrim(account, '0') FROM {firms.accounts} WHERE account < ':'"
    listed = source.database.connection.sql(query).to_arrow_table()[0]
    near = numeric.filter(
        pc.is_in(pc.ascii_ltrim(numeric, "0"), value_set=pa.concat_arrays([text_array([]), *listed.chunks]))
    )
    if len(near):
        warn(
            f"{source.name}: {len(near):,} unlisted accounts, such as {quoted(near[0].as_py())}, differ from a listed "
            "one only in leading zeros. They count as ROW. If a spreadsheet ate the zeros, export the column as text."
        )
