"""The gate's check that no firm or two can be solved for, by adding and subtracting released sums.

A strength is in at most two released sums: its size class, and its cell or rest. Take the sums as the nodes of a graph,
with node 0 for "in no sum", and each strength as the edge between its two sums. Shifting the strengths round a cycle
leaves every sum as it is, and no other change does. So an amount can be solved for exactly if no such shift moves it.

The gate tries one random shift, modulo 2^64. That can miss no solvable amount. It can raise a false alarm, with a
chance of 2^-63 for each pair of amounts.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fedrecon.model.arrays import Ints, Mask

_MERGES = 3
"""How often sums are merged before the test. Merging makes the graph smaller, and so only saves time."""


def can_be_solved(firm: Ints, one: Ints, other: Ints, known_to: Ints) -> bool:
    """Whether the sums give a strength, a firm's total, or the sum or difference of two such.

    `one` and `other` number each strength's sum in the two families, or are -1. `known_to` is the other site that knows
    the strength, or -1. Each such site has a try of its own, without the strengths that it knows.
    """
    ends = np.stack([one + 1, np.where(other >= 0, other + one.max(initial=0) + 2, 0)]).astype(np.int64)
    stated = ends.any(axis=0)
    firm, ends, known_to = firm[stated].astype(np.int64), ends[:, stated], known_to[stated]
    for _ in range(_MERGES):
        ends = _merged(firm, ends, known_to < 0)
        at_risk = np.isin(firm, firm[ends[0] != ends[1]])
        firm, ends, known_to = firm[at_risk], ends[:, at_risk], known_to[at_risk]
    tries = (np.flatnonzero((known_to < 0) | (known_to != site)) for site in np.union1d(known_to, [-1]))
    return any(_stays_put(firm[unknown], ends[:, unknown]) for unknown in tries if len(unknown))


def _components(ends: Ints, nodes: int) -> Ints:
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(nodes, nodes))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def _merged(firm: Ints, ends: Ints, secret: Mask) -> Ints:
    """Two sums that share secret strengths of three firms become one: no amount of two firms parts them."""
    nodes = int(ends.max(initial=0)) + 1
    firm = firm[secret]
    pairs, pair = np.unique((ends.min(axis=0) * nodes + ends.max(axis=0))[secret], return_inverse=True)
    first, last = np.full(len(pairs), firm.max(initial=0)), np.zeros(len(pairs), dtype=np.int64)
    np.minimum.at(first, pair, firm)
    np.maximum.at(last, pair, firm)
    # A pair of sums has three firms if some firm lies between its first and its last.
    tied = np.bincount(pair[(first[pair] < firm) & (firm < last[pair])], minlength=len(pairs)) > 0
    return _components(np.stack(np.divmod(pairs[tied], nodes)), nodes)[ends]


def _stays_put(firm: Ints, ends: Ints) -> bool:
    """Whether a random shift leaves an amount unmoved, or moves two by the same, up to sign."""
    tail, head = ends
    # Span the graph by one tree, from an extra root that is joined to one node of each component.
    root = int(ends.max()) + 1
    _, tops = np.unique(_components(ends, root), return_index=True)
    joined = np.append(tail, np.full(len(tops), root)), np.append(head, tops)
    graph = sparse.csr_array((np.ones(len(joined[0])), joined), shape=(root + 1, root + 1))
    order, parent = csgraph.breadth_first_order(graph, root, directed=False)
    up = np.full(root, -1)  # by node: the edge to its parent
    for near, far in ((tail, head), (head, tail)):
        edges = np.flatnonzero(parent[near] == far)
        up[near[edges]] = edges

    # Every edge gets a random shift. Then, from the leaves of the tree up, each node passes its surplus to its parent.
    shift = np.random.PCG64(1).random_raw(len(firm))
    arrived = np.zeros(root, dtype=np.uint64)
    np.add.at(arrived, head, shift)
    np.subtract.at(arrived, tail, shift)
    surplus = arrived.tolist()
    children = order[1 + len(tops) :][::-1]
    for child, above in zip(children.tolist(), parent[children].tolist(), strict=True):
        surplus[above] = (surplus[above] + surplus[child]) % 2**64
    passed = np.array(surplus, dtype=np.uint64)[children]
    shift[up[children]] += np.where(tail[up[children]] == children, passed, -passed)

    of_firm = np.zeros(int(firm.max()) + 1, dtype=np.uint64)
    np.add.at(of_firm, firm, shift)
    moves = np.concatenate([shift, of_firm[np.bincount(firm) > 1]])
    moves = np.sort(np.minimum(moves, -moves))
    return bool(moves[0] == 0 or (moves[1:] == moves[:-1]).any())
