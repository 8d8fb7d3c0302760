"""Fit a model to a network, and draw networks from it."""

from dataclasses import dataclass, field

import numpy as np

from fedrecon.api.coarse import CoarseGraph, Partition, coarsen
from fedrecon.api.embedded import Embedding, embed
from fedrecon.api.results import Degrees, Sample, sample_of
from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats
from fedrecon.model.condition import Blocks, prepare, sample_given
from fedrecon.model.expect import expected_degrees
from fedrecon.model.fit import solve
from fedrecon.model.link import INVARIANT, MODELS
from fedrecon.model.pairsum import links_curve
from fedrecon.model.sample import sample
from fedrecon.network import Network


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model: an ensemble of networks with, on average, as many links as were observed."""

    model: str
    delta: float
    firms: int
    links: int
    expected_links: float
    spread_share: float
    embedding: Embedding = field(repr=False)

    def degrees(self) -> Degrees:
        """Each client's observed and expected degrees, counted as `links` is."""
        network, inner = self.embedding._network, self.embedding._inner
        clients = network.clients()
        observed = (np.bincount(end[inner], minlength=len(clients)) for end in (network.supplier, network.buyer))
        observed_out, observed_in = (degree[clients] for degree in observed)
        expected_out, expected_in = expected_degrees(self.embedding._arrays, self.delta, MODELS[self.model].link)
        firm = network.ids.filter(clients)
        return Degrees(firm, observed_out, observed_in, expected_out[clients], expected_in[clients])

    def sample(self, *, seed: int) -> Sample:
        """Draw a network. On average, each layer's amounts add up to its observed flow among the clients."""
        network, link = self.embedding._network, MODELS[self.model].link
        links = sample(self.embedding._arrays, self.delta, link, _layer_flows(self.embedding), seed)
        product = None if network.product is None else links.layer
        return sample_of(network, links.supplier, links.buyer, links.amount, product)

    def given(self, by: Partition) -> "Conditional":
        """The ensemble of those networks that coarse-grain to the observed graph between groups."""
        if MODELS[self.model].link is not INVARIANT:
            raise InputError(
                f"{self.model} is not scale-invariant, so it cannot be conditioned on a coarse graph",
                place="model",
                remedy="Fit scin or dcin.",
            )
        graph = coarsen(self.embedding._network, by)
        blocks = prepare(
            self.embedding._arrays, graph.group, len(graph.groups), graph.supplier, graph.buyer, graph.amount
        )
        return Conditional(self, graph, blocks)


@dataclass(frozen=True, eq=False)
class Conditional:
    """A fitted model, given a coarse graph."""

    fit: Fit
    graph: CoarseGraph = field(repr=False)
    _blocks: Blocks = field(repr=False)

    def sample(self, *, seed: int) -> Sample:
        """Draw a network that coarse-grains to exactly the links of `graph`, and on average to their amounts."""
        links = sample_given(self._blocks, self.fit.delta, seed)
        return sample_of(self.fit.embedding._network, links.supplier, links.buyer, links.amount)


def fit(network: Network | Embedding, model: str | None = None, row: str | None = None) -> Fit:
    """Find the δ at which the expected number of links among the clients is the observed one.

    A network is embedded first, by default with `model="scin"` and `row="strengths"`. An embedding brings its own.
    """
    if not isinstance(network, Embedding):
        embedding = embed(network, "scin" if model is None else model, "strengths" if row is None else row)
    elif model in (None, network.model) and row in (None, network.row):
        embedding = network
    else:
        raise InputError(
            f"was made with model={network.model!r} and row={network.row!r}",
            place="embedding",
            remedy="Leave these arguments out, or embed the network again with the ones you want.",
        )
    link, curve = MODELS[embedding.model].link, links_curve(embedding._arrays)
    delta = solve(curve, embedding.links, link)
    expected = curve.at(delta, link)
    return Fit(embedding.model, delta, embedding.firms, embedding.links, expected, embedding.spread_share, embedding)


def _layer_flows(embedding: Embedding) -> Floats:
    """Each layer's observed flow among the clients.

    A layer in which they trade only with others can still get links, and those need amounts. It takes the gravity
    estimate: the clients' sales times their purchases, over all the flow seen in the layer.
    """
    inner, arrays = embedding._inner, embedding._arrays
    flow = np.bincount(embedding._layer[inner], embedding._network.amount[inner], arrays.layers).astype(np.float64)
    if not flow.all():
        sold, bought = (np.bincount(side.layer, side.value, arrays.layers) for side in (arrays.sales, arrays.purchases))
        unseen = (flow == 0) & (sold > 0)
        flow[unseen] = sold[unseen] * (bought[unseen] / (sold[unseen] + bought[unseen]))
    return flow
