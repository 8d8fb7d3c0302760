"""What a fitted model gives back."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pyarrow as pa

from fedrecon.api.convert import as_graph, as_matrix, as_table
from fedrecon.api.nodes import Nodes
from fedrecon.arrow import take, text_array
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.neighbours import Neighbours
from fedrecon.model.order import order_by
from fedrecon.model.sample import Links, join, pick
from fedrecon.network import UNKNOWN_LAYER, Network


@dataclass(frozen=True, eq=False)
class _ByFirm:
    firm: pa.Array

    def to_arrow(self) -> pa.Table:
        """A table with a column for each field."""
        return pa.table({column.name: getattr(self, column.name) for column in fields(self)})


@dataclass(frozen=True, eq=False)
class Degrees(_ByFirm):
    """For each node, how many nodes it supplies (out) and buys from (in)."""

    observed_out: Ints
    observed_in: Ints
    expected_out: Floats
    expected_in: Floats


@dataclass(frozen=True, eq=False)
class NeighbourDegrees(_ByFirm):
    """Each node's expected average neighbour degrees. `out_in` is the mean in-degree of its out-neighbours.

    NaN for a node that can have no such neighbour.
    """

    out_out: Floats
    out_in: Floats
    in_out: Floats
    in_in: Floats


@dataclass(frozen=True, eq=False)
class Sample(Network):
    """A network drawn from a model: the same firms, and new links among the nodes."""

    undirected: bool = False
    """If so, each link is listed once, from the end whose id sorts first."""

    def to_arrow(self) -> pa.Table:
        """Columns `supplier, buyer, amount` under the firms' own ids, and `product` if the links have one."""
        table = as_table(self.ids, self.supplier, self.buyer, self.amount)
        if self.product is None:
            return table
        return table.append_column("product", take(text_array(self.products), self.product))

    def to_scipy(self) -> Any:
        """A `csr_array` of amounts, [supplier, buyer], in the order of `ids`. A pair's products are added up."""
        return as_matrix(len(self.ids), self.supplier, self.buyer, self.amount, undirected=self.undirected)

    def to_networkx(self) -> Any:
        """A `DiGraph` of the nodes, or a `Graph` if undirected, whose edges have an `amount`."""
        return as_graph(self.ids, np.flatnonzero(self.clients()), self.to_scipy(), undirected=self.undirected)


def sample_of(nodes: Nodes, links: Links, *, layered: bool = False) -> Sample:
    """The nodes with other links, put in a network's order. If `layered`, each link's layer is its product."""
    network, firms = nodes.network, len(nodes.network.ids)
    order = order_by(links.layer + 1, len(nodes.layers) + 1) if layered else None
    order = order_by(links.supplier, firms, order_by(links.buyer, firms, order))
    product, products = None, tuple(sorted({*nodes.layers, *([UNKNOWN_LAYER] if (links.layer < 0).any() else [])}))
    if layered:
        place = {name: number for number, name in enumerate(products)}
        renumbered = np.array([place.get(name, -1) for name in (*nodes.layers, UNKNOWN_LAYER)], dtype=np.int32)
        product = renumbered[links.layer[order]]
    return replace(
        Sample(**{column.name: getattr(network, column.name) for column in fields(Network)}),
        supplier=links.supplier[order],
        buyer=links.buyer[order],
        amount=links.amount[order],
        product=product,
        products=products if layered else (),
        undirected=nodes.undirected,
    )


def degrees_of(nodes: Nodes, observed: Links, expected: tuple[Floats, Floats]) -> Degrees:
    which = nodes.network.clients()
    out, into = (np.bincount(end, minlength=len(which))[which] for end in arcs(nodes, observed)[:2])
    return Degrees(nodes.ids(), out, into, expected[0][which], expected[1][which])


def neighbour_degrees_of(nodes: Nodes, expected: Neighbours) -> NeighbourDegrees:
    # Without direction, the link to a neighbour is always one of that neighbour's own.
    kinds = (expected.out_in,) * 4 if nodes.undirected else expected
    return NeighbourDegrees(nodes.ids(), *(kind[nodes.network.clients()] for kind in kinds))


def arcs(nodes: Nodes, links: Links) -> Links:
    """The links, and each of them turned round as well if they have no direction."""
    if not nodes.undirected:
        return links
    return join(links, pick(links._replace(supplier=links.buyer, buyer=links.supplier), links.supplier != links.buyer))
