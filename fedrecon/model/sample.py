"""Draw a network from the model, in time proportional to firms plus links.

Each supplier walks down its layer's buyers from the largest. It skips geometrically, at the rate of the largest buyer
still ahead, and accepts the buyer it lands on in proportion to that buyer's own rate. This gives each pair the
probability 1 - exp(-z); any other link function thins the result.
"""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.draws import as_seed, collect, exponential, room_for, stream
from fedrecon.model.embedding import Embedding
from fedrecon.model.jit import in_parallel, kernel
from fedrecon.model.layered import Layered, largest, sides, twins
from fedrecon.model.link import INVARIANT, Link, require_delta
from fedrecon.model.order import as_floats, order_by, order_by_size, require_amounts, require_length, size_bound

_BATCH = 1 << 12  # suppliers to a task
_SATURATED = 1e300


class Links(NamedTuple):
    """A link for each (supplier, buyer, layer) drawn, sorted by (layer, supplier)."""

    supplier: Ints
    buyer: Ints
    layer: Ints
    amount: Floats


def pick(links: Links, which: Mask) -> Links:
    return Links(links.supplier[which], links.buyer[which], links.layer[which], links.amount[which])


def join(*parts: Links) -> Links:
    filled = [part for part in parts if len(part.amount)] or [parts[0]]
    return filled[0] if len(filled) == 1 else Links._make(map(np.concatenate, zip(*filled, strict=True)))


def sample(embedding: Embedding, delta: float, link: Link, flow: Floats, seed: int) -> Links:
    """Link each i ≠ j in each layer a, independently, with probability p = K(δ x_ia y_ja).

    `flow` (float64[layers]) is what each layer's amounts are to add up to, on average. A link's amount is
    flow[a] × (x_ia y_ja / Z_a) / p, where Z_a = Σ_{i ≠ j} x_ia y_ja.
    """
    require_delta(delta)
    key, flow = as_seed(seed), as_floats(flow)
    require_length(embedding.layers, flow=flow)
    require_amounts(flow, "flow")
    sales, purchases = sides(embedding)
    x, y = sales.entries, purchases.entries
    rate = delta * x.value
    events = rate * others_purchases(sales, purchases)
    layer_events = np.bincount(x.layer, events, embedding.layers)
    at_most = np.minimum(events, np.diff(purchases.starts)[x.layer])
    y = y.take(order_by(y.layer, embedding.layers, order_by_size(y.value)))
    buyers = (y.node, y.value, size_bound(y.value), purchases.starts)

    def task(index: int) -> Links:
        start, stop = index * _BATCH, min((index + 1) * _BATCH, len(x))
        (i, j), mark = collect(
            lambda found, marks: _walk((x.node, x.layer, rate), buyers, start, stop, key, found, marks),
            rows=2,
            room=room_for(at_most[start:stop].sum()),
        )
        z = np.minimum(rate[i] * y.value[j], _SATURATED)
        p = link.probability(z)
        if link is not INVARIANT:
            kept = INVARIANT.probability(mark) <= p
            i, j, z, p = i[kept], j[kept], z[kept], p[kept]
        layer = x.layer[i]
        return Links(x.node[i], y.node[j], layer, flow[layer] * (z / p / layer_events[layer]))

    return join(*in_parallel(task, len(x) // _BATCH + 1))


def others_purchases(sales: Layered, purchases: Layered) -> Floats:
    """For each sale, what the other nodes buy in its layer. The largest buyer is added last and never subtracted."""
    y, layers = purchases.entries, len(purchases.starts) - 1
    twin, top = twins(sales, purchases), largest(purchases)
    lesser = np.append(y.value, 0.0)  # a twin of -1 finds this zero
    lesser[top] = 0.0
    top_of, top_value = np.full(layers, -1), np.zeros(layers)
    top_of[y.layer[top]], top_value[y.layer[top]] = top, y.value[top]
    layer = sales.entries.layer
    rest = as_floats(np.bincount(y.layer, lesser[:-1], layers)[layer] - lesser[twin])
    np.add(rest, top_value[layer], out=rest, where=twin != top_of[layer])
    return rest


@kernel
def _walk(
    suppliers: tuple[Ints, Ints, Floats],
    buyers: tuple[Ints, Floats, Floats, Ints],
    start: int,
    stop: int,
    seed: np.uint64,
    found: Ints,
    marks: Floats,
) -> int:
    """Yield the pairs whose own exponential number, their mark, is below z."""
    supplier, layer, rate = suppliers
    buyer, y, bound, starts = buyers
    n = 0
    for i in range(start, stop):
        state = stream(seed, i)
        smallest, j = starts[layer[i]], starts[layer[i] + 1] - 1
        while j >= smallest:
            z_bound = min(rate[i] * bound[j], _SATURATED)
            state, budget = exponential(state)
            skip = np.floor(budget / z_bound)
            if skip > j - smallest:
                break
            j -= int(skip)
            mark = budget - skip * z_bound
            if mark < rate[i] * y[j] and buyer[j] != supplier[i]:
                if n < len(marks):
                    found[0, n], found[1, n], marks[n] = i, j, mark
                n += 1
            j -= 1
    return n
