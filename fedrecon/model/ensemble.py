"""A model with its parameters, in any of its forms: directed or not, with self-loops or without.

An undirected embedding has equal sales and purchases. It counts each pair once, and a self-loop has z = δ x² / 2.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.model.layered import counterparts, sides
from fedrecon.model.link import Link
from fedrecon.model.order import as_floats
from fedrecon.model.sampling.blocks import rows_of, shared_layers
from fedrecon.model.sampling.draws import as_seed
from fedrecon.model.sampling.links import Links, join, pick
from fedrecon.model.sampling.sample import others_purchases, sample
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.expect import by_node, expected_degrees
from fedrecon.model.sums.pairs import one_layer_each
from fedrecon.model.sums.pairsum import links_curve, self_curve


class Terms(NamedTuple):
    """A term for each listed pair and each layer in which its supplier sells and its buyer buys."""

    pair: Ints
    layer: Ints
    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Independent links, one for each pair and layer, each with probability K(δ x y)."""

    embedding: SparseEmbedding
    delta: float
    link: Link
    undirected: bool = False
    loops: bool = False

    def by_pair(self) -> "Ensemble":
        """The same ensemble, in which a pair that is linked in several layers counts once."""
        return replace(
            self, embedding=one_layer_each(self.embedding, self.delta, self.link, undirected=self.undirected)
        )

    def curve(self) -> Curve:
        """Expected links, as a function of δ."""
        curve = links_curve(self.embedding)
        if self.undirected:
            curve = Curve(curve.first, curve.weight / 2)
        if self.loops:
            sales = self.embedding.sales
            curve += self_curve(replace(self.embedding, sales=replace(sales, value=sales.value * self._once)))
        return curve

    def links(self) -> float:
        return self.curve().at(self.delta, self.link)

    def degrees(self) -> tuple[Floats, Floats]:
        """Expected out- and in-degrees. A self-loop adds one to each."""
        out, into = expected_degrees(self.embedding, self.delta, self.link)
        loops = self._loops()
        own = by_node(loops, self.link.probability(self.delta * loops.value), self.embedding.nodes)
        return out + own, into + own

    def masses(self) -> tuple[Floats, Floats]:
        """Σ z / δ in each layer: over the pairs of two nodes, and over the self-loops."""
        (x, y), loops, layers = sides(self.embedding), self._loops(), self.embedding.layers
        between = np.bincount(x.strengths.layer, x.strengths.value * others_purchases(x, y), layers)
        return as_floats(between) * self._once, as_floats(np.bincount(loops.layer, loops.value, layers))

    def terms(self, supplier: Ints, buyer: Ints) -> Terms:
        """The listed pairs' terms, for which z = δ x y."""
        x, y = (rows_of(side.strengths, self.embedding.nodes) for side in sides(self.embedding))
        (pair, sale, purchase), _ = shared_layers(x, y, supplier, buyer)
        share = np.where(supplier[pair] == buyer[pair], self._once * self.loops, 1.0)
        return Terms(pair, x.layer[sale], x.value[sale] * share, y.value[purchase])

    def mass(self, supplier: Ints, buyer: Ints) -> Floats:
        """Each listed pair's z / δ, over all layers."""
        pair, _, x, y = self.terms(supplier, buyer)
        return as_floats(np.bincount(pair, x * y, len(supplier)))

    def probability(self, supplier: Ints, buyer: Ints) -> Floats:
        """The probability that each listed pair is linked in some layer."""
        pair, _, x, y = self.terms(supplier, buyer)
        return -np.expm1(-as_floats(np.bincount(pair, self.link.hazard(self.delta * x * y), len(supplier))))

    def sample(self, flow: Floats, origin: Ints, seed: int, money: SparseEmbedding | None = None) -> Links:
        """Draw a network. On average, the amounts in the layers whose `origin` is a add up to flow[a].

        Where the embedding is not money, the amounts follow `money`.
        """
        if not (self.loops or self.undirected) and np.array_equal(origin, np.arange(len(flow))):
            return sample(self.embedding, self.delta, self.link, flow, seed, money)
        priced = replace(self, embedding=money or self.embedding)
        between, within = priced.masses()
        total = np.bincount(origin, between + within, len(flow))
        worth = np.divide(flow, total, out=np.zeros(len(flow)), where=total > 0)[origin]
        links = sample(self.embedding, self.delta, self.link, worth * between / self._once, seed, money)
        if self.undirected:
            links = pick(links, links.supplier < links.buyer)
        loops = self._loops()
        p = self.link.probability(self.delta * loops.value)
        drawn = np.random.default_rng(as_seed(seed)).random(len(p)) < p
        loops = priced._loops().take(drawn)
        own = Links(loops.node, loops.node, loops.layer, worth[loops.layer] * loops.value / p[drawn])
        links = join(links, own)
        return links._replace(layer=origin[links.layer])

    @property
    def _once(self) -> float:
        return 0.5 if self.undirected else 1.0

    def _loops(self) -> Strengths:
        """z / δ of each possible self-loop."""
        if not self.loops:
            return Strengths.empty()
        x, y = sides(self.embedding)
        counterpart = counterparts(x, y)
        own = x.strengths.take(counterpart >= 0)
        return replace(own, value=own.value * y.strengths.value[counterpart[counterpart >= 0]] * self._once)
