"""What a network or a fitted model gives back, and the forms that it goes into."""

import warnings
from dataclasses import dataclass, field, fields, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from fedrecon.api.inputs.partition import Partition, groups_of
from fedrecon.api.inputs.tables import NetworkLike, as_network
from fedrecon.api.scale.nodes import Nodes
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import accumulate
from fedrecon.model.order import in_pair_order, order_by
from fedrecon.model.sampling.links import Links, join, pick
from fedrecon.network import UNKNOWN_LAYER, Network
from fedrecon.storage.arrow import Tabled, as_table, text_array
from fedrecon.storage.graphs import as_graph, as_matrix


@dataclass(frozen=True, eq=False)
class _ByFirm(Tabled):
    firm: pa.Array

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.firm):,} nodes: {', '.join(one.name for one in fields(self))}>"

    def to_arrow(self) -> pa.Table:
        """A table with a column for each field."""
        return pa.table({column.name: getattr(self, column.name) for column in fields(self)})


@dataclass(frozen=True, eq=False, repr=False)
class Degrees(_ByFirm):
    """For each node, how many nodes it supplies (out) and buys from (in)."""

    observed_out: Ints
    observed_in: Ints
    expected_out: Floats
    expected_in: Floats


@dataclass(frozen=True, eq=False, repr=False)
class NeighbourDegrees(_ByFirm):
    """Each node's expected average neighbour degrees. `out_in` is the mean in-degree of its out-neighbours.

    NaN for a node that can have no such neighbour.
    """

    out_out: Floats
    out_in: Floats
    in_out: Floats
    in_in: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Network):
    """A network drawn from a model: the same firms, and new links among the nodes."""

    undirected: bool = False
    """If so, each link is listed once, from the end whose id sorts first."""

    def to_scipy(self) -> Any:
        """A `csr_array` of amounts, [supplier, buyer], in the order of `ids`. A pair's products are added up."""
        return as_matrix(len(self.ids), self.supplier, self.buyer, self.amount, undirected=self.undirected)

    def to_networkx(self) -> Any:
        """A `DiGraph` of the nodes, or a `Graph` if undirected, with a network's attributes."""
        in_use = self.clients()
        in_use[self.supplier] = in_use[self.buyer] = True
        return self._as_graph(np.flatnonzero(in_use), undirected=self.undirected)


def sample_of(nodes: Nodes, links: Links, *, layered: bool = False) -> Sample:
    """The nodes with other links, put in a network's order. If `layered`, each link's layer is its product."""
    network, firms = nodes.network, len(nodes.network.ids)
    (supplier, buyer, _, amount), product, products = links, None, tuple[str, ...]()
    if layered:
        order = order_by(links.layer + 1, len(nodes.layers) + 1)
        order = order_by(supplier, firms, order_by(buyer, firms, order))
        products = tuple(sorted({*nodes.layers, *([UNKNOWN_LAYER] if (links.layer < 0).any() else [])}))
        place = {name: number for number, name in enumerate(products)}
        renumbered = np.array([place.get(name, -1) for name in (*nodes.layers, UNKNOWN_LAYER)], dtype=np.int32)
        supplier, buyer, amount, product = supplier[order], buyer[order], amount[order], renumbered[links.layer[order]]
    else:
        supplier, buyer, amount = in_pair_order(supplier, buyer, amount, firms)
    same = Sample(**{column.name: getattr(network, column.name) for column in fields(Network)})
    sample = replace(same, supplier=supplier, buyer=buyer, amount=amount, product=product, products=products)
    return replace(sample, undirected=nodes.undirected)


def arcs(nodes: Nodes, links: Links) -> Links:
    """The links, and each of them turned round as well if they have no direction."""
    if not nodes.undirected:
        return links
    return join(links, pick(links._replace(supplier=links.buyer, buyer=links.supplier), links.supplier != links.buyer))


class ResultWarning(UserWarning):
    """A result is usable, but less so than it looks. The same text is in the result's `warnings`."""


class _Warned(Protocol):
    @property
    def warnings(self) -> tuple[str, ...]: ...


Result = TypeVar("Result", bound=_Warned)


def announced(result: Result) -> Result:
    for text in result.warnings:
        warnings.warn(text, ResultWarning, stacklevel=3)
    return result


@dataclass(frozen=True, eq=False)
class CoarseGraph(Tabled):
    """Links between groups, sorted by (supplier, buyer). A group is linked to itself if two of its firms are."""

    groups: tuple[str, ...]
    supplier: Ints
    buyer: Ints
    amount: Floats
    group: Ints = field(repr=False)
    """The group of each of the network's firms, or -1 for a firm that is no client."""

    def __repr__(self) -> str:
        return f"<CoarseGraph: groups {len(self.groups):,}, links {len(self.amount):,}, amount {self.amount.sum():.6g}>"

    def to_arrow(self) -> pa.Table:
        """Columns `supplier, buyer, amount`, under the groups' names."""
        return as_table(text_array(self.groups), self.supplier, self.buyer, self.amount)

    def to_scipy(self) -> Any:
        """A `csr_array` of amounts, [supplier, buyer], in the order of `groups`."""
        return as_matrix(len(self.groups), self.supplier, self.buyer, self.amount)

    def to_networkx(self) -> Any:
        """A `DiGraph` of the groups, whose edges have an `amount`."""
        return as_graph(text_array(self.groups), np.arange(len(self.groups)), self.to_scipy())


def coarsen(network: NetworkLike, by: Partition = "sector") -> CoarseGraph:
    """Merge the clients into groups, and add up the links among them.

    >>> fedrecon.coarsen(fedrecon.read("payments.csv", "firms.csv"), "sector:2").to_arrow().column_names
    ['supplier', 'buyer', 'amount']
    """
    network = as_network(network)
    group, groups = groups_of(network, by)
    source, target = group[network.supplier], group[network.buyer]
    inner = (source >= 0) & (target >= 0)
    cells = accumulate(target[inner], source[inner], network.amount[inner], len(groups), len(groups)).strengths
    return CoarseGraph(groups, cells.layer, cells.node, cells.value, group)
