"""Expected average neighbour degrees, free or given a coarse graph, in time linear in the entries.

The expectation of Σ_j a_ij k_j / k_i is taken as Σ_j E[a_ij k_j] / E[k_i]. Self-loops take no part. Two links are
independent, with two exceptions. A link is not independent of itself: E[a a] = p̄. Two links of one block have
E[a a'] = p̄ p̄' P, where P is the block's probability. The free model is the case of one block with P = 1.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import Embedding, accumulate
from fedrecon.model.expect import by_node, sums_over_others
from fedrecon.model.given import Given
from fedrecon.model.layered import sides
from fedrecon.model.link import Link
from fedrecon.model.order import as_floats


class Neighbours(NamedTuple):
    """`out_in` is the mean in-degree of a node's out-neighbours, and so on. NaN for a node with no neighbours."""

    out_out: Floats
    out_in: Floats
    in_out: Floats
    in_in: Floats


def observed_neighbours(supplier: Ints, buyer: Ints, nodes: int) -> Neighbours:
    """The same averages in one network."""
    supplier, buyer = supplier[supplier != buyer], buyer[supplier != buyer]
    out, into = (as_floats(np.bincount(end, minlength=nodes)) for end in (supplier, buyer))
    ends = (supplier, buyer, out), (buyer, supplier, into)
    return Neighbours(
        *(_mean(np.bincount(own, k[other], nodes), count) for own, other, count in ends for k in (out, into))
    )


def expected_neighbours(embedding: Embedding, delta: float, link: Link, given: Given | None = None) -> Neighbours:
    out_out, out_in = _downstream(embedding, delta, link, given)
    in_in, in_out = _downstream(embedding.reversed(), delta, link, given and given.reversed())
    return Neighbours(out_out, out_in, in_out, in_in)


def _downstream(embedding: Embedding, delta: float, link: Link, given: Given | None) -> tuple[Floats, Floats]:
    """The mean out-degree and the mean in-degree of each node's customers."""
    nodes, chance = embedding.nodes, None
    if given is not None:
        embedding, _, block = given.split(embedding)
        chance = given.chance(delta)[block]
    x, y = sides(embedding)
    buyer = y.entries.node

    def over_customers(value: Floats, kernel: Link = link) -> Floats:
        """Σ_j p̄_ij value_j, for a value that goes with each purchase."""
        weight = value if chance is None else value / chance
        return by_node(x.entries, sums_over_others(x, y, delta, kernel, weight), nodes)

    ones = np.ones(len(buyer))
    suppliers = sums_over_others(y, x, delta, link) / (1.0 if chance is None else chance)
    out = over_customers(ones)
    onward, back = out[buyer], by_node(y.entries, suppliers, nodes)[buyer]
    if given is not None and chance is not None:
        # Of a customer's links, those in the same block as the link to it count P times.
        inside = (given.source == given.target)[block]
        onward -= inside * (1 - chance) * over_customers(as_floats(inside))[buyer]
        cell = accumulate(buyer, given.source[block], ones, nodes, given.groups).entry_of_flow
        back -= (1 - chance) * np.bincount(cell, suppliers)[cell]
    squared = replace(link, probability=lambda z: link.probability(z) ** 2)
    out_in = over_customers(1 + np.maximum(back, 0.0)) - over_customers(ones, squared)
    return _mean(over_customers(np.maximum(onward, 0.0)), out), _mean(out_in, out)


def _mean(total: Floats | Ints, count: Floats) -> Floats:
    return as_floats(np.divide(total, count, out=np.full(len(count), np.nan), where=count > 0))
