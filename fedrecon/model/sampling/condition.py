"""Draw a network of the invariant model, exactly, given which blocks have a link and which have none.

A pair is linked if a Poisson process of rate z = δ Σ_a x y has an event in the time from 0 to 1. For each block:

1. Draw the time t of its first event, given that there is one, and that event's two ends in proportion to x and y.
2. Draw the block again with no condition, at rate (1 - t) δ, and add those links.

Step 2 goes from one link straight to the next, by bisection in running sums. So a block costs a few operations for
each of its layers and links, however many firms it has and however many events fall on one pair.
"""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.jit import in_parallel, kernel
from fedrecon.model.link import require_delta
from fedrecon.model.order import as_ints, batches
from fedrecon.model.sampling.blocks import Blocks, Cells, Diagonal, Runs, shared_layers
from fedrecon.model.sampling.draws import as_seed, collect, exponential, room_for, stream, uniform

_BATCH = 1 << 15  # cells to a task
_FEWEST_EVENTS = 1e-300


class BlockSample(NamedTuple):
    """One link for each linked pair, sorted by block."""

    supplier: Ints
    buyer: Ints
    amount: Floats
    block: Ints


def sample_given(blocks: Blocks, delta: float, seed: int) -> BlockSample:
    """Draw a network in which every carried block has a link, and no pair outside them has one.

    A link's amount is flow × (z_ij / Z) ÷ (p_ij / p_block), where Z sums z over the block's pairs with i ≠ j.
    So a block's amounts add up to its flow, on average.
    """
    require_delta(delta)
    key, ranges = as_seed(seed), batches(blocks.cells.starts, _BATCH) or [(0, 0)]
    parts = in_parallel(lambda index: _sample_range(blocks, float(delta), key, *ranges[index]), len(ranges))
    return BlockSample(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _sample_range(blocks: Blocks, delta: float, seed: np.uint64, low: int, high: int) -> BlockSample:
    sales, purchases, cells = blocks.sales, blocks.purchases, blocks.cells
    span = slice(cells.starts[low], cells.starts[high])
    pairs = _widths(sales.starts, cells.suppliers[span]) @ _widths(purchases.starts, cells.buyers[span])
    (block, supplier, buyer), mass = collect(
        lambda found, masses: _draw(sales, purchases, cells, blocks.diagonal, delta, seed, low, high, found, masses),
        rows=3,
        room=high - low + room_for(min(float(pairs), delta * blocks.mass[low:high].sum())),
    )

    # A pair that shares several layers can be drawn in more than one, and its mass is a sum over them all.
    layered = _widths(cells.starts, block) > 1
    layered &= (_widths(blocks.node_sales.starts, supplier) > 1) & (_widths(blocks.node_purchases.starts, buyer) > 1)
    if layered.any():
        drawn = np.flatnonzero(layered)
        once = drawn[np.unique(supplier[drawn] << 32 | buyer[drawn], return_index=True)[1]]
        (pair, _, _), products = shared_layers(blocks.node_sales, blocks.node_purchases, supplier[once], buyer[once])
        mass[once] = np.bincount(pair, products, len(once))
        kept = ~layered
        kept[once] = True
        block, supplier, buyer, mass = block[kept], supplier[kept], buyer[kept], mass[kept]

    amount = blocks.flow[block] * (_links_per_event(delta * blocks.mass[block]) / _links_per_event(delta * mass))
    return BlockSample(as_ints(supplier), as_ints(buyer), amount, as_ints(block))


def _widths(starts: Ints, index: Ints) -> Ints:
    return starts[index + 1] - starts[index]


def _links_per_event(z: Floats) -> Floats:
    """p / z."""
    z = np.clip(z, _FEWEST_EVENTS, 1 / _FEWEST_EVENTS)
    return -np.expm1(-z) / z


@kernel
def find(running: Floats, low: int, last: int, point: float) -> int:
    """The first index from `low` whose running sum exceeds `point`, or else `last`."""
    size = last - low + 1
    while size > 1:
        half = size >> 1
        low += half * (running[np.uint64(low + half - 1)] <= point)
        size -= half
    return low


@kernel
def _draw(
    sales: Runs,
    purchases: Runs,
    cells: Cells,
    diagonal: Diagonal,
    delta: float,
    seed: np.uint64,
    low: int,
    high: int,
    found: Ints,
    masses: Floats,
) -> int:
    """Yield (block, supplier, buyer) and x y for each link in each layer."""
    supplier, x, x_sum, x_starts = sales
    buyer, y, y_sum, y_starts = purchases
    starts, x_run, y_run, mass_sum = cells
    is_diagonal, counterpart, others, own_sum = diagonal
    n = 0
    for k in range(low, high):
        first_cell, last_cell = starts[k], starts[k + 1] - 1
        if last_cell < first_cell:
            continue

        # Step 1: the first event's time, cell, supplier and buyer.
        events = max(delta * mass_sum[last_cell], _FEWEST_EVENTS)
        state, u = uniform(stream(seed, k))
        rate = delta * max(1 + np.log1p(u * np.expm1(-events)) / events, 0.0)
        state, u = uniform(state)
        c = find(mass_sum, first_cell, last_cell, u * mass_sum[last_cell])
        i, i_last = x_starts[x_run[c]], x_starts[x_run[c] + 1] - 1
        j, j_last = y_starts[y_run[c]], y_starts[y_run[c] + 1] - 1
        state, u = uniform(state)
        state, v = uniform(state)
        if is_diagonal[k]:
            first_i = find(own_sum, i, i_last, u * own_sum[i_last])
            point, own = v * others[first_i], counterpart[first_i]
            if own == j_last or (own > j and point < y_sum[own - 1]):
                j_last = own - 1
            elif own >= 0:
                j, point = own + 1, point + y[own]
        else:
            first_i, point = find(x_sum, i, i_last, u * x_sum[i_last]), v * y_sum[j_last]
        first_j = find(y_sum, j, j_last, point)
        if n < len(masses):
            found[0, n], found[1, n], found[2, n] = k, supplier[first_i], buyer[first_j]
            masses[n] = x[first_i] * y[first_j]
        n += 1

        # Step 2: pass the pairs in order, each using up its z of an exponential budget. Where that ends is a link.
        state, budget = exponential(state)
        for c in range(first_cell, last_cell + 1):
            i, i_last = x_starts[x_run[c]], x_starts[x_run[c] + 1] - 1
            j_first, j_last = y_starts[y_run[c]], y_starts[y_run[c] + 1] - 1
            row_rate, x_passed = rate * y_sum[j_last], 0.0
            while budget < row_rate * (x_sum[i_last] - x_passed):
                ends_in = find(x_sum, i, i_last, x_passed + budget / row_rate)
                if ends_in > i:
                    budget = max(budget - row_rate * (x_sum[ends_in - 1] - x_passed), 0.0)
                i, j = ends_in, j_first
                pair_rate, y_passed = rate * x[i], 0.0
                while budget < pair_rate * (y_sum[j_last] - y_passed):
                    j = find(y_sum, j, j_last, y_passed + budget / pair_rate)
                    if supplier[i] != buyer[j] and (i != first_i or j != first_j):
                        if n < len(masses):
                            found[0, n], found[1, n], found[2, n], masses[n] = k, supplier[i], buyer[j], x[i] * y[j]
                        n += 1
                    j, y_passed = j + 1, y_sum[j]
                    state, budget = exponential(state)
                budget -= pair_rate * (y_sum[j_last] - y_passed)
                i, x_passed = i + 1, x_sum[i]
            budget -= row_rate * (x_sum[i_last] - x_passed)
    return n
