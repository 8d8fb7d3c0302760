"""Which amounts of a new release lie close to those of an earlier one. This knows no protocol's messages.

Two amounts are *close* if they differ by at least one firm and by fewer than k. Their difference is then the trade of
those few firms.
The same holds for a masked study's *rows*, the sums that describe clients' sizes.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.model.arrays import Floats, Ints

_SUMMING_ERROR = 1e-9


class Parts(NamedTuple):
    """The firms behind an amount, each once and as an index into `Amounts.ids`, and what each adds to it."""

    firms: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class StatedAmount:
    """An amount that a release states, or that follows from it at once."""

    name: str
    side: str
    """Amounts of different sides are never compared."""
    quantity: Hashable
    """What of each firm is added up, such as its trade in one layer."""
    firms: int
    value: float
    """The count and the value as they are released."""
    parts: Parts | None = None
    blurred: bool = False
    """A blurred amount also changes when one of its firms trades more elsewhere, as that firm gets a new factor."""


@dataclass(frozen=True, eq=False)
class Amounts:
    stated: Sequence[StatedAmount]
    ids: pa.Array | None = None
    """The firms' ids. With them every amount has its parts; without them none has."""
    rows: Sequence[StatedAmount] = ()
    """The site's parts of sums over all sites, to which it may add any number of firms, even none. A row is compared
    only with the earlier row of the same name."""

    @property
    def every(self) -> list[StatedAmount]:
        return [*self.stated, *self.rows]


class Close(NamedTuple):
    amount: str
    earlier: str
    firms: int
    """By how many firms the two differ. If only counts were compared, this is the least that it could be."""


@dataclass(frozen=True)
class Comparison:
    traced: bool
    """Whether the firms themselves were compared, or only the released counts."""
    close: dict[int, Close]
    repeated: set[int]
    """The amounts that the earlier release has too. Like `close`, by their place in the new release's `every`."""


def compare(new: Amounts, earlier: Amounts, min_firms: int) -> Comparison:
    number = _renumbering(new, earlier)
    if number is None:
        pairs = _by_counts(new.stated, earlier.stated)
    else:
        pairs = _by_firms(new.stated, earlier.stated, number, min_firms)
    close: dict[int, Close] = {}
    repeated = set()
    every = new.every
    for index, other, firms in chain(pairs, _by_name(new, earlier, number)):
        if firms == 0 and every[index].blurred and other.blurred and every[index].value != other.value:
            firms = 1  # the payments are the same, so at least one firm has a new factor
        if firms == 0:
            repeated.add(index)
        elif firms < (close[index].firms if index in close else min_firms):
            close[index] = Close(every[index].name, other.name, firms)
    return Comparison(number is not None, {i: one for i, one in close.items() if i not in repeated}, repeated)


def _renumbering(new: Amounts, earlier: Amounts) -> Ints | None:
    """Each earlier firm's number among the new. None if either is not traced, or most clients have other ids now."""
    if new.ids is None or earlier.ids is None:
        return None
    found = pc.index_in(earlier.ids.cast(pa.large_string()), value_set=new.ids.cast(pa.large_string()))
    number = np.array(found.fill_null(-1).to_pylist(), dtype=np.int64)
    gone = number < 0
    behind = np.zeros(len(number), dtype=np.bool_)
    for amount in earlier.every:
        behind[_parts(amount).firms] = True
    if 2 * np.count_nonzero(gone & behind) > np.count_nonzero(behind):
        return None
    number[gone] = len(new.ids) + np.arange(np.count_nonzero(gone))
    return number


def _parts(amount: StatedAmount, number: Ints | None = None) -> Parts:
    if amount.parts is None:
        raise ValueError(f"{amount.name} is not traced to its firms")
    return amount.parts if number is None else Parts(number[amount.parts.firms], amount.parts.values)


def _keys(amount: StatedAmount, parts: Parts, count: int) -> Iterator[Hashable]:
    """Keys under which to look for close amounts, so that not every pair of amounts need be compared.

    They come from the `count` firms with the lowest numbers. If two amounts share a firm and differ by fewer than
    `count` firms, then they share one of those.
    """
    lowest = np.argpartition(parts.firms, min(count, len(parts.firms)) - 1)[:count]
    for firm, value in zip(parts.firms[lowest].tolist(), parts.values[lowest].astype(np.float32).tolist(), strict=True):
        yield amount.side, firm, "quantity", amount.quantity
        yield amount.side, firm, "value", value


def _distance(one: Parts, other: Parts, *, same_quantity: bool) -> int:
    """How many firms add something else to the one than to the other.

    If both add up the same quantity, but over different firms, only the firms that are in one amount alone count. The
    firms that are in both may have changed by too little to give any cover.
    """
    both, here, there = np.intersect1d(one.firms, other.firms, assume_unique=True, return_indices=True)
    in_one_only = len(one.firms) + len(other.firms) - 2 * len(both)
    if same_quantity and in_one_only:
        return in_one_only
    changed = np.abs(one.values[here] - other.values[there]) > _SUMMING_ERROR * one.values[here]
    return in_one_only + int(np.count_nonzero(changed))


def _by_firms(
    new: Sequence[StatedAmount], earlier: Sequence[StatedAmount], number: Ints, min_firms: int
) -> Iterator[tuple[int, StatedAmount, int]]:
    holding = defaultdict[Hashable, list[int]](list)
    for place, amount in enumerate(earlier):
        for key in _keys(amount, _parts(amount, number), min_firms):
            holding[key].append(place)
    for index, amount in enumerate(new):
        parts = _parts(amount)
        for place in sorted({place for key in _keys(amount, parts, min_firms) for place in holding.get(key, ())}):
            other = earlier[place]
            if abs(amount.firms - other.firms) < min_firms:
                same = amount.quantity == other.quantity
                yield index, other, _distance(parts, _parts(other, number), same_quantity=same)


def _by_name(new: Amounts, earlier: Amounts, number: Ints | None) -> Iterator[tuple[int, StatedAmount, int]]:
    named = {row.name: row for row in earlier.rows}
    for index, row in enumerate(new.rows, start=len(new.stated)):
        if (other := named.get(row.name)) is None:
            continue
        if number is None:
            yield index, other, max(abs(row.firms - other.firms), int(row.value != other.value))
        else:
            yield index, other, _distance(_parts(row), _parts(other, number), same_quantity=True)


def _by_counts(new: Sequence[StatedAmount], earlier: Sequence[StatedAmount]) -> Iterator[tuple[int, StatedAmount, int]]:
    """The nearest count among amounts of the same quantity, or of the whole side if there is none.

    Counts cannot tell whose the amounts are, so an equal count with another value is taken to differ by one firm.
    """
    alike = defaultdict[Hashable, list[StatedAmount]](list)
    for amount in earlier:
        alike[amount.side, amount.quantity].append(amount)
        alike[amount.side].append(amount)
    figures = {key: np.array([(one.firms, one.value) for one in amounts]).T for key, amounts in alike.items()}
    for index, amount in enumerate(new):
        key = (amount.side, amount.quantity) if (amount.side, amount.quantity) in alike else amount.side
        if key in alike:
            firms, values = figures[key]
            apart = np.maximum(np.abs(firms - amount.firms), values != amount.value)
            yield index, alike[key][int(apart.argmin())], int(apart.min())
