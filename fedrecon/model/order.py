"""Sorting and grouping by small integer keys, in linear time."""

import numpy as np
from numpy.typing import ArrayLike

from fedrecon.model.arrays import Floats, Ints, require_length, require_range
from fedrecon.model.jit import kernel

SIZE_SHIFT = 49  # leaves a float's exponent and three bits more: eight buckets to a doubling


def as_ints(values: ArrayLike) -> Ints:
    """The one integer array type that kernels take indices in, so that each is compiled once."""
    return np.require(np.asarray(values), np.int32, ("C", "A", "W"))


def as_floats(values: ArrayLike) -> Floats:
    """The one float array type that kernels take."""
    return np.require(np.asarray(values), np.float64, ("C", "A", "W"))


def order_by(key: Ints, buckets: int, within: Ints | None = None) -> Ints:
    """The indices that sort `key`, whose values lie in [0, buckets). Ties keep the order `within`, or their own."""
    key = as_ints(key if within is None else key[within])
    order = np.empty(len(key), dtype=np.int64)
    _place(key, np.zeros(buckets + 1, dtype=np.int64), order)
    return order if within is None else within[order]


def order_by_size(value: Floats) -> Ints:
    """The indices that sort positive values upward, but for values within 12.5% of each other."""
    return order_by(value.view(np.int64) >> SIZE_SHIFT, 1 << (63 - SIZE_SHIFT))


def in_pair_order(supplier: Ints, buyer: Ints, amount: Floats, nodes: int) -> tuple[Ints, Ints, Floats]:
    """Links sorted by (supplier, buyer). Ties keep their order."""
    links = as_ints(supplier), as_ints(buyer), as_floats(amount)
    if _in_pair_order(links[0], links[1]):
        return links
    first, second = ((np.empty_like(links[0]), np.empty_like(links[1]), np.empty_like(links[2])) for _ in range(2))
    _move_links(links[1], np.zeros(nodes + 1, dtype=np.int64), links, first)
    _move_links(first[0], np.zeros(nodes + 1, dtype=np.int64), first, second)
    return second


def sum_by(key: Ints, value: Floats, buckets: int) -> Floats:
    """`np.bincount` with weights, for a `key` known to lie in [-1, buckets); -1 is the last. It checks nothing."""
    total = np.zeros(buckets)
    _add(as_ints(key), value, total)
    return total


def count_distinct(member: Ints, members: int, *groupings: tuple[Ints, int]) -> list[Ints]:
    """For each grouping of the items: how many different members each of its groups has.

    `member` is by item, and lies in [0, members). A grouping gives each item's group, and the number of groups.
    """
    require_range(member, 0, members, "member")
    order, counts = order_by(member, members), []
    for group, groups in groupings:
        require_length(len(member), group=group)
        require_range(group, 0, groups, "group")
        counts.append(np.zeros(groups, dtype=np.int64))
        _count_members(order, as_ints(member), as_ints(group), np.full(groups, -1, dtype=np.int32), counts[-1])
    return counts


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


@kernel
def _count_members(order: Ints, member: Ints, group: Ints, last_member: Ints, counts: Ints) -> None:
    for item in order:
        its_member, its_group = member[np.uint64(item)], np.uint64(group[np.uint64(item)])
        counts[its_group] += last_member[its_group] != its_member
        last_member[its_group] = its_member


@kernel
def _move_links(key: Ints, free: Ints, links: tuple[Ints, Ints, Floats], moved: tuple[Ints, Ints, Floats]) -> None:
    (supplier, buyer, amount), (new_supplier, new_buyer, new_amount) = links, moved
    for k in range(len(key)):
        free[np.uint64(key[k] + 1)] += 1
    for b in range(1, len(free)):
        free[b] += free[b - 1]
    for k in range(len(key)):
        at = np.uint64(free[np.uint64(key[k])])
        free[np.uint64(key[k])] += 1
        new_supplier[at], new_buyer[at], new_amount[at] = supplier[k], buyer[k], amount[k]


@kernel
def _add(key: Ints, value: Floats, total: Floats) -> None:
    """Equal keys often follow each other, and their sum then stays in a register."""
    if len(key):
        bucket, running = key[0], 0.0
        for k in range(len(key)):
            if key[k] != bucket:
                total[bucket] = running
                bucket, running = key[k], total[key[k]]
            running += value[k]
        total[bucket] = running


@kernel
def _in_pair_order(supplier: Ints, buyer: Ints) -> bool:
    faults, next_supplier, next_buyer = 0, supplier[1:], buyer[1:]
    for k in range(len(next_supplier)):
        faults += (next_supplier[k] < supplier[k]) | ((next_supplier[k] == supplier[k]) & (next_buyer[k] < buyer[k]))
    return faults == 0


@kernel
def size_bound(value: float) -> float:
    """For a value in `order_by_size`, a bound on it and on all before it, at most 12.5% above it."""
    return float(np.int64(np.float64(value).view(np.int64) | ((1 << SIZE_SHIFT) - 1)).view(np.float64))
