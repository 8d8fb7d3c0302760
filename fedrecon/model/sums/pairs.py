"""Count pairs of nodes rather than links by layer, where a node sells in several layers.

That sum does not separate. Each such node is given a layer of its own, in which it sells 1 and every other node buys
what makes the pair's probability right. Then no pair shares two layers, and the one pair sum applies again. The cost
is one strength for each pair that such a node can supply.
"""

import numpy as np

from fedrecon.model.affinities import demand_met, require_room
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import SparseEmbedding, Strengths, accumulate
from fedrecon.model.layered import Layered, sides
from fedrecon.model.link import INVARIANT, Link
from fedrecon.model.order import spans

_REMEDY = "Too many nodes sell in several layers. Use fewer groups or layers, or a model with one layer."
_CERTAIN = 40.0  # a hazard at which the probability rounds to 1


def sells_in_several(embedding: SparseEmbedding) -> Mask:
    return np.bincount(embedding.sales.node, minlength=embedding.nodes) > 1


def one_layer_each(
    embedding: SparseEmbedding, delta: float, link: Link, *, undirected: bool = False
) -> SparseEmbedding:
    """An embedding with the same probability for each pair, in which a node sells in one layer at most.

    For the invariant link it holds at any δ, and for the gravity link at `delta` alone.
    """
    several = sells_in_several(embedding)
    if not several.any():
        return embedding
    x, y = sides(embedding)
    sellers = np.flatnonzero(several)
    moved, kept = (x.strengths.take(several[x.strengths.node] == which) for which in (True, False))
    moved = Strengths(np.searchsorted(sellers, moved.node), moved.layer, moved.value)
    terms = int(np.diff(y.starts)[moved.layer].sum())
    if link is INVARIANT:
        require_room(min(terms, len(sellers) * embedding.nodes), _REMEDY)
        demand = demand_met(moved, len(sellers), embedding)
    else:
        require_room(terms, _REMEDY)
        demand = _compounded(moved, y, delta, link, sellers if undirected else None, embedding.nodes)
    own = Strengths(sellers, np.arange(len(sellers)), np.ones(len(sellers)))
    layers = embedding.layers
    return SparseEmbedding(
        embedding.nodes, layers + len(sellers), _join(kept, own, layers), _join(y.strengths, demand, layers)
    )


def _compounded(x: Strengths, y: Layered, delta: float, link: Link, halved: Ints | None, nodes: int) -> Strengths:
    """(Π_a (1 + δ x y) - 1) / δ for each seller and buyer. The loops of the `halved` sellers are taken at δ / 2."""

    def rate(seller: Ints, buyer: Ints) -> Floats | float:
        return delta if halved is None else np.where(halved[seller] == buyer, delta / 2, delta)

    sale, purchase = spans(y.starts, x.layer)
    seller, buyer = x.node[sale], y.strengths.node[purchase]
    hazard = link.hazard(rate(seller, buyer) * x.value[sale] * y.strengths.value[purchase])
    pair = accumulate(buyer, seller, hazard, nodes, int(x.node.max()) + 1).strengths
    return Strengths(pair.node, pair.layer, np.expm1(np.minimum(pair.value, _CERTAIN)) / rate(pair.layer, pair.node))


def _join(first: Strengths, second: Strengths, offset: int) -> Strengths:
    return first.joined(Strengths(second.node, second.layer + offset, second.value))
