"""Flows to links: one a pair of firms and product, with refunds netted off and every dropped row counted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fedrecon.ingest.codes import in_use
from fedrecon.model.arrays import Floats, Ints, Mask

OWN_TRANSFER = "own_transfer"
NETS_TO_ZERO = "nets_to_zero"
NETS_BELOW_ZERO = "nets_below_zero"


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


@dataclass(frozen=True, eq=False)
class Links:
    supplier: Ints
    buyer: Ints
    amount: Floats
    product: Ints | None
    products: tuple[str, ...]
    dropped: dict[str, int]


def net_links(flows: Flows) -> Links:
    keys = [flows.supplier, flows.buyer] + ([] if flows.product is None else [flows.product])
    order = sort_order(keys)
    keys = [key[order] for key in keys]
    new = np.zeros(len(order), dtype=np.bool_)
    new[0] = True
    for key in keys:
        new[1:] |= key[1:] != key[:-1]
    net = flows.net[order]
    if new.all():
        # The usual case, a flow a link: rows are counted as they lie, which saves putting two more columns in order.
        keep, dropped = _judge(flows.supplier == flows.buyer, flows.net, flows.gross, flows.rows)
        keep = keep[order] if dropped else keep
    else:
        first = np.flatnonzero(new)
        keys, net = [key[first] for key in keys], np.add.reduceat(net, first)
        gross, rows = np.add.reduceat(flows.gross[order], first), np.add.reduceat(flows.rows[order], first)
        keep, dropped = _judge(keys[0] == keys[1], net, gross, rows)
    if dropped:
        keys, net = [key[keep] for key in keys], net[keep]
    if flows.product is None:
        return Links(keys[0], keys[1], net, None, (), dropped)
    return Links(keys[0], keys[1], net, *in_use(keys[2], flows.products), dropped)


def _judge(own: Mask, net: Floats, gross: Floats, rows: Ints) -> tuple[Mask, dict[str, int]]:
    """Which sums are links, and how many rows the others hold."""
    # Adding n floats is off by less than n × epsilon × their gross, so a smaller net cannot be told from zero.
    rounding = gross * np.finfo(np.float64).eps * rows
    keep = (net > rounding) & ~own
    below = (net < -rounding) & ~own
    reasons = {OWN_TRANSFER: own, NETS_TO_ZERO: ~(keep | own | below), NETS_BELOW_ZERO: below}
    return keep, {reason: int(rows[mask].sum()) for reason, mask in reasons.items() if mask.any()}


def sort_order(keys: Sequence[Ints]) -> Ints:
    """The stable order by the first key, then the second, and so on. Keys are non-negative int32.

    NumPy sorts integers several times as fast as it argsorts them. So as many keys as fit are packed above each row's
    position, and any others take a further pass, as in a radix sort.
    """
    count = len(keys[0])
    position_bits = count.bit_length()
    remaining = [(key, int(key.max(initial=0)).bit_length()) for key in keys]
    order: Ints | None = None
    while remaining:
        packed, used = np.arange(count, dtype=np.int64), position_bits
        while remaining and (used == position_bits or used + remaining[-1][1] < 64):
            key, bits = remaining.pop()
            packed |= np.left_shift(key if order is None else key[order], used, dtype=np.int64)
            used += bits
        packed.sort()
        packed &= (1 << position_bits) - 1
        order = packed if order is None else order[packed]
    return np.arange(count) if order is None else order
