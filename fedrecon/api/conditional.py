"""A fitted model, given a coarse graph."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fedrecon.api.coarse import CoarseGraph, coarsen
from fedrecon.api.pairs import Ids, pairs_of
from fedrecon.api.partition import Partition, groups_of
from fedrecon.api.results import Degrees, NeighbourDegrees, Sample, degrees_of, neighbour_degrees_of, sample_of
from fedrecon.api.tables import Table, io_table_of, io_table_warnings, place_of, require_among, some
from fedrecon.errors import InputError
from fedrecon.model import given
from fedrecon.model.arrays import Floats
from fedrecon.model.condition import Blocks, prepare, sample_given
from fedrecon.model.embedding import Embedding
from fedrecon.model.link import INVARIANT
from fedrecon.model.neighbours import expected_neighbours
from fedrecon.model.sample import Links, join

if TYPE_CHECKING:
    from fedrecon.api.ensemble import Fit


@dataclass(frozen=True, eq=False)
class Conditional:
    """The networks of a fit that coarse-grain to `graph`. A pair that is linked in several layers counts once."""

    fit: "Fit"
    graph: CoarseGraph = field(repr=False)
    skipped: tuple[tuple[str, str], ...]
    """The coarse links that no pair of nodes can carry. No sample has them."""
    warnings: tuple[str, ...]
    _blocks: Blocks = field(repr=False)

    @cached_property
    def expected_links(self) -> float:
        return given.links_given(given.split_pairs(self.fit._ensemble.embedding, self._given), self._given, self._delta)

    def sample(self, *, seed: int) -> Sample:
        """Draw a network that coarse-grains to exactly the links of `graph`, and on average to their amounts."""
        supplier, buyer, amount, block = sample_given(self._blocks, self._delta, seed)
        nodes = self.fit._nodes
        known = replace(nodes, by_pair=True).as_counted(nodes.known)
        return sample_of(nodes, join(Links(supplier, buyer, np.zeros_like(block), amount), known))

    def degrees(self) -> Degrees:
        """Each node's observed and expected degrees."""
        nodes, split = self.fit._nodes, given.split_pairs(self.fit._ensemble.embedding, self._given)
        observed = replace(nodes, by_pair=True).counted()
        return degrees_of(nodes, observed, given.degrees_given(split, self._given, self._delta))

    def neighbour_degrees(self) -> NeighbourDegrees:
        """Each node's four expected average neighbour degrees. Two links in one block are not independent."""
        arrays = self.fit._ensemble.by_pair().embedding
        return neighbour_degrees_of(self.fit._nodes, expected_neighbours(arrays, self._delta, INVARIANT, self._given))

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

    @property
    def _delta(self) -> float:
        return self.fit._ensemble.delta

    @property
    def _given(self) -> given.Given:
        return given_of(self.graph, self._blocks)


def condition(fit: "Fit", by: Partition, table: Table | None = None) -> Conditional:
    """`Fit.given`, which leaves the warnings in the result."""
    if fit._ensemble.link is not INVARIANT:
        raise InputError(
            f"{fit.model} is not scale-invariant, so it cannot be conditioned on a coarse graph",
            place="model",
            remedy="Fit scin or dcin.",
        )
    if fit.embedding.undirected or fit.embedding.self_loops:
        raise InputError(
            "only a directed model without self-loops can be conditioned on a coarse graph",
            place="model",
            remedy="Fit it with direction, and with self-loops off.",
        )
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


def blocks_of(arrays: Embedding, graph: CoarseGraph) -> Blocks:
    return prepare(arrays, graph.group, len(graph.groups), graph.supplier, graph.buyer, graph.amount)


def given_of(graph: CoarseGraph, blocks: Blocks) -> given.Given:
    return given.Given(graph.group, len(graph.groups), graph.supplier, graph.buyer, blocks.mass)


def conditional_of(fit: "Fit", graph: CoarseGraph, blocks: Blocks, warnings: list[str]) -> Conditional:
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
