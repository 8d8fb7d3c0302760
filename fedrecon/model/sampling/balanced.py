"""Draw a network in which every firm that trades has a link, and whose amounts add up near each firm's own.

Each pair has an exponential time of rate z. A firm keeps its earliest link in each layer in which it sells, and in each
in which it buys. The earliest of the other links fill up to the count. `earliest` finds them, up to a horizon by which
more links than the count have come. Proportional fitting then scales the amounts to each firm's sales, then to its
purchases, a few times over.
"""

from dataclasses import replace

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding
from fedrecon.model.fit import SaturatedError, solve
from fedrecon.model.jit import in_parallel, kernel, together
from fedrecon.model.layered import Layered, matches, sides
from fedrecon.model.link import INVARIANT
from fedrecon.model.order import as_ints, batches, starts_of
from fedrecon.model.sampling.draws import as_seed
from fedrecon.model.sampling.earliest import FIRST, Events, events, traders
from fedrecon.model.sampling.links import Batch, Links, batch_of, links_of
from fedrecon.model.sums.pairsum import links_curve

SWEEPS = 5
_RANGE = 1 << 16  # purchases to a task, so that its work stays in the processor's cache


def sample_balanced(
    embedding: SparseEmbedding, trade: SparseEmbedding, links: int, seed: int, origin: Ints | None = None
) -> Links:
    """`links` links, or more if the firms' earliest are more. `trade` is the nodes' money with each other.

    Only its cells take part. `origin` is the layer of `trade` that each layer of the embedding came from.
    The links come sorted by supplier.
    """
    key, origin = as_seed(seed), np.arange(embedding.layers, dtype=np.int32) if origin is None else origin
    (all_sales, all_purchases), (sold, bought) = together(lambda: sides(embedding), lambda: sides(trade))
    (sales, sale_total), (purchases, purchase_total) = together(
        lambda: _trading(all_sales, sold, origin), lambda: _trading(all_purchases, bought, origin)
    )
    trading = replace(embedding, sales=sales.strengths, purchases=purchases.strengths)
    both, horizon = together(
        lambda: traders(sales, purchases, sale_total, purchase_total), lambda: _horizon(trading, links)
    )
    x, y = both

    # Layers that share no total are drawn and fitted apart.
    apart = bool((np.diff(origin) > 0).all())
    ranges = (batches(purchases.starts, _RANGE) if apart else []) or [(0, embedding.layers)]
    found = in_parallel(lambda index: events(x, y, *ranges[index], horizon, key), len(ranges))
    too_late = _too_late(found, links)

    def chosen(index: int) -> Batch:
        (sale, purchase, time), (low, high) = found[index], ranges[index]
        kept = np.flatnonzero(time < too_late)
        i, j = x.side.strength.take(sale.take(kept)), purchase.take(kept)
        return batch_of(int(sales.starts[low]), int(sales.starts[high]), i, j, y.side.strength)

    def amounts(index: int) -> Floats:
        first, starts, purchase = drawn[index]
        row = np.repeat(sale_total[first : first + len(starts) - 1], np.diff(starts))
        return _fitted(row, purchase_total.take(purchase), sold.strengths.value, bought.strengths.value)

    drawn = in_parallel(chosen, len(ranges))
    named = replace(sales.strengths, layer=origin[sales.strengths.layer])
    return links_of(named, purchases.strengths.node, embedding.nodes, drawn, amounts)


def _trading(side: Layered, totals: Layered, origin: Ints) -> tuple[Layered, Ints]:
    """The strengths whose cells have a total, and which total that is."""
    total = as_ints(matches(side, totals.strengths.node, totals.starts[origin], totals.starts[origin + 1]))
    if (total >= 0).all():
        return side, total
    strengths = side.strengths.take(total >= 0)
    return Layered(strengths, starts_of(strengths.layer, len(origin)), slice(None)), total[total >= 0]


def _horizon(embedding: SparseEmbedding, links: int) -> float:
    """The δ at which too few links are a chance of one in a billion."""
    try:
        return solve(links_curve(embedding), links + 6 * links**0.5 + 36, INVARIANT)
    except SaturatedError:
        x, y = (float(side.value.min(initial=np.inf)) for side in (embedding.sales, embedding.purchases))
        return 40 / x / y or 1.0


def _too_late(found: list[Events], links: int) -> float:
    """The time of the first event for which the count has no room."""
    firsts = sum(int(np.count_nonzero(part.time == FIRST)) for part in found)
    if firsts >= links:
        return 0.0
    others = np.concatenate(in_parallel(lambda at: np.compress(found[at].time > FIRST, found[at].time), len(found)))
    if links - firsts >= len(others):
        return np.inf
    others.partition(links - firsts)
    return float(others[links - firsts])


def _fitted(row: Ints, column: Ints, sold: Floats, bought: Floats) -> Floats:
    """Each link's amount, as its row's multiplier times its column's.

    The columns are scaled last, so their totals are exact.
    """
    if not len(row):
        return np.zeros(0)
    first_row, first_column = row.min(), column.min()
    sold, bought = sold[first_row : row.max() + 1], bought[first_column : column.max() + 1]
    row, column = row - first_row, column - first_column
    by_row, by_column = np.ones(len(sold)), np.ones(len(bought))
    for _ in range(SWEEPS):
        _scale(row, sold, by_row, column, by_column)
        _scale(column, bought, by_column, row, by_row)
    amount: Floats = by_row.take(row) * by_column.take(column)
    return amount


@kernel
def _scale(own: Ints, wanted: Floats, multiplier: Floats, other: Ints, other_multiplier: Floats) -> None:
    """Set each multiplier so that its links add up to what is wanted. One with no link is never read."""
    multiplier[:] = 0.0
    for k in range(len(own)):
        multiplier[np.uint64(own[k])] += other_multiplier[np.uint64(other[k])]
    for at in range(len(multiplier)):
        multiplier[at] = wanted[at] / multiplier[at]
