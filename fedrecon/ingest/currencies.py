"""Bring sums to one currency: keep the rows of one, or convert them all at a table of rates."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fedrecon.arrow import to_numpy
from fedrecon.errors import InputError
from fedrecon.ingest.codes import encode_names
from fedrecon.ingest.columns import Wanted, quoted, some
from fedrecon.ingest.currency_signs import SIGN, SIGNS
from fedrecon.ingest.database import literal
from fedrecon.ingest.ids import tidy_label
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.source import UNIT, Source
from fedrecon.ingest.table import small_table
from fedrecon.model.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Conversion:
    factor: Floats | None
    """What each sum is multiplied by, 0 dropping it. None if all stay as they are."""
    currency: str | None
    found: tuple[str, ...]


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
    found = tuple(sorted(set(codes.values()) - {""}))
    unstated = "" in codes.values()
    if len(found) > 1 and rates is None and not options.currency:
        raise _mixed(source, found, f"currencies are mixed ({some(found)})", found[-1])
    if unstated and found and not options.currency and ("currency" in source.roles or rates):
        raise _mixed(source, found, f"currencies are mixed: some rows are in {some(found)} and some have none", "")
    if unstated and found and options.currency and found != (options.currency,):
        warn(f"{source.name}: the rows that state no currency are taken to be in {options.currency}.")
    if rates is None and not options.currency:
        return Conversion(None, found[0] if found else None, found)
    if rates is not None and (missing := [code for code in found if code not in rates]):
        raise InputError(
            f"there is no rate for {some(missing)}",
            place=options.rates,
            remedy="Add a row for each, or name the currency that the rates are in with --currency.",
        )
    factors = np.zeros(len(spellings))
    for at, code in codes.items():
        factors[at] = 1 if not code else code == options.currency if rates is None else rates[code]
    same = all(factors[at] == 1 for at in codes)
    currency = options.currency or next((code for code, rate in (rates or {}).items() if rate == 1), None)
    return Conversion(None if same else np.broadcast_to(factors[kind], len(table)), currency, found)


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


def _code(source: Source, spelling: tuple[str, ...], chosen: str | None) -> str:
    """A sign that several currencies share means the chosen one if it can. Otherwise it stands for itself."""
    stated, sign, unit = spelling
    meanings = [SIGNS.get(text, (text,)) for text in (stated, sign) if text] or [SIGNS.get(unit, (unit,))]
    possible = [code for code in meanings[0] if code in meanings[-1]]
    if not possible:
        raise source.fault(
            f"upper(trim({source.text('currency')})) = {literal(stated)} AND {_sign(source)} = {literal(sign)}",
            f"the amount is in {sign}, and the currency column says {quoted(stated)}",
            "Correct one of them.",
        )
    for code in (unit, chosen):
        if code and code in possible:
            return code
    return possible[0] if len(possible) == 1 or possible[0] == "USD" else stated or sign or unit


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
