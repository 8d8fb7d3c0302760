"""Draw a network from the model, in time proportional to firms plus links.

Each supplier walks down its layer's buyers from the largest. It skips geometrically, at the rate of the largest buyer
still ahead, and accepts the buyer it lands on in proportion to that buyer's own rate. This gives each pair the
probability 1 - exp(-z); any other link function thins the result.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, require_amounts, require_length
from fedrecon.model.embedding import SparseEmbedding
from fedrecon.model.jit import in_parallel, kernel, together
from fedrecon.model.layered import Layered, Rising, counterparts, rising, sides
from fedrecon.model.link import INVARIANT, Link, require_delta
from fedrecon.model.order import as_floats, size_bound, sum_by
from fedrecon.model.sampling.draws import as_seed, collect, exponential, exponential_below, room_for, stream
from fedrecon.model.sampling.links import Batch, Links, batch_of, links_of

R = TypeVar("R")

_BATCH = 1 << 11  # the fewest suppliers to a task
_MOST_BATCHES = 32  # sorting a batch takes a pass over all its layers' buyers
_SATURATED = 1e300


def sample(
    embedding: SparseEmbedding, delta: float, link: Link, flow: Floats, seed: int, money: SparseEmbedding | None = None
) -> Links:
    """Link each i ≠ j in each layer a, independently, with probability p = K(δ x_ia y_ja).

    `flow` (float64[layers]) is what each layer's amounts are to add up to, on average. A link's amount is
    flow[a] × (x_ia y_ja / Z_a) / p, where Z_a = Σ_{i ≠ j} x_ia y_ja. Where the embedding is not money, `money` gives
    the x and y of that formula. It has the same cells. The links come sorted by (supplier, layer, buyer).
    """
    require_delta(delta)
    key, flow = as_seed(seed), as_floats(flow)
    require_length(embedding.layers, flow=flow)
    require_amounts(flow, "flow")
    sales, purchases = sides(embedding)
    x, y = sales.strengths, purchases.strengths
    sold, bought = (sales, purchases) if money is None else sides(money)
    for these, those in ((x, sold.strengths), (y, bought.strengths)):
        if these is not those and not (
            np.array_equal(these.node, those.node) and np.array_equal(these.layer, those.layer)
        ):
            raise InputError("has other cells than the embedding", place="money", remedy="Give an amount for each.")
    rate, worth = delta * x.value, delta * sold.strengths.value

    def draw() -> list[Batch]:
        buyers = rising(purchases)

        def sort(start: int, stop: int, i: Ints, j: Ints, mark: Floats) -> Batch:
            if link is not INVARIANT:
                z = np.minimum(rate[i] * buyers.value[j], _SATURATED)
                kept = INVARIANT.probability(mark) <= link.probability(z)
                i, j = i[kept], j[kept]
            return batch_of(start, stop, i, j, buyers.strength)

        return arrivals((x.node, x.layer, rate), buyers, key, sort)

    batches, events = together(draw, lambda: sum_by(x.layer, worth * others_purchases(sold, bought), embedding.layers))

    def amounts(index: int) -> Floats:
        amount = np.empty(len(batches[index].purchase))
        _intensities(batches[index], rate, y.value, amount)
        p = exponential_below(amount) if link is INVARIANT else link.probability(amount)
        _price(batches[index], p, x.layer, (worth, bought.strengths.value, events, flow), amount)
        return amount

    return links_of(x, y.node, embedding.nodes, batches, amounts)


def arrivals(
    suppliers: tuple[Ints, Ints, Floats],
    buyers: Rising,
    seed: np.uint64,
    then: Callable[[int, int, Ints, Ints, Floats], R],
    first: int = 0,
) -> list[R]:
    """Give each pair an exponential number of mean 1, its mark, and find those whose mark is below rate × y.

    `suppliers` are nodes, layers and rates, and their streams are numbered from `first`. `then` gets each batch of
    them: where it starts and stops, its pairs as indices into both sides, and their marks.
    """
    _, layer, rate = suppliers
    size = max(_BATCH, len(rate) // _MOST_BATCHES + 1)
    at_most = np.minimum(rate * buyers.total[layer], np.diff(buyers.starts)[layer])

    def task(index: int) -> R:
        start, stop = index * size, min((index + 1) * size, len(rate))
        (i, j), mark = collect(
            lambda found, marks: _walk(suppliers, buyers, start, stop, seed, first, found, marks),
            rows=2,
            room=room_for(at_most[start:stop].sum()),
            kind=np.int32,
        )
        return then(start, stop, i, j, mark)

    return in_parallel(task, len(rate) // size + 1)


def others_purchases(sales: Layered, purchases: Layered) -> Floats:
    """For each sale, what the other nodes buy in its layer. The largest buyer is added last and never subtracted."""
    others = np.empty(len(sales.strengths))
    _others(sales.starts, counterparts(sales, purchases), purchases.strengths.value, purchases.starts, others)
    return others


@kernel
def _others(sale_starts: Ints, counterpart: Ints, y: Floats, starts: Ints, others: Floats) -> None:
    for a in range(len(starts) - 1):
        top, top_value, lesser = -1, 0.0, 0.0
        for j in range(starts[a], starts[a + 1]):
            value = y[np.uint64(j)]
            lesser += min(value, top_value)
            if value > top_value:
                top, top_value = j, value
        for i in range(sale_starts[a], sale_starts[a + 1]):
            others[i] = (
                lesser
                if counterpart[i] == top
                else lesser - (y[counterpart[i]] if counterpart[i] >= 0 else 0.0) + top_value
            )


@kernel
def _walk(
    suppliers: tuple[Ints, Ints, Floats],
    buyers: Rising,
    start: int,
    stop: int,
    seed: np.uint64,
    first: int,
    found: Ints,
    marks: Floats,
) -> int:
    """Yield the pairs whose own exponential number, their mark, is below z.

    Each budget is drawn a step ahead and each pair is written before it is judged, so that the processor need not wait.
    """
    supplier, layer, rate = suppliers
    buyer, y, starts = buyers.node, buyers.value, buyers.starts
    n = 0
    for i in range(start, stop):
        state, ahead = exponential(stream(seed, first + i))
        own, own_rate, smallest, j = supplier[i], rate[i], starts[layer[i]], starts[layer[i] + 1] - 1
        while j >= smallest:
            z_bound, budget = min(own_rate * size_bound(y[np.uint64(j)]), _SATURATED), ahead
            state, ahead = exponential(state)
            if not budget / z_bound < j - smallest + 1:
                break
            skip = int(budget / z_bound)
            j, mark = j - skip, budget - skip * z_bound
            if n < len(marks):
                found[0, np.uint64(n)], found[1, np.uint64(n)], marks[np.uint64(n)] = i, j, mark
            n += (mark < own_rate * y[np.uint64(j)]) & (buyer[np.uint64(j)] != own)
            j -= 1
    return n


@kernel
def _intensities(batch: Batch, rate: Floats, y: Floats, z: Floats) -> None:
    first, starts, purchase = batch
    for s in range(len(starts) - 1):
        own_rate = rate[first + s]
        for k in range(starts[s], starts[s + 1]):
            z[np.uint64(k)] = min(own_rate * y[np.uint64(purchase[np.uint64(k)])], _SATURATED)


@kernel
def _price(batch: Batch, p: Floats, layer: Ints, prices: tuple[Floats, ...], amount: Floats) -> None:
    (first, starts, purchase), (worth, spent, events, flow) = batch, prices
    for s in range(len(starts) - 1):
        own_worth, total, layer_flow = worth[first + s], events[layer[first + s]], flow[layer[first + s]]
        for link in range(starts[s], starts[s + 1]):
            k = np.uint64(link)
            amount[k] = layer_flow * (min(own_worth * spent[np.uint64(purchase[k])], _SATURATED) / p[k] / total)
