"""Sorting and grouping by small integer keys, in linear time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.jit import kernel

_SIZE_SHIFT = 49  # leaves a float's exponent and three bits more: eight buckets to a doubling


def as_ints(values: ArrayLike) -> Ints:
    """The one integer array type that kernels take indices in, so that each is compiled once."""
    return np.require(np.asarray(values), np.int32, ("C", "A", "W"))


def as_floats(values: ArrayLike) -> Floats:
    """The one float array type that kernels take."""
    return np.require(np.asarray(values), np.float64, ("C", "A", "W"))


def require_range(index: Ints, low: int, high: int, what: str) -> None:
    """Refuse an index outside [low, high). Kernels do not check bounds, so every wrapper does."""
    if len(index) and (index.min() < low or index.max() >= high):
        at = int(np.flatnonzero((index < low) | (index >= high))[0])
        raise InputError(
            f"is {index[at]}, outside {low} to {high - 1}", place=f"{what}[{at}]", remedy="Number them from 0."
        )


def require_amounts(amount: Floats, what: str) -> None:
    """Refuse an amount that is negative, infinite or not a number."""
    if len(amount) and not (amount.min() >= 0 and amount.max() < np.inf):
        at = int(np.flatnonzero(~(np.isfinite(amount) & (amount >= 0)))[0])
        raise InputError(f"is {amount[at]}", place=f"{what}[{at}]", remedy="Give a finite number, zero or more.")


def require_length(length: int, **arrays: np.ndarray[Any, Any]) -> None:
    for name, array in arrays.items():
        if array.shape != (length,):
            raise InputError(f"has shape {array.shape}", place=name, remedy=f"Give exactly {length} values.")


def order_by(key: Ints, buckets: int, within: Ints | None = None) -> Ints:
    """The indices that sort `key`, whose values lie in [0, buckets). Ties keep the order `within`, or their own."""
    key = as_ints(key if within is None else key[within])
    order = np.empty(len(key), dtype=np.int64)
    _place(key, np.zeros(buckets + 1, dtype=np.int64), order)
    return order if within is None else within[order]


def order_by_size(value: Floats) -> Ints:
    """The indices that sort positive values upward, but for values within 12.5% of each other."""
    return order_by(value.view(np.int64) >> _SIZE_SHIFT, 1 << (63 - _SIZE_SHIFT))


def size_bound(value: Floats) -> Floats:
    """For values in `order_by_size`, a bound on each one and on all before it, at most 12.5% above it."""
    return (value.view(np.int64) | ((1 << _SIZE_SHIFT) - 1)).view(np.float64)


def starts_of(key: Ints, buckets: int) -> Ints:
    """For a sorted `key`, where each bucket starts, and at last where they end: int64[buckets + 1]."""
    return np.searchsorted(key, np.arange(buckets + 1, dtype=key.dtype))


def spans(starts: Ints, bucket: Ints) -> tuple[Ints, Ints]:
    """All the items of each listed bucket: for each item its place in `bucket`, and its own index."""
    width = starts[bucket + 1] - starts[bucket]
    owner = np.repeat(np.arange(len(bucket), dtype=np.int32), width)
    return owner, np.arange(len(owner)) + (starts[bucket] - (np.cumsum(width) - width))[owner]


def batches(starts: Ints, size: int) -> list[tuple[int, int]]:
    """Cut buckets into consecutive ranges of about `size` items each. The cuts never depend on the threads."""
    cuts = np.searchsorted(starts, np.arange(size, starts[-1], size))
    edges = sorted({0, *cuts.tolist(), len(starts) - 1})
    return [(edges[at], edges[at + 1]) for at in range(len(edges) - 1)]


@kernel
def _place(key: Ints, free: Ints, order: Ints) -> None:
    for k in range(len(key)):
        free[key[k] + 1] += 1
    for b in range(1, len(free)):
        free[b] += free[b - 1]
    for k in range(len(key)):
        order[free[key[k]]] = k
        free[key[k]] += 1
