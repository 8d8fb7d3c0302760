"""Names for a generated economy's sectors. They are made up, and follow no real classification."""

from collections.abc import Sequence

import pyarrow as pa

_GOODS = (
    "Grain", "Timber", "Stone", "Dairy", "Textile", "Paper", "Chemical", "Plastics", "Glass", "Steel", "Tool",
    "Electronics", "Vehicle", "Furniture", "Energy", "Building", "Freight", "Software", "Media", "Medical",
)  # fmt: skip
_TRADES = ("production", "wholesale", "services", "repair", "leasing")
_KINDS = ("Basic", "Bulk", "Fine", "Local", "Export")


def _word(words: Sequence[str], digits: str) -> str:
    turn, place = divmod(int(digits) - 1, len(words))
    return f"{words[place]} {turn + 1}" if turn else words[place]


def invented_classification(codes: Sequence[str]) -> pa.Table:
    """`code` and `name`, for each of `generate`'s codes and for its group and its division."""
    names = {}
    for code in codes:
        middle = 1 + len(code) // 2
        names[code[:2]] = goods = _word(_GOODS, code[:2])
        names[code[:middle]] = trade = f"{goods} {_word(_TRADES, code[2:middle])}"
        names[code] = f"{_word(_KINDS, code[middle:])} {trade.lower()}"
    return pa.table({"code": list(names), "name": list(names.values())})
