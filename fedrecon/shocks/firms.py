"""What the firms table says of a network's nodes besides their sector and site, and which nodes an id stands for."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.api.inputs.tables import numbers_of, positions
from fedrecon.errors import InputError
from fedrecon.ingest.firms.details import Origin
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.network import Network
from fedrecon.storage.arrow import take, to_numpy
from fedrecon.twin.population import FIRM_ID, MEMBERS, ROW_ID


def origin_of(network: Network) -> Origin:
    origin: Origin | None = network._origin
    return origin or Origin()


def firm_ids(network: Network) -> pa.Array:
    """By node: its firm's id. A firm with several banks is a node at each."""
    return network.ids if network.firm_ids is None else network.firm_ids


def sum_by_firm(network: Network, by_node: Floats) -> Floats:
    """Add up a value over each firm's nodes. The sum stands at the firm's first node, and its other nodes have 0."""
    return np.bincount(network.firm_of_node(), by_node, len(network.ids)).astype(np.float64)


def _ids_like(network: Network, pattern: str) -> Mask:
    return np.asarray(to_numpy(pc.match_substring_regex(network.ids, pattern).cast(pa.int8()), np.int8) > 0)


def row_nodes(network: Network) -> Mask:
    """By node: whether it stands for ROW and is no firm, as `ROW` and `ROW-<sector>` do in a twin.

    A real firm may have such an id too. So it counts only if every other id is a twin's: T and a number.
    """
    row = _ids_like(network, ROW_ID) & ~network.clients()
    return row & bool(row.any() and (row | _ids_like(network, FIRM_ID)).all())


def is_twin_of_masked_study(network: Network) -> bool:
    """Whether the network's one site stands for all members of a study.

    A real bank may have the name of that site too. So the ids must also be a twin's: T and a number for each client,
    and only nodes of ROW besides.
    """
    if network.sites != (MEMBERS,):
        return False
    return bool(np.where(network.clients(), _ids_like(network, FIRM_ID), row_nodes(network)).all())


def find_firms(network: Network, ids: Sequence[str]) -> Ints:
    """Each id's firm as its first node, or -1. An id may have lost its first zeros, or be in another case."""
    found = positions(ids, firm_ids(network))
    if (found < 0).any():
        nodes = positions(ids, network.ids)
        found = np.where((found < 0) & (nodes >= 0), network.firm_of_node()[nodes], found)
    if len(missing := np.flatnonzero(found < 0)):
        alike, first = defaultdict[str, set[int]](set), network.firm_of_node().tolist()
        for node, firm in enumerate(firm_ids(network).to_pylist()):
            alike[_loosely(firm)].add(first[node])
        for at in missing.tolist():
            if len(nodes_alike := alike.get(_loosely(ids[at]), set())) == 1:
                found[at] = min(nodes_alike)
    return found


def _loosely(firm: str) -> str:
    return firm.lstrip("0") if firm.isdigit() else firm.casefold()


def names_of(network: Network) -> pa.Array | None:
    """By node, if the firms table has names. They are only shown, so a table with two columns of them has none."""
    try:
        rows = origin_of(network).column("name")
    except InputError:
        return None
    if rows is None:
        return None
    return take(rows["value"].combine_chunks(), positions(firm_ids(network), rows["firm"]))


def amounts_of(network: Network, role: str) -> Floats | None:
    """By firm, at its first node: its `revenue` or `costs`, or 0 where the cell is empty. None if no firm has one."""
    origin = origin_of(network)
    if (rows := origin.column(role, number=True)) is None or not len(rows):
        return None
    node, value = positions(rows["firm"], firm_ids(network)), numbers_of(rows, "value")
    amounts = np.zeros(len(network.ids) + 1)  # a row that is no firm's finds the spare last place
    np.maximum.at(amounts, node, value)
    for wrong, fault, remedy in (
        (value < 0, f"negative {role}", "Give revenue and costs as 0 or more."),
        (
            (value > 0) & (value != amounts[node]),
            f"two values of {role}",
            "Give the whole firm's, once or on all of its rows.",
        ),
    ):
        if len(at := np.flatnonzero(wrong & (node >= 0))):
            raise InputError(f"the firm {rows['firm'][at[0]].as_py()!r} has {fault}", place=origin.place, remedy=remedy)
    return amounts[:-1]


def revenue_and_costs(network: Network) -> tuple[Floats, Floats, list[str]]:
    """By firm, at its first node, and never less than its sales and purchases. Also names the absent columns."""
    given = {role: amounts_of(network, role) for role in ("revenue", "costs")}
    revenue, costs = (
        np.maximum(sum_by_firm(network, traded), 0.0 if stated is None else stated)
        for traded, stated in zip(network.totals(), given.values(), strict=True)
    )
    return revenue, costs, [role for role, stated in given.items() if stated is None]
