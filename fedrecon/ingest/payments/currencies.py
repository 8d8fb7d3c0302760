"""Bring sums to one currency: keep the rows of one, or convert them all at a table of rates."""

from dataclasses import dataclass
from unicodedata import normalize

import numpy as np
import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.ingest.database import literal
from fedrecon.ingest.headers.columns import Wanted, quoted, some
from fedrecon.ingest.headers.names import SIGN, SIGNS
from fedrecon.ingest.headers.words import NOTHING, says
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.codes import encode_names
from fedrecon.ingest.tables.ids import require_no_error, tidy_label
from fedrecon.ingest.tables.small_table import small_table
from fedrecon.ingest.tables.source import UNIT, Source
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.storage.arrow import to_numpy


@dataclass(frozen=True, eq=False)
class Conversion:
    multiplier: Floats | None
    """What each sum is multiplied by, which is 0 for the foreign. None if all stay as they are."""
    currency: str | None
    found: tuple[str, ...]
    foreign: dict[str, Mask]
    """The sums in each currency that has no worth in the chosen one, whether or not they would count."""


def read_rates(path: str, options: ReadOptions) -> dict[str, float]:
    """What one unit of each currency is worth in the chosen one. A rate has no thousands mark, so 1.085 is small."""
    rates: dict[str, float] = {}
    wanted = Wanted([("currency", "rate"), ("code", "rate")], numbers=["rate"])
    with small_table(path, wanted, options.for_side_table(), lone_mark_is_decimal=True) as table:
        for row, (code, rate) in enumerate(table.rows()):
            if not code or rate is None or rate <= 0:
                raise table.fault(row, "the row needs a currency and a rate above zero", "Correct it or remove it.")
            if rates.setdefault(code.upper(), rate) != rate:
                raise table.fault(row, f"the currency {quoted(code)} has two rates", "Keep one for the whole period.")
    if options.currency is None:
        return rates
    base = next((code for code, rate in rates.items() if rate == 1), None)
    if base and options.currency not in rates:
        raise InputError(
            f"the rates are in {base}, and there is none for {options.currency}",
            place=path,
            remedy=f"Add a row for {options.currency}.",
        )
    unit = rates.setdefault(options.currency, 1.0)
    return {code: rate / unit for code, rate in rates.items()}


def convert(source: Source, table: pa.Table, counted: Mask, options: ReadOptions) -> Conversion:
    """A row's currency is that in its own column, else the sign at its amount, else that in the amount's header."""
    rates = read_rates(options.rates, options) if options.rates else None
    kind, spellings = _kinds(table)
    present = np.flatnonzero(np.bincount(kind[counted])) if kind.ndim else np.zeros(1, dtype=np.int64)
    codes = {int(at): _code(source, spellings[at], options.currency) for at in present}
    require_no_error(source, list(codes.values()), "currency")
    found = tuple(sorted(set(codes.values()) - {""}))
    unstated = "" in codes.values()
    if len(found) > 1 and rates is None and not options.currency:
        raise _mixed(source, found, f"currencies are mixed ({some(found)})", found[-1])
    if unstated and found and not options.currency and ("currency" in source.roles or rates):
        raise _mixed(source, found, f"currencies are mixed: some rows are in {some(found)} and some have none", "")
    if unstated and found and options.currency and found != (options.currency,):
        warn(f"{source.name}: the rows that state no currency are taken to be in {options.currency}.")
    if rates is not None and (missing := [code for code in found if code not in rates]):
        raise InputError(
            f"there is no rate for {some(missing)}",
            place=options.rates,
            remedy="Add a row for each, or name the currency that the rates are in with --currency.",
        )
    currency = options.currency or next((code for code, rate in (rates or {}).items() if rate == 1), None)
    currency = currency or (found[0] if found and rates is None else None)
    worth = (rates or {currency or "": 1.0}) | {"": 1.0}
    # Rows that are left out anyway are valued too, for the accounting.
    for at in np.flatnonzero(np.bincount(kind)).tolist() if kind.ndim else ():
        codes.setdefault(at, _meaning(spellings[at], options.currency) or "")
    multipliers, foreign = np.ones(len(spellings)), dict[str, Mask]()
    for at, code in codes.items():
        multipliers[at] = worth.get(code, 0.0 if currency or rates else 1.0)
        if not multipliers[at]:
            foreign[code] = np.broadcast_to(kind == at, len(table)) | foreign.get(code, False)
    multiplier = None if np.all(multipliers == 1) else np.broadcast_to(multipliers[kind], len(table))
    return Conversion(multiplier, currency, found, foreign)


def _kinds(table: pa.Table) -> tuple[Ints, list[tuple[str, ...]]]:
    """Number the combinations of currency, sign and unit. If there can be only one, that is a scalar."""
    kind: Ints = np.array(0, dtype=np.int64)
    spellings: list[tuple[str, ...]] = [()]
    for name in ("currency", "sign", UNIT):
        texts: tuple[str, ...] = ()
        if name == "sign" and name in table.column_names:
            if (index := to_numpy(table[name], np.int8)).any():
                kind, texts = kind * (len(SIGNS) + 1) + index, tuple(SIGNS)
        elif name in table.column_names:
            index, texts = encode_names(table[name])
            if len(texts) > 1000:
                raise InputError("the currency column holds no currencies", remedy="Use --column currency=NAME.")
            kind = kind * (len(texts) + 1) + index + 1
        spellings = [
            (*before, tidy_label(text, escaped=False).upper()) for before in spellings for text in ("", *texts)
        ]
    return kind, spellings


def _meaning(spelling: tuple[str, ...], chosen: str | None) -> str | None:
    """A sign that several currencies share means the chosen one if it can. Otherwise it stands for itself."""
    stated, sign, unit = spelling
    stated = "" if says(NOTHING, stated) else stated if stated in SIGNS else normalize("NFKC", stated).rstrip(".")
    meanings = [SIGNS.get(text, (text,)) for text in (stated, sign) if text] or [SIGNS.get(unit, (unit,))]
    if not (possible := [code for code in meanings[0] if code in meanings[-1]]):
        return None
    for code in (unit, chosen):
        if code and code in possible:
            return code
    return possible[0] if len(possible) == 1 or possible[0] == "USD" else stated or sign or unit


def _code(source: Source, spelling: tuple[str, ...], chosen: str | None) -> str:
    if (code := _meaning(spelling, chosen)) is not None:
        return code
    stated, sign, _ = spelling
    raise source.fault(
        f"upper(trim({source.text('currency')})) = {literal(stated)} AND {_sign(source)} = {literal(sign)}",
        f"the amount is in {sign}, and the currency column says {quoted(stated)}",
        "Correct one of them.",
    )


def _sign(source: Source) -> str:
    return f"upper(regexp_extract(coalesce({source.text('amount')}, ''), {literal(SIGN)}))"


def _mixed(source: Source, found: tuple[str, ...], cause: str, odd: str) -> InputError:
    """Point at the first row that is in another currency than the rows before it."""
    stated = f"coalesce(nullif(upper(trim({source.text('currency')})), ''), nullif({_sign(source)}, ''), {UNIT})"
    first = source.first_where(f"{stated} <> ''", stated)
    return source.fault(
        f"{stated} <> {literal(first[1] if first else '')}" + (f" AND {stated} <> ''" if odd else ""),
        cause,
        f"Keep the rows of one with --currency {found[0][:3]}, or convert them with --rates FILE.",
    )
