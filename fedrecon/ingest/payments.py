"""The one pass over the payments: rows to sums per pair of accounts, with the accounts turned into numbers."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.arrow import to_numpy
from fedrecon.errors import InputError
from fedrecon.ingest.codes import encode, encode_names
from fedrecon.ingest.columns import quoted
from fedrecon.ingest.firms import Firms
from fedrecon.ingest.source import Source
from fedrecon.model.arrays import Floats, Ints
from fedrecon.network import UNKNOWN_LAYER

REQUIRED = ("payer", "payee", "amount")
OPTIONAL = ("currency", "product")


@dataclass(frozen=True, eq=False)
class Flows:
    """Sums of rows, in no order. Firms with several accounts make repeats and loops."""

    supplier: Ints
    buyer: Ints
    product: Ints | None
    products: tuple[str, ...]
    net: Floats
    gross: Floats
    rows: Ints
    unlisted: pa.Array
    """The accounts of no listed firm, sorted. Their numbers follow those of the listed firms."""


def read_flows(source: Source, firms: Firms) -> Flows:
    _require_distinct_columns(source)
    with source.reading() as connection:
        table = connection.sql(_with_firms(_account_pairs(source), firms.accounts)).to_arrow_table()
    if not len(table):
        raise InputError("the table holds no payment", place=str(source.path), remedy="Export it again, with its rows.")
    gross = to_numpy(table["gross"], np.float64)
    with np.errstate(over="ignore"):
        if not np.isfinite(gross.sum()):
            raise _bad_amount(source)
    if "currency" in source.columns:
        _require_one_currency(source, table["currency"])

    supplier, buyer = to_numpy(table["supplier"], np.int32), to_numpy(table["buyer"], np.int32)
    index, unlisted = encode(pa.chunked_array(table["unlisted_payee"].chunks + table["unlisted_payer"].chunks))
    if len(unlisted):
        if pc.min(pc.binary_length(pc.ascii_ltrim(unlisted, " "))).as_py() == 0:
            raise _empty_party(source)
        for end, position in zip((supplier, buyer), np.split(index, 2), strict=True):
            np.add(position, len(firms.ids), out=end, where=position >= 0)
    product, products = encode_names(table["product"]) if "product" in source.columns else (None, ())
    net, rows = to_numpy(table["net"], np.float64), to_numpy(table["n"], np.int64)
    return Flows(supplier, buyer, product, products, net, gross, rows, unlisted)


def _account_pairs(source: Source) -> str:
    """The only query whose work grows with the rows. An amount that is no number makes its sums NaN."""
    keys = [f"{source.text(role)} AS {role}" for role in ("payer", "payee")]
    if "currency" in source.columns:
        keys.append(f"{source.text('currency')} AS currency")
    if "product" in source.columns:
        keys.append(f"coalesce({source.filled('product')}, '{UNKNOWN_LAYER}') AS product")
    return f"""SELECT * EXCLUDE (amount), sum(amount) AS net, sum(abs(amount)) AS gross, count(*) AS n
        FROM (SELECT {", ".join(keys)}, {_amount(source)} AS amount FROM {source.scan}) GROUP BY ALL"""


def _with_firms(pairs: str, accounts: str) -> str:
    """Give each end its firm's number. Only an unlisted account leaves DuckDB as text."""
    return f"""SELECT pairs.* EXCLUDE (payer, payee),
            coalesce(s.number, -1) AS supplier, if(s.number IS NULL, coalesce(payee, ''), NULL) AS unlisted_payee,
            coalesce(b.number, -1) AS buyer, if(b.number IS NULL, coalesce(payer, ''), NULL) AS unlisted_payer
        FROM ({pairs}) AS pairs
        LEFT JOIN {accounts} AS s ON s.account = payee
        LEFT JOIN {accounts} AS b ON b.account = payer"""


def _amount(source: Source) -> str:
    return f"coalesce(TRY_CAST({source.raw('amount')} AS DOUBLE), 'NaN'::DOUBLE)"


def _require_distinct_columns(source: Source) -> None:
    if len({source.columns[role] for role in REQUIRED}) < len(REQUIRED):
        raise InputError(
            "two of payer, payee and amount are the same column",
            place=str(source.path),
            remedy="Give each its own with --column ROLE=NAME.",
        )


def _require_one_currency(source: Source, column: pa.ChunkedArray) -> None:
    found = sorted({(code or "").strip().upper() for code in pc.unique(column).to_pylist()})
    if len(found) > 1:
        raise InputError(
            f"currencies are mixed ({', '.join(map(quoted, found[:8]))}{', ...' if len(found) > 8 else ''})",
            place=str(source.path),
            remedy="Convert the amounts to one currency, or keep the rows of one.",
        )


def _bad_amount(source: Source) -> InputError:
    found = source.first_where(f"NOT isfinite({_amount(source)})", source.filled("amount"))
    if found is None:
        return InputError(
            "the amounts add up to more than a float can hold", place=str(source.path), remedy="Correct the largest."
        )
    place, amount = found
    return InputError(
        "the amount is empty" if amount is None else f"the amount {quoted(amount)} is not a finite number",
        place=place,
        remedy="Write it like 1234.56, with no thousands mark or currency sign, or remove the row.",
    )


def _empty_party(source: Source) -> InputError:
    payer, payee = source.blank("payer"), source.blank("payee")
    place, role = source.first_where(f"{payer} OR {payee}", f"if({payer}, 'payer', 'payee')") or (None, "account")
    return InputError(f"the {role} is empty", place=place, remedy="Fill in the account, or remove the row.")
