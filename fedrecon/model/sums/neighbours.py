"""Expected average neighbour degrees, free or given a coarse graph, in time linear in the strengths.

The expectation of Σ_j a_ij k_j / k_i is taken as Σ_j E[a_ij k_j] / E[k_i]. Self-loops take no part. Two links are
independent, with two exceptions. A link is not independent of itself: E[a a] = p̄. Two links of one block have
E[a a'] = p̄ p̄' P, where P is the block's probability. The free model is the case of one block with P = 1.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding, accumulate
from fedrecon.model.link import Link
from fedrecon.model.order import as_floats
from fedrecon.model.sums.expect import Others
from fedrecon.model.sums.given import Given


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


def expected_neighbours(embedding: SparseEmbedding, delta: float, link: Link, given: Given | None = None) -> Neighbours:
    if given is not None:
        in_in, in_out = _customers_given(embedding.reversed(), delta, link, given.reversed())
        return Neighbours(*_customers_given(embedding, delta, link, given), in_out, in_in)
    others = Others(embedding, delta)
    degree = [others.by_node(side, others.sums(side, link)) for side in (0, 1)]

    def means(side: int) -> tuple[Floats, Floats]:
        partner = others.strengths[1 - side].node
        return _means(others, side, link, None, degree[side], degree[side][partner], degree[1 - side][partner])

    return Neighbours(*means(0), *means(1)[::-1])


def _customers_given(embedding: SparseEmbedding, delta: float, link: Link, given: Given) -> tuple[Floats, Floats]:
    """The mean out-degree and the mean in-degree of each node's customers."""
    embedding, _, block = given.split(embedding)
    others, chance = Others(embedding, delta), given.chance(delta)[block]
    buyer, suppliers = others.strengths[1].node, others.sums(1, link) / chance
    out = others.by_node(0, others.sums(0, link, 1 / chance))
    # Of a customer's links, those in the same block as the link to it count P times.
    inside = (given.source == given.target)[block]
    onward = out[buyer] - inside * (1 - chance) * others.by_node(0, others.sums(0, link, inside / chance))[buyer]
    cell = accumulate(buyer, given.source[block], np.ones(len(buyer)), embedding.nodes, given.groups).strength_of_flow
    back = others.by_node(1, suppliers)[buyer] - (1 - chance) * np.bincount(cell, suppliers)[cell]
    return _means(others, 0, link, chance, out, np.maximum(onward, 0.0), np.maximum(back, 0.0))


def _means(
    others: Others, side: int, link: Link, chance: Floats | None, degree: Floats, onward: Floats, back: Floats
) -> tuple[Floats, Floats]:
    """The means of the degrees `onward` and `back` over each node's partners. Both are by strength of the other side.

    The degree back counts the link itself, which is there for certain.
    """

    def total(kernel: Link, value: Floats) -> Floats:
        return others.by_node(side, others.sums(side, kernel, value if chance is None else value / chance))

    squared = replace(link, probability=lambda z: link.probability(z) ** 2)
    return _mean(total(link, onward), degree), _mean(total(link, 1 + back) - total(squared, np.ones(len(back))), degree)


def _mean(total: Floats | Ints, count: Floats) -> Floats:
    return as_floats(np.divide(total, count, out=np.full(len(count), np.nan), where=count > 0))
