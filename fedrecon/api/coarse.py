"""Coarse-graining: from links between firms to links between groups of firms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from fedrecon.api.convert import as_graph, as_matrix, as_table
from fedrecon.api.nodes import require_network
from fedrecon.api.partition import Partition, groups_of
from fedrecon.arrow import text_array
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import accumulate
from fedrecon.network import Network


@dataclass(frozen=True, eq=False)
class CoarseGraph:
    """Links between groups, sorted by (supplier, buyer). A group is linked to itself if two of its firms are."""

    groups: tuple[str, ...]
    supplier: Ints
    buyer: Ints
    amount: Floats
    group: Ints = field(repr=False)
    """The group of each of the network's firms, or -1 for a firm that is no client."""

    def to_arrow(self) -> pa.Table:
        """Columns `supplier, buyer, amount`, under the groups' names."""
        return as_table(text_array(self.groups), self.supplier, self.buyer, self.amount)

    def to_scipy(self) -> Any:
        """A `csr_array` of amounts, [supplier, buyer], in the order of `groups`."""
        return as_matrix(len(self.groups), self.supplier, self.buyer, self.amount)

    def to_networkx(self) -> Any:
        """A `DiGraph` of the groups, whose edges have an `amount`."""
        return as_graph(text_array(self.groups), np.arange(len(self.groups)), self.to_scipy())


def coarsen(network: Network, by: Partition = "sector") -> CoarseGraph:
    """Merge the clients into groups, and add up the links among them."""
    require_network(network)
    group, groups = groups_of(network, by)
    source, target = group[network.supplier], group[network.buyer]
    inner = (source >= 0) & (target >= 0)
    cells = accumulate(target[inner], source[inner], network.amount[inner], len(groups), len(groups)).entries
    return CoarseGraph(groups, cells.layer, cells.node, cells.value, group)
