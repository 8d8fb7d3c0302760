"""Estimate δ: by density or by likelihood, for all layers together or for each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.model.ensemble import Ensemble
from fedrecon.model.fit import NoFitError, find_root, solve
from fedrecon.model.layered import Layered, sides
from fedrecon.model.link import INVARIANT
from fedrecon.model.order import order_by, spans, starts_of
from fedrecon.model.sums.pairs import sells_in_several


def by_density(ensemble: Ensemble, links: float, *, pairs: bool) -> tuple[float, float]:
    """The δ at which `links` are expected, and the links expected there. With `pairs`, a pair counts once."""
    summed = replace(ensemble, link=INVARIANT).by_pair() if pairs else ensemble
    curve = summed.curve()
    delta = solve(curve, links, ensemble.link)
    if summed.embedding is ensemble.embedding or ensemble.link is INVARIANT:
        return delta, curve.at(delta, ensemble.link)

    def expected(delta: float) -> float:
        return replace(ensemble, delta=delta).by_pair().links()

    delta = find_root(lambda delta: expected(delta) - links, delta)
    return delta, expected(delta)


def by_likelihood(ensemble: Ensemble, mass: Floats, *, pairs: bool) -> float:
    """The δ under which the observed links, whose z / δ are `mass`, are most likely.

    For the invariant link that is the root of Σ_links z / (1 - exp(-z)) = Σ_pairs z. For the gravity link the
    condition is that of density.
    """
    if not mass.all():
        raise NoFitError(
            f"{np.count_nonzero(mass == 0):,} observed links have probability 0 at any δ, so the likelihood is 0",
            remedy="Fit by density, or give those pairs an affinity above zero.",
        )
    start, _ = by_density(ensemble, len(mass), pairs=pairs)
    if ensemble.link is INVARIANT:
        total = float(np.sum(ensemble.masses()))
        return find_root(lambda delta: total - float(np.sum(mass / -np.expm1(-delta * mass))), start)
    if pairs and sells_in_several(ensemble.embedding).any():
        raise NoFitError(
            "a gravity model has no likelihood fit where a node sells in several layers",
            remedy="Fit by density, or fit scin.",
        )
    return start


def each_layer(ensemble: Ensemble, origin: Ints, count: int) -> Iterator[Ensemble]:
    """An ensemble for each of `count` layers: the part of `ensemble` whose layers have that `origin`."""
    x, y = sides(ensemble.embedding)
    order = order_by(origin, count)
    starts = starts_of(origin[order], count)

    def part(side: Layered, layers: Ints) -> Strengths:
        layer, strength = spans(side.starts, layers)
        return Strengths(side.strengths.node[strength], layer, side.strengths.value[strength])

    for a in range(count):
        layers = order[starts[a] : starts[a + 1]]
        yield replace(
            ensemble, embedding=SparseEmbedding(ensemble.embedding.nodes, len(layers), part(x, layers), part(y, layers))
        )
