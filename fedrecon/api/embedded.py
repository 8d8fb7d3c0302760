"""A network with its firms' sales and purchases by layer: all that a model knows of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedrecon.api.inputs.partition import Partition, groups_of, layer_groups
from fedrecon.api.inputs.tables import NetworkLike, Table, as_network
from fedrecon.api.scale import affinities
from fedrecon.api.scale.nodes import Nodes, clients_as_nodes, grouped, without_direction
from fedrecon.errors import InputError
from fedrecon.model import embedding
from fedrecon.model.affinities import per_total
from fedrecon.model.arrays import Floats
from fedrecon.model.link import MODELS
from fedrecon.model.order import as_floats
from fedrecon.network import Network
from fedrecon.storage.arrow import from_numpy, take, text_array

ROW_MODES = ("strengths", "node", "sectors", "ignore")
FITNESS = ("money", "links")


class Recipe(NamedTuple):
    """How a network became nodes, so that the same can be done with its links counted, or with some of them."""

    network: Network
    start: Callable[[Network], Nodes]
    steps: tuple[Callable[[Nodes], Nodes], ...] = ()

    def nodes(self, *, counted: bool = False) -> Nodes:
        network = replace(self.network, amount=np.ones(len(self.network.amount))) if counted else self.network
        return reduce(lambda nodes, step: step(nodes), self.steps, self.start(network))


@dataclass(frozen=True, eq=False)
class Embedding:
    """The sales and purchases by layer of a model's nodes, as `embed` gives them. Each method gives a new one."""

    model: str
    row: str
    firms: int
    """How many nodes there are: clients, ROW nodes or groups."""
    links: int
    """How many links join two of them."""
    spread_share: float
    """The share of their purchases whose layer was unknown, and was spread over layers."""
    undirected: bool
    self_loops: bool
    layers: tuple[str, ...] = field(repr=False)
    _nodes: Nodes = field(repr=False)
    _matrix: Floats | None = field(repr=False)
    """The matrix between layers, if one is written into the arrays."""
    fitness: str = "money"
    """What makes a link likely: the nodes' `money`, or their numbers of `links`."""
    _counts: Nodes | None = field(default=None, repr=False)
    """With fitness from links: the same nodes, had every link the amount 1."""
    _recipe: Recipe | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        counts = f"nodes {self.firms:,}, links {self.links:,}, layers {len(self.layers):,}"
        return f"<Embedding {self.model}: {counts}, row {self.row}, fitness {self.fitness}>"

    def sales(self) -> pa.Table:
        """Columns `firm, layer, amount`: what each node sells in each layer."""
        return self._table(self._nodes.plain.sales)

    def purchases(self) -> pa.Table:
        """Columns `firm, layer, amount`: what each node buys in each layer."""
        return self._table(self._nodes.plain.purchases)

    def coarsen(self, by: Partition = "sector", *, self_loops: bool = True) -> "Embedding":
        """The groups as nodes. Two groups have one link if any of their members have one, in any layer."""
        group, names = groups_of(self._nodes.network, by)
        return self._with(partial(grouped, group=group, names=text_array(names), loops=self_loops))

    def merge_layers(self, by: Partition) -> "Embedding":
        """Fewer layers: by `sector:DIGITS`, or by a mapping or a table of `layer, group`."""
        merged, layers = layer_groups(self.layers, by)
        return self._with(partial(affinities.with_merged_layers, merged=merged, layers=layers))

    def with_distances(self, regions: Partition, distances: Table, *, decay: float = 1.0) -> "Embedding":
        """Multiply each pair's z by distance^-decay.

        `regions` is a mapping or a table of `firm, region`; `distances` is a table of `origin, destination, distance`.
        """
        region, affinity = affinities.distance_affinity(self._nodes, regions, distances, decay)
        return self._with(partial(affinities.with_affinity, region=region, affinity=affinity))

    def with_layer_matrix(self, matrix: Table) -> "Embedding":
        """Let sales in one layer meet purchases in another, by a table of `supplier_layer, buyer_layer, delta`."""
        weight = affinities.layer_matrix(self._nodes, matrix)
        return replace(self._with(partial(affinities.with_layer_matrix, weight=weight)), _matrix=weight)

    @cached_property
    def _arrays(self) -> embedding.SparseEmbedding:
        """What the model sums over."""
        if self._counts is None:
            return self._nodes.arrays
        y = self._counts.plain.purchases
        total = as_floats(np.bincount(y.layer, y.value, len(self.layers)))
        return per_total(self._counts.arrays, total[self._counts.origin], undirected=self.undirected)

    def _with(self, step: Callable[[Nodes], Nodes]) -> "Embedding":
        recipe = self._recipe and self._recipe._replace(steps=(*self._recipe.steps, step))
        counts = self._counts and step(self._counts)
        return embedding_of(step(self._nodes), self.model, self.row, self._matrix, counts, recipe)

    def _table(self, strengths: embedding.Strengths) -> pa.Table:
        firm, layer = take(self._nodes.network.ids, strengths.node), take(text_array(self.layers), strengths.layer)
        return pa.Table.from_arrays([firm, layer, from_numpy(strengths.value)], ["firm", "layer", "amount"])


def embed(
    network: NetworkLike,
    model: str = "scin",
    row: str = "strengths",
    *,
    row_table: Table | None = None,
    undirected: bool = False,
    self_loops: bool = False,
    fitness: str = "money",
) -> Embedding:
    """Add up each client's sales and purchases in the layers of `model`.

    `row` says what becomes of the rest of the world: its flows count toward the clients' `strengths`; it is also one
    more `node`; it is a node for each of its `sectors`, whose links to each other are given by `row_table` or else by
    the network; or we `ignore` it. With the `fitness` of `links`, a firm's numbers of customers and suppliers take the
    place of its sales and purchases in the probabilities. Amounts still come from money.

    >>> fedrecon.embed(fedrecon.read("payments.csv", "firms.csv"), "dcin").layers
    ('all',)
    """
    network = as_network(network)
    require_choice("model", model, tuple(MODELS))
    require_choice("row", row, ROW_MODES)
    if row_table is not None and row != "sectors":
        raise InputError(f"a ROW table has no use with row {row!r}", remedy="Choose the row 'sectors', or give none.")
    require_choice("fitness", fitness, FITNESS)
    if row_table is not None and fitness == "links":
        raise InputError(
            "a ROW table holds money, and counts no links", remedy="Choose the fitness 'money', or give none."
        )
    striped = MODELS[model].striped
    start = partial(_nodes_of, striped=striped, row=row, table=row_table, undirected=undirected, loops=self_loops)
    return by_recipe(Recipe(network if striped else network.without_products(), start), model, row, fitness)


def _nodes_of(
    network: Network, *, striped: bool, row: str, table: Table | None, undirected: bool, loops: bool
) -> Nodes:
    if row in ("node", "sectors"):
        from fedrecon.api.scale.rest_of_world import with_row_nodes

        nodes = with_row_nodes(network, striped=striped, by_sector=row == "sectors", table=table, undirected=undirected)
    else:
        nodes = clients_as_nodes(network, striped=striped, with_row=row == "strengths")
        nodes = without_direction(nodes) if undirected else nodes
    return replace(nodes, loops=loops)


def by_recipe(recipe: Recipe, model: str, row: str, fitness: str) -> Embedding:
    counts = recipe.nodes(counted=True) if fitness == "links" else None
    return embedding_of(recipe.nodes(), model, row, None, counts, recipe)


def embedding_of(
    nodes: Nodes,
    model: str,
    row: str,
    matrix: Floats | None = None,
    counts: Nodes | None = None,
    recipe: Recipe | None = None,
) -> Embedding:
    firms, links = int(np.count_nonzero(nodes.network.clients())), len(nodes.counted().amount)
    form, fitness = (nodes.undirected, nodes.loops, nodes.layers), "money" if counts is None else "links"
    return Embedding(model, row, firms, links, nodes.spread_share, *form, nodes, matrix, fitness, counts, recipe)


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{value!r} is not known", place=name, remedy=f"Choose one of {', '.join(choices)}.")
