"""A fitted model, free or given a coarse graph: what it expects, and networks drawn from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fedrecon.api.embedded import Embedding
from fedrecon.api.inputs.partition import Partition, groups_of, layer_groups
from fedrecon.api.inputs.tables import Table, io_table_of, io_table_warnings, place_of, require_among, some
from fedrecon.api.results import CoarseGraph, Degrees, NeighbourDegrees, Sample, announced, arcs, coarsen, sample_of
from fedrecon.api.scale.nodes import Ids, Nodes, pairs_of
from fedrecon.errors import InputError
from fedrecon.model.affinities import merged_delta, with_layer_deltas
from fedrecon.model.arrays import Floats
from fedrecon.model.embedding import SparseEmbedding
from fedrecon.model.ensemble import Ensemble
from fedrecon.model.link import INVARIANT, MODELS
from fedrecon.model.order import as_floats
from fedrecon.model.sampling.balanced import sample_balanced
from fedrecon.model.sampling.blocks import Blocks, prepare
from fedrecon.model.sampling.condition import sample_given
from fedrecon.model.sampling.links import Links, join
from fedrecon.model.sums import given
from fedrecon.model.sums.neighbours import Neighbours, expected_neighbours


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

    def __repr__(self) -> str:
        delta = f"for each of {len(self.delta):,} layers" if isinstance(self.delta, dict) else f"{self.delta:.4g}"
        counts = f"nodes {self.firms:,}, links {self.links:,}, expected {self.expected_links:,.0f}"
        return f"<Fit {self.model}: delta {delta} ({self.method}), {counts}, fitness {self.fitness}>"

    @property
    def fitness(self) -> str:
        return self.embedding.fitness

    def degrees(self) -> Degrees:
        """Each node's observed and expected degrees, counted as `links` is."""
        return _degrees(self._nodes, self._nodes.counted(), self._counted.degrees())

    def neighbour_degrees(self) -> NeighbourDegrees:
        """Each node's four expected average neighbour degrees."""
        ensemble = self._counted
        return _neighbour_degrees(self._nodes, expected_neighbours(ensemble.embedding, ensemble.delta, ensemble.link))

    def probability(self, supplier: Ids, buyer: Ids) -> Floats:
        """The probability of a link, in any layer, for each pair of ids."""
        return self._ensemble.probability(*pairs_of(self._nodes, supplier, buyer))

    def sample(self, *, seed: int, balanced: bool = False) -> Sample:
        """Draw a network. On average, each layer's amounts add up to its observed flow among the nodes.

        In a `balanced` one, each node has a link wherever it trades with the others, and amounts near its own totals.
        """
        nodes = self._nodes
        links = nodes.as_counted(join(self._draw(seed, balanced=balanced), nodes.known))
        several = nodes.network.product is not None or (nodes.undirected and len(nodes.layers) > 1)
        return sample_of(nodes, links, layered=several and not nodes.by_pair)

    def given(self, by: Partition, graph: Table | None = None) -> "Conditional":
        """The ensemble of those networks that coarse-grain to the observed graph between groups, or to `graph`.

        `graph` is an input-output table whose sectors are the groups.
        """
        return announced(condition(self, by, graph))

    def predict(self, embedding: Embedding) -> "Fit":
        """The same δ on another embedding of the same model: another scale, or other firms."""
        if not isinstance(embedding, Embedding) or (embedding.model, embedding.fitness) != (self.model, self.fitness):
            raise InputError(
                f"is no embedding of {self.model} by {self.fitness}",
                place="embedding",
                remedy=f"Embed with model={self.model!r} and fitness={self.fitness!r}.",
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
        if self.fitness != "money":
            raise InputError("the rules for merging layers are for money", remedy="Choose the fitness 'money'.")
        merged, names = layer_groups(nodes.layers, by)
        x, y = (
            np.bincount(side.layer, side.value * (side.node == node[0]), len(merged)).astype(np.float64)
            for side, node in zip(
                (nodes.plain.sales, nodes.plain.purchases), pairs_of(nodes, supplier, buyer), strict=True
            )
        )
        weight = np.eye(len(x)) if matrix is None else matrix
        delta = merged_delta(x, y, np.nan_to_num(self._rate * np.ones(len(x)))[:, None] * weight, merged, len(names))
        return {(names[a], names[b]): float(delta[a, b]) for a, b in np.argwhere(delta > 0)}

    def _draw(self, seed: int, *, balanced: bool = False) -> Links:
        """The modelled links of a sample, by layer."""
        nodes, ensemble = self._nodes, self._ensemble
        if not balanced:
            return ensemble.sample(nodes.flows(), nodes.origin, seed, self._money)
        _require_plain_invariant(self, "balanced")
        links = round(ensemble.links() if nodes.by_pair else self.expected_links)
        return sample_balanced(ensemble.embedding, self._trade, links, seed, nodes.origin)

    @cached_property
    def _trade(self) -> SparseEmbedding:
        return self._nodes.trade()

    @cached_property
    def _money(self) -> SparseEmbedding | None:
        """What sets the amounts, where that is not the embedding. It has the embedding's cells."""
        if self.fitness == "money":
            return None
        linked = np.broadcast_to(self._rate, len(self._nodes.layers)) > 0
        return with_layer_deltas(self._nodes.arrays, as_floats(linked[self._nodes.origin]))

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
    nodes, arrays, link = embedding._nodes, embedding._arrays, MODELS[embedding.model].link
    if isinstance(rate, np.ndarray):
        return Ensemble(with_layer_deltas(arrays, rate[nodes.origin]), 1.0, link, nodes.undirected, nodes.loops)
    return Ensemble(arrays, rate, link, nodes.undirected, nodes.loops)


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


@dataclass(frozen=True, eq=False)
class Conditional:
    """The networks of a fit that coarse-grain to `graph`. A pair that is linked in several layers counts once."""

    fit: Fit
    graph: CoarseGraph = field(repr=False)
    skipped: tuple[tuple[str, str], ...]
    """The coarse links that no pair of nodes can carry. No sample has them."""
    warnings: tuple[str, ...]
    _blocks: Blocks = field(repr=False)

    def __repr__(self) -> str:
        return f"<Conditional: {self.fit!r} given {self.graph!r}, {len(self.skipped):,} of its links skipped>"

    @cached_property
    def expected_links(self) -> float:
        return given.links_given(given.split_pairs(self.fit._ensemble.embedding, self._given), self._given, self._delta)

    def sample(self, *, seed: int) -> Sample:
        """Draw a network that coarse-grains to exactly the links of `graph`, and on average to their amounts."""
        supplier, buyer, amount, block = sample_given(self._blocks, self._delta, seed)
        nodes, ensemble = self.fit._nodes, self.fit._ensemble
        if (money := self.fit._money) is not None:
            # A pair takes its share of the block's money in place of its share of z.
            amount *= replace(ensemble, embedding=money).mass(supplier, buyer) / self._money_mass[block]
            amount /= ensemble.mass(supplier, buyer) / self._blocks.mass[block]
        known = replace(nodes, by_pair=True).as_counted(nodes.known)
        return sample_of(nodes, join(Links(supplier, buyer, np.zeros_like(block), amount), known))

    def degrees(self) -> Degrees:
        """Each node's observed and expected degrees."""
        nodes, split = self.fit._nodes, given.split_pairs(self.fit._ensemble.embedding, self._given)
        observed = replace(nodes, by_pair=True).counted()
        return _degrees(nodes, observed, given.degrees_given(split, self._given, self._delta))

    def neighbour_degrees(self) -> NeighbourDegrees:
        """Each node's four expected average neighbour degrees. Two links in one block are not independent."""
        arrays = self.fit._ensemble.by_pair().embedding
        return _neighbour_degrees(self.fit._nodes, expected_neighbours(arrays, self._delta, INVARIANT, self._given))

    def probability(self, supplier: Ids, buyer: Ids) -> Floats:
        """The probability of a link for each pair of ids: 0 if their groups have none."""
        pairs = pairs_of(self.fit._nodes, supplier, buyer)
        free, chance = self.fit._ensemble.probability(*pairs), self._given.chance(self._delta)
        return given.probability_given(free, self._given.block_of(*pairs), chance)

    def joint_probability(self, first: tuple[str, str], second: tuple[str, str]) -> Floats:
        """For two (supplier, buyer) pairs, the 2 × 2 table [first is linked, second is linked]."""
        pairs = pairs_of(self.fit._nodes, [first[0], second[0]], [first[1], second[1]])
        free, chance = self.fit._ensemble.probability(*pairs), self._given.chance(self._delta)
        return given.joint_given(free, self._given.block_of(*pairs), chance, same_pair=tuple(first) == tuple(second))

    @cached_property
    def _money_mass(self) -> Floats:
        return blocks_of(self.fit._money or self.fit._ensemble.embedding, self.graph).mass

    @property
    def _delta(self) -> float:
        return self.fit._ensemble.delta

    @property
    def _given(self) -> given.Given:
        return given_of(self.graph, self._blocks)


def condition(fit: Fit, by: Partition, table: Table | None = None) -> Conditional:
    """`Fit.given`, which leaves the warnings in the result."""
    _require_plain_invariant(fit, "conditioned on a coarse graph")
    network = fit._nodes.network
    if table is None:
        graph, warnings = coarsen(network, by), []
    else:
        (group, groups), cells = groups_of(network, by), io_table_of(table)
        remedy = "Name the same groups in the table and in the partition."
        index = require_among(cells.sectors, groups, "has groups that hold no firm", place_of(table), remedy)
        graph = CoarseGraph(groups, index[cells.supplier], index[cells.buyer], cells.amount, group)
        warnings = io_table_warnings(cells)
    return conditional_of(fit, graph, blocks_of(fit._ensemble.embedding, graph), warnings)


def blocks_of(arrays: SparseEmbedding, graph: CoarseGraph) -> Blocks:
    return prepare(arrays, graph.group, len(graph.groups), graph.supplier, graph.buyer, graph.amount)


def given_of(graph: CoarseGraph, blocks: Blocks) -> given.Given:
    return given.Given(graph.group, len(graph.groups), graph.supplier, graph.buyer, blocks.mass)


def conditional_of(fit: Fit, graph: CoarseGraph, blocks: Blocks, warnings: list[str]) -> Conditional:
    lost = np.flatnonzero(~blocks.carried)
    skipped = tuple((graph.groups[graph.supplier[k]], graph.groups[graph.buyer[k]]) for k in lost)
    if skipped:
        warnings = [
            *warnings,
            f"No pair of firms can carry {len(skipped):,} of the coarse links, with "
            f"{graph.amount[lost].sum() / graph.amount.sum():.2%} of the flow, so no sample has them: "
            f"{some([' → '.join(pair) for pair in skipped])}.",
        ]
    return Conditional(fit, graph, skipped, tuple(warnings), blocks)


def _degrees(nodes: Nodes, observed: Links, expected: tuple[Floats, Floats]) -> Degrees:
    which = nodes.network.clients()
    out, into = (np.bincount(end, minlength=len(which))[which] for end in arcs(nodes, observed)[:2])
    return Degrees(nodes.ids(), out, into, expected[0][which], expected[1][which])


def _neighbour_degrees(nodes: Nodes, expected: Neighbours) -> NeighbourDegrees:
    # Without direction, the link to a neighbour is always one of that neighbour's own.
    kinds = (expected.out_in,) * 4 if nodes.undirected else expected
    return NeighbourDegrees(nodes.ids(), *(kind[nodes.network.clients()] for kind in kinds))


def _require_plain_invariant(fit: Fit, how: str) -> None:
    if fit._ensemble.link is not INVARIANT:
        raise InputError(
            f"{fit.model} is not scale-invariant, so it cannot be {how}",
            place="model",
            remedy="Fit scin or dcin.",
        )
    if fit.embedding.undirected or fit.embedding.self_loops:
        raise InputError(
            f"only a directed model without self-loops can be {how}",
            place="model",
            remedy="Fit it with direction, and with self-loops off.",
        )
