"""Drawn links, and how pairs of strengths that were drawn in batches become one sorted list of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import Strengths
from fedrecon.model.jit import in_parallel, kernel
from fedrecon.model.order import order_by


class Links(NamedTuple):
    """A link for each (supplier, buyer, layer) drawn."""

    supplier: Ints
    buyer: Ints
    layer: Ints
    amount: Floats


def pick(links: Links, which: Mask) -> Links:
    return Links(links.supplier[which], links.buyer[which], links.layer[which], links.amount[which])


def join(*parts: Links) -> Links:
    filled = [part for part in parts if len(part.amount)] or [parts[0]]
    return filled[0] if len(filled) == 1 else Links._make(map(np.concatenate, zip(*filled, strict=True)))


class Batch(NamedTuple):
    """The pairs drawn for a range of sales, sorted. Sale `first + k` has purchase[starts[k] : starts[k + 1]]."""

    first: int
    starts: Ints
    purchase: Ints


def batch_of(first: int, stop: int, sale: Ints, buyer: Ints, purchase_of: Ints) -> Batch:
    """Sort pairs whose sales lie from `first` to before `stop`. A pair's purchase is purchase_of[buyer]."""
    batch = Batch(first, np.zeros(stop - first + 1, dtype=np.int64), np.empty(len(sale), dtype=np.int32))
    if len(sale):
        _sort(sale, buyer, purchase_of, np.empty(len(sale), dtype=np.int64), batch)
    return batch


def links_of(
    sales: Strengths, buyer: Ints, nodes: int, batches: list[Batch], amounts: Callable[[int], Floats]
) -> Links:
    """The links of batches that cover the sales in order, sorted by supplier, then sale, then buyer.

    `buyer` is each purchase's node, and `amounts` gives those of the batch with that index.
    """
    by_node, count = order_by(sales.node, nodes), np.concatenate([np.diff(batch.starts) for batch in batches])
    end = np.empty_like(count)
    end[by_node] = np.cumsum(count[by_node])
    links, ends = _room(int(count.sum())), (sales.node, sales.layer, buyer)
    in_parallel(lambda index: _write(batches[index], amounts(index), ends, end, links), len(batches))
    return links


def _room(links: int) -> Links:
    """Links to fill. One block needs fewer fresh pages than four, and those can cost more than filling them."""
    block = np.empty(5 * links, dtype=np.int32)
    supplier, buyer, layer = block[2 * links :].reshape(3, links)
    return Links(supplier, buyer, layer, block[: 2 * links].view(np.float64))


@kernel
def _sort(sale: Ints, buyer: Ints, purchase_of: Ints, by_purchase: Ints, batch: Batch) -> None:
    """Two counting sorts: by purchase, over no more than the range that occurs, and then by sale."""
    first, starts, purchase = batch
    low, high = len(purchase_of), 0
    for k in range(len(sale)):
        purchase[k] = purchase_of[np.uint64(buyer[k])]
        low, high = min(low, purchase[k]), max(high, purchase[k])
    free, running = np.zeros(high - low + 1, dtype=np.uint32), 0
    for k in range(len(sale)):
        free[np.uint64(purchase[k] - low)] += 1
    for b in range(len(free)):
        free[b], running = running, running + free[b]
    for k in range(len(sale)):
        bucket = np.uint64(purchase[k] - low)
        by_purchase[free[bucket]] = (sale[k] - first) << 32 | purchase[k]
        free[bucket] += 1
        starts[np.uint64(sale[k] - first + 1)] += 1
    running = 0
    for s in range(len(starts)):  # each sale's start, one place late: filling moves it to the sale's end
        starts[s], running = running, running + starts[s]
    for pair in by_purchase:
        place = np.uint64((pair >> 32) + 1)
        purchase[np.uint64(starts[place])] = pair & 0xFFFFFFFF
        starts[place] += 1


@kernel
def _write(batch: Batch, amount: Floats, ends: tuple[Ints, ...], end: Ints, links: Links) -> None:
    (first, starts, purchase), (supplier, layer, buyer), (suppliers, buyers, layers, amounts) = batch, ends, links
    for s in range(len(starts) - 1):
        own, own_layer, shift = supplier[first + s], layer[first + s], end[first + s] - starts[s + 1]
        for link in range(starts[s], starts[s + 1]):
            at, k = np.uint64(link + shift), np.uint64(link)
            suppliers[at], buyers[at] = own, buyer[np.uint64(purchase[k])]
            layers[at], amounts[at] = own_layer, amount[k]
