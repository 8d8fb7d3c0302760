"""Which firms could be solved for, by adding and subtracting two families of sums over the same strengths.

Each strength is in at most one released size class, and in at most one released cell or rest. Draw it as an edge
between those two sums, with one ground node standing for "in none". What can be computed from the sums is then exactly
what is orthogonal to every circulation on that graph. So take one circulation with random values modulo 2^64: an
amount can be solved for if its edges carry zero in all, and the sum or difference of two if they carry the same up to
sign. A false alarm has a chance of 2^-63 a pair, and a miss has none.
"""

import numpy as np
from numpy.typing import NDArray

from fedrecon.model.arrays import Ints, Mask
from fedrecon.model.jit import kernel
from fedrecon.model.order import as_ints

Words = NDArray[np.uint64]
_SWEEPS = 4


def solvable(firm: Ints, row: Ints, column: Ints, known_to: Ints | None = None) -> Mask:
    """Mark the strengths that take part in a solvable amount of one firm, or in the sum or difference of two.

    `row` and `column` number the two sums that each strength is in, with -1 for none. An amount is a strength, or a
    firm's total over its strengths that are in any sum. `known_to` is the other site that knows a strength, or is
    negative. Each such site takes its strengths off the sums, and has a try of its own.
    """
    marked = np.zeros(len(firm), dtype=np.bool_)
    edges = np.flatnonzero((row >= 0) | (column >= 0))
    if not len(edges):
        return marked
    firm, row, column = as_ints(firm[edges]), row[edges], column[edges]
    known_to = as_ints(np.full(len(edges), -1) if known_to is None else known_to[edges])
    tail, head = as_ints(row + 1), as_ints(np.where(column >= 0, column + row.max() + 2, 0))
    degree = np.bincount(np.concatenate([tail, head]))
    at_risk = np.flatnonzero(
        _contract(tail, head, firm, known_to, int(degree.argmax()), len(degree), int(firm.max()) + 1)
    )
    sites = np.unique(known_to[at_risk])
    for unknown in (at_risk, *(at_risk[known_to[at_risk] != site] for site in sites[sites >= 0])):
        if len(unknown):
            marked[edges[unknown]] |= _in_small_cuts(firm[unknown], tail[unknown], head[unknown])
    return marked


def _in_small_cuts(firm: Ints, tail: Ints, head: Ints) -> Mask:
    flow = np.random.PCG64(0).random_raw(len(firm))
    _circulate(tail, head, flow, int(max(tail.max(), head.max())) + 1)
    total = np.zeros(firm.max() + 1, dtype=np.uint64)
    np.add.at(total, firm, flow)
    several = np.bincount(firm) > 1
    of_strength, of_firm = np.minimum(flow, -flow), np.minimum(total, -total)
    values = np.sort(np.concatenate([np.zeros(1, dtype=np.uint64), of_strength, of_firm[several]]))
    repeated = values[1:][values[1:] == values[:-1]]
    if not len(repeated):
        return np.zeros(len(firm), dtype=np.bool_)
    return np.asarray(np.isin(of_strength, repeated) | (several & np.isin(of_firm, repeated))[firm])


@kernel
def _contract(tail: Ints, head: Ints, firm: Ints, known_to: Ints, core: int, nodes: int, firms: int) -> Mask:
    """Merge into `core` each node tied to it by strengths of three firms that no other site knows, and so on outward.

    No amount of two firms can part such a node from the core, so this changes no verdict and only saves time.
    Marks the strengths of the firms that still have an edge between two nodes.
    """
    inside, ties = np.zeros(nodes, dtype=np.bool_), np.full((nodes, 2), -1, dtype=np.int32)
    inside[core] = True
    for _ in range(_SWEEPS):
        grown = False
        for e in range(len(firm)):
            if inside[tail[e]] != inside[head[e]] and known_to[e] < 0:
                node = head[e] if inside[tail[e]] else tail[e]
                if firm[e] == ties[node, 0] or firm[e] == ties[node, 1]:
                    continue
                if ties[node, 1] >= 0:
                    inside[node] = grown = True
                ties[node, 1], ties[node, 0] = ties[node, 0], firm[e]
        if not grown:
            break
    at_risk = np.zeros(firms, dtype=np.bool_)
    for e in range(len(firm)):
        tail[e], head[e] = core if inside[tail[e]] else tail[e], core if inside[head[e]] else head[e]
        at_risk[firm[e]] |= tail[e] != head[e]
    return at_risk[firm]


@kernel
def _circulate(tail: Ints, head: Ints, flow: Words, nodes: int) -> None:
    """Reset the flows on a spanning forest, so that as much enters each node as leaves it."""
    root = np.arange(nodes)
    excess = np.zeros(nodes, dtype=np.uint64)
    degree, last_edge = np.zeros(nodes, dtype=np.int64), np.zeros(nodes, dtype=np.int64)
    for e in range(len(flow)):
        a, b = np.int64(tail[e]), np.int64(head[e])
        while root[a] != a:
            root[a] = root[root[a]]
            a = root[a]
        while root[b] != b:
            root[b] = root[root[b]]
            b = root[b]
        if a == b:
            excess[tail[e]] -= flow[e]
            excess[head[e]] += flow[e]
        else:
            root[a] = b
            for node in (tail[e], head[e]):
                degree[node] += 1
                last_edge[node] ^= e  # at a leaf, only its one edge is left in this
    for start in range(nodes):
        leaf = start
        while degree[leaf] == 1:
            e = last_edge[leaf]
            inner = tail[e] + head[e] - leaf
            flow[e] = excess[leaf] if leaf == tail[e] else ~excess[leaf] + np.uint64(1)
            excess[inner] += excess[leaf]
            degree[leaf] = 0
            degree[inner] -= 1
            last_edge[inner] ^= e
            leaf = inner
