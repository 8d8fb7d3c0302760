"""Which firms could be solved for, by adding and subtracting two families of sums over the same entries.

Each entry is in at most one released size class, and in at most one released cell or rest. Draw it as an edge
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


def solvable(firm: Ints, row: Ints, column: Ints) -> Mask:
    """Mark the entries that take part in a solvable amount of one firm, or in the sum or difference of two.

    `row` and `column` number the two sums that each entry is in, with -1 for none. An amount is an entry, or a
    firm's total over its entries that are in any sum.
    """
    marked = np.zeros(len(firm), dtype=np.bool_)
    edges = np.flatnonzero((row >= 0) | (column >= 0))
    if not len(edges):
        return marked
    firm, row, column = firm[edges], row[edges], column[edges]
    tail, head = as_ints(row + 1), as_ints(np.where(column >= 0, column + row.max() + 2, 0))
    flow = np.random.PCG64(0).random_raw(len(edges))
    _circulate(tail, head, flow, int(max(tail.max(), head.max())) + 1)
    total = np.zeros(firm.max() + 1, dtype=np.uint64)
    np.add.at(total, firm, flow)
    several = np.bincount(firm) > 1
    of_entry, of_firm = np.minimum(flow, -flow), np.minimum(total, -total)
    values = np.sort(np.concatenate([np.zeros(1, dtype=np.uint64), of_entry, of_firm[several]]))
    repeated = values[1:][values[1:] == values[:-1]]
    if len(repeated):
        marked[edges] = np.isin(of_entry, repeated) | (several & np.isin(of_firm, repeated))[firm]
    return marked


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
