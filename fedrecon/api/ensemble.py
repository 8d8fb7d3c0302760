"""A fitted model: what it expects, and networks drawn from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fedrecon.api.conditional import Conditional, condition
from fedrecon.api.embedded import Embedding
from fedrecon.api.nodes import Nodes
from fedrecon.api.pairs import Ids, pairs_of
from fedrecon.api.partition import Partition, layer_groups
from fedrecon.api.results import Degrees, NeighbourDegrees, Sample, degrees_of, neighbour_degrees_of, sample_of
from fedrecon.api.tables import Table, require_among
from fedrecon.api.warned import announced
from fedrecon.errors import InputError
from fedrecon.model import products
from fedrecon.model.arrays import Floats
from fedrecon.model.ensemble import Ensemble
from fedrecon.model.factors import with_layer_deltas
from fedrecon.model.link import INVARIANT, MODELS
from fedrecon.model.neighbours import expected_neighbours
from fedrecon.model.sample import join


@dataclass(frozen=True, eq=False)
class Fit:
    """An ensemble of networks: an embedding, and a δ."""

    model: str
    method: str
    delta: float | dict[str, float | None]
    """One number, or one for each layer: None where `reasons` says why there is none."""
    firms: int
    links: int
    expected_links: float
    spread_share: float
    reasons: Mapping[str, str]
    warnings: tuple[str, ...]
    embedding: Embedding = field(repr=False)
    _rate: float | Floats = field(repr=False)
    """δ as the model uses it: 0 for a layer with no links, and infinity for one with them all."""

    def degrees(self) -> Degrees:
        """Each node's observed and expected degrees, counted as `links` is."""
        return degrees_of(self._nodes, self._nodes.counted(), self._counted.degrees())

    def neighbour_degrees(self) -> NeighbourDegrees:
        """Each node's four expected average neighbour degrees."""
        ensemble = self._counted
        return neighbour_degrees_of(self._nodes, expected_neighbours(ensemble.embedding, ensemble.delta, ensemble.link))

    def probability(self, supplier: Ids, buyer: Ids) -> Floats:
        """The probability of a link, in any layer, for each pair of ids."""
        return self._ensemble.probability(*pairs_of(self._nodes, supplier, buyer))

    def sample(self, *, seed: int) -> Sample:
        """Draw a network. On average, each layer's amounts add up to its observed flow among the nodes."""
        nodes = self._nodes
        links = nodes.as_counted(join(self._ensemble.sample(nodes.flows(), nodes.origin, seed), nodes.known))
        several = nodes.network.product is not None or (nodes.undirected and len(nodes.layers) > 1)
        return sample_of(nodes, links, layered=several and not nodes.by_pair)

    def given(self, by: Partition, graph: Table | None = None) -> Conditional:
        """The ensemble of those networks that coarse-grain to the observed graph between groups, or to `graph`.

        `graph` is an input-output table whose sectors are the groups.
        """
        return announced(condition(self, by, graph))

    def predict(self, embedding: Embedding) -> "Fit":
        """The same δ on another embedding of the same model: another scale, or other firms."""
        if not isinstance(embedding, Embedding) or embedding.model != self.model:
            raise InputError(
                f"is no embedding of {self.model}", place="embedding", remedy=f"Embed with model={self.model!r}."
            )
        rate = self._rate
        if isinstance(rate, np.ndarray):
            remedy = "Fit one δ for all layers, or predict for the same layers."
            rate = rate[require_among(embedding.layers, self.embedding.layers, "has new layers", "embedding", remedy)]
        return fit_of(embedding, self.method, rate, reasons=self.reasons, warnings=self.warnings)

    def merged_delta(self, by: Partition, supplier: str, buyer: str) -> dict[tuple[str, str], float]:
        """The δ between each two merged layers that leaves one pair's probability as it is."""
        nodes, matrix = self._nodes, self.embedding._matrix
        if MODELS[self.model].link is not INVARIANT or (matrix is None and nodes.arrays is not nodes.plain):
            raise InputError("only the invariant models keep a probability as layers merge", remedy="Fit plain scin.")
        merged, names = layer_groups(nodes.layers, by)
        x, y = (
            np.bincount(side.layer, side.value * (side.node == node[0]), len(merged)).astype(np.float64)
            for side, node in zip(
                (nodes.plain.sales, nodes.plain.purchases), pairs_of(nodes, supplier, buyer), strict=True
            )
        )
        weight = np.eye(len(x)) if matrix is None else matrix
        delta = products.merged_delta(
            x, y, np.nan_to_num(self._rate * np.ones(len(x)))[:, None] * weight, merged, len(names)
        )
        return {(names[a], names[b]): float(delta[a, b]) for a, b in np.argwhere(delta > 0)}

    @property
    def _nodes(self) -> Nodes:
        return self.embedding._nodes

    @cached_property
    def _ensemble(self) -> Ensemble:
        return ensemble_of(self.embedding, self._rate)

    @cached_property
    def _counted(self) -> Ensemble:
        """The ensemble whose links are those that `links` counts."""
        return self._ensemble.by_pair() if self._nodes.by_pair else self._ensemble


def ensemble_of(embedding: Embedding, rate: float | Floats = 1.0) -> Ensemble:
    nodes, link = embedding._nodes, MODELS[embedding.model].link
    if isinstance(rate, np.ndarray):
        return Ensemble(with_layer_deltas(nodes.arrays, rate[nodes.origin]), 1.0, link, nodes.undirected, nodes.loops)
    return Ensemble(nodes.arrays, rate, link, nodes.undirected, nodes.loops)


def fit_of(
    embedding: Embedding,
    method: str,
    rate: float | Floats,
    expected: float | None = None,
    *,
    reasons: Mapping[str, str] | None = None,
    warnings: tuple[str, ...] = (),
) -> Fit:
    """The `Fit` of an embedding at a δ. `expected` spares a second sum where the expected links are known."""
    if expected is None:
        ensemble = ensemble_of(embedding, rate)
        expected = (ensemble.by_pair() if embedding._nodes.by_pair else ensemble).links()
    delta: float | dict[str, float | None]
    if isinstance(rate, np.ndarray):
        delta = {name: float(d) if 0 < d < np.inf else None for name, d in zip(embedding.layers, rate, strict=True)}
    else:
        delta = rate
    figures = embedding.firms, embedding.links, expected, embedding.spread_share
    return Fit(embedding.model, method, delta, *figures, dict(reasons or {}), warnings, embedding, rate)
