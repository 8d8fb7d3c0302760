"""A network with its firms' sales and purchases by layer: all that a model knows of it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from fedrecon.api import factors
from fedrecon.api.nodes import Nodes, clients_as_nodes, grouped, require_network, without_direction
from fedrecon.api.partition import Partition, groups_of
from fedrecon.api.tables import Table
from fedrecon.arrow import from_numpy, take, text_array
from fedrecon.errors import InputError
from fedrecon.model import embedding
from fedrecon.model.arrays import Floats
from fedrecon.model.link import MODELS
from fedrecon.network import Network

ROW_MODES = ("strengths", "node", "sectors", "ignore")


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

    def sales(self) -> pa.Table:
        """Columns `firm, layer, amount`: what each node sells in each layer."""
        return self._table(self._nodes.plain.sales)

    def purchases(self) -> pa.Table:
        """Columns `firm, layer, amount`: what each node buys in each layer."""
        return self._table(self._nodes.plain.purchases)

    def coarsen(self, by: Partition = "sector", *, self_loops: bool = True) -> "Embedding":
        """The groups as nodes. Two groups have one link if any of their members have one, in any layer."""
        group, names = groups_of(self._nodes.network, by)
        return self._with(grouped(self._nodes, group, text_array(names), loops=self_loops))

    def merge_layers(self, by: Partition) -> "Embedding":
        """Fewer layers: by `sector:DIGITS`, or by a mapping or a table of `layer, group`."""
        return self._with(factors.with_merged_layers(self._nodes, by))

    def with_distances(self, regions: Partition, distances: Table, *, decay: float = 1.0) -> "Embedding":
        """Multiply each pair's z by distance^-decay.

        `regions` is a mapping or a table of `firm, region`; `distances` is a table of `origin, destination, distance`.
        """
        return self._with(factors.with_distances(self._nodes, regions, distances, decay))

    def with_layer_matrix(self, matrix: Table) -> "Embedding":
        """Let sales in one layer meet purchases in another, by a table of `supplier_layer, buyer_layer, delta`."""
        nodes, weight = factors.with_layer_matrix(self._nodes, matrix)
        return embedding_of(nodes, self.model, self.row, weight)

    @property
    def _arrays(self) -> embedding.Embedding:
        return self._nodes.arrays

    def _with(self, nodes: Nodes) -> "Embedding":
        return embedding_of(nodes, self.model, self.row, self._matrix)

    def _table(self, entries: embedding.Entries) -> pa.Table:
        firm, layer = take(self._nodes.network.ids, entries.node), take(text_array(self.layers), entries.layer)
        return pa.Table.from_arrays([firm, layer, from_numpy(entries.value)], ["firm", "layer", "amount"])


def embed(
    network: Network,
    model: str = "scin",
    row: str = "strengths",
    *,
    row_table: Table | None = None,
    undirected: bool = False,
    self_loops: bool = False,
) -> Embedding:
    """Add up each client's sales and purchases in the layers of `model`.

    `row` says what becomes of the rest of the world: its flows count toward the clients' `strengths`; it is also one
    more `node`; it is a node for each of its `sectors`, whose links to each other are given by `row_table` or else by
    the network; or we `ignore` it.
    """
    require_network(network)
    require_choice("model", model, tuple(MODELS))
    require_choice("row", row, ROW_MODES)
    if row_table is not None and row != "sectors":
        raise InputError(f"a ROW table has no use with row {row!r}", remedy="Choose the row 'sectors', or give none.")
    striped = MODELS[model].striped
    if not striped:
        network = network.without_products()
    if row in ("node", "sectors"):
        from fedrecon.api.rest_of_world import with_row_nodes

        nodes = with_row_nodes(
            network, striped=striped, by_sector=row == "sectors", table=row_table, undirected=undirected
        )
    else:
        nodes = clients_as_nodes(network, striped=striped, with_row=row == "strengths")
        nodes = without_direction(nodes) if undirected else nodes
    return embedding_of(replace(nodes, loops=self_loops), model, row)


def embedding_of(nodes: Nodes, model: str, row: str, matrix: Floats | None = None) -> Embedding:
    firms, links = int(np.count_nonzero(nodes.network.clients())), len(nodes.counted().amount)
    form = nodes.undirected, nodes.loops
    return Embedding(model, row, firms, links, nodes.spread_share, *form, nodes.layers, nodes, matrix)


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{value!r} is not known", place=name, remedy=f"Choose one of {', '.join(choices)}.")
