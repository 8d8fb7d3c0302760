"""Pairs of nodes, named by their ids."""

from collections.abc import Sequence

import numpy as np

from fedrecon.api.nodes import Nodes
from fedrecon.api.tables import require_among
from fedrecon.errors import InputError
from fedrecon.model.arrays import Ints
from fedrecon.model.order import as_ints

Ids = str | Sequence[str]


def pairs_of(nodes: Nodes, supplier: Ids, buyer: Ids) -> tuple[Ints, Ints]:
    """The nodes' indices, pair by pair. A single id goes with every id on the other side."""
    index, ids = np.flatnonzero(nodes.network.clients()), nodes.ids()

    def find(names: Ids, role: str) -> Ints:
        names = [str(name) for name in np.atleast_1d(np.asarray(names, dtype=object))]
        return index[require_among(names, ids, "is no node of the model", role, "Give the ids of clients, as text.")]

    left, right = find(supplier, "supplier"), find(buyer, "buyer")
    if len(left) != len(right) and 1 not in (len(left), len(right)):
        raise InputError(f"there are {len(left)} suppliers and {len(right)} buyers", remedy="Give as many of each.")
    left, right = np.broadcast_arrays(left, right)
    return as_ints(left.copy()), as_ints(right.copy())
