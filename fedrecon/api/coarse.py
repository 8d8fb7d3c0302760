"""Coarse-graining: from links between firms to links between groups of firms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa

from fedrecon.api.embedded import require_network
from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import accumulate
from fedrecon.network import UNKNOWN_LAYER, Network

Partition = Literal["sector"] | Mapping[str, str]
"""Each client's group: its sector, or the name that a mapping gives for its id."""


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
        names = pa.array(self.groups, pa.string())
        return pa.table({"supplier": names.take(self.supplier), "buyer": names.take(self.buyer), "amount": self.amount})


def coarsen(network: Network, by: Partition = "sector") -> CoarseGraph:
    """Merge the clients into groups, and add up the links among them."""
    require_network(network)
    clients = network.clients()
    group = np.full(len(clients), -1, dtype=np.int32)
    group[clients], groups = _groups(network, clients, by)
    inner = clients[network.supplier] & clients[network.buyer]
    source, target = group[network.supplier[inner]], group[network.buyer[inner]]
    cells = accumulate(target, source, network.amount[inner], len(groups), len(groups)).entries
    return CoarseGraph(groups, cells.layer, cells.node, cells.value, group)


def _groups(network: Network, clients: Mask, by: Partition) -> tuple[Ints, tuple[str, ...]]:
    """Each client's group, and the groups' sorted names."""
    if isinstance(by, Mapping):
        ids = network.ids.filter(clients).to_pylist()
        labels = [by.get(firm) for firm in ids]
        if None in labels:
            raise InputError(
                f"leaves out {labels.count(None):,} of the clients, such as {ids[labels.index(None)]!r}",
                place="partition",
                remedy="Give every client a group. Firm ids are text.",
            )
        names, label_of = [str(label) for label in labels], np.arange(len(labels))
    elif isinstance(by, str) and by == "sector":
        used, label_of = np.unique(network.sector[clients], return_inverse=True)
        names = [network.sectors[sector] if sector >= 0 else UNKNOWN_LAYER for sector in used]
    else:
        raise InputError(
            f"is {by!r}" if isinstance(by, str) else f"is a {type(by).__name__}",
            place="partition",
            remedy='Give "sector", or a mapping from each firm\'s id to its group.',
        )
    groups = tuple(sorted(set(names)))
    index = {name: number for number, name in enumerate(groups)}
    return np.array([index[name] for name in names], dtype=np.int32)[label_of], groups
