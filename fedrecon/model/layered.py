"""Strengths checked and grouped by layer, as the kernels need them. Ones that come grouped are not copied."""

from typing import NamedTuple

import numpy as np

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, require_amounts, require_range
from fedrecon.model.embedding import SparseEmbedding, Strengths, accumulate
from fedrecon.model.jit import kernel
from fedrecon.model.order import SIZE_SHIFT, order_by, starts_of


class Layered(NamedTuple):
    strengths: Strengths
    starts: Ints
    """Layer a is strengths[starts[a] : starts[a + 1]]."""
    source: Ints | slice
    """Where the strengths were before they were grouped."""


class Rising(NamedTuple):
    """A side's strengths with each layer in `order_by_size`."""

    strength: Ints
    """Where each was before."""
    node: Ints
    value: Floats
    starts: Ints
    total: Floats
    """Each layer's sum."""


def by_layer(strengths: Strengths, layers: int) -> Layered:
    """Group strengths of any order by layer, whatever their nodes. Zeros are left out: they form no link."""
    if strengths.count is not None:
        require_amounts(strengths.count, "count")
    if _in_order(strengths.layer, strengths.value, layers):
        return Layered(strengths, starts_of(strengths.layer, layers), slice(None))
    require_range(strengths.layer, 0, layers, "layer")
    require_amounts(strengths.value, "value")
    source = order_by(strengths.layer, layers, np.flatnonzero(strengths.value > 0))
    strengths = strengths.take(source)
    return Layered(strengths, starts_of(strengths.layer, layers), source)


def sides(embedding: SparseEmbedding) -> tuple[Layered, Layered]:
    """An embedding's sales and purchases, each with one positive strength per cell, sorted by (layer, node)."""
    nodes, layers = embedding.nodes, embedding.layers

    def side(strengths: Strengths) -> Layered:
        if strengths.count is not None:
            raise InputError(
                "an embedding holds single nodes, not size classes", remedy="Give `pair_curve` the size classes."
            )
        if not _in_node_order(strengths.node, strengths.layer, strengths.value, nodes, layers):
            require_range(strengths.node, 0, nodes, "node")
            require_range(strengths.layer, 0, layers, "layer")
            strengths = accumulate(strengths.node, strengths.layer, strengths.value, nodes, layers).strengths
        return Layered(strengths, starts_of(strengths.layer, layers), slice(None))

    return side(embedding.sales), side(embedding.purchases)


def counterparts(these: Layered, those: Layered) -> Ints:
    """For each strength of one of `sides`, the other side's strength of the same node and layer, or -1."""
    return matches(these, those.strengths.node, those.starts[:-1], those.starts[1:])


def matches(these: Layered, node: Ints, first: Ints, stop: Ints) -> Ints:
    """For each strength in layer a, where its node is in the sorted `node[first[a] : stop[a]]`, or -1."""
    counterpart = np.full(len(these.strengths), -1, dtype=np.int64)
    _match(these.strengths.node, these.starts, node, first, stop, counterpart)
    return counterpart


def rising(side: Layered) -> Rising:
    node, value, starts = side.strengths.node, side.strengths.value, side.starts
    moved = Rising(np.empty_like(node), np.empty_like(node), np.empty_like(value), starts, np.zeros(len(starts) - 1))
    _place_by_size(node, value, value.view(np.int64), np.empty((1 << (63 - SIZE_SHIFT)) + 1, dtype=np.int64), moved)
    return moved


def largest(side: Layered) -> Ints:
    """The largest strength of each layer that has any."""
    top = np.full(len(side.starts) - 1, -1, dtype=np.int64)
    _largest(side.strengths.value, side.starts, top)
    return top[top >= 0]


@kernel
def _in_order(layer: Ints, value: Floats, layers: int) -> bool:
    faults = 0
    for e in range(len(value)):
        faults += not ((value[e] > 0) & (value[e] < np.inf) & (layer[e] >= 0) & (layer[e] < layers))
    later = layer[1:]
    for e in range(len(later)):
        faults += later[e] < layer[e]
    return faults == 0


@kernel
def _in_node_order(node: Ints, layer: Ints, value: Floats, nodes: int, layers: int) -> bool:
    faults = 0
    for e in range(len(node)):
        faults += (node[e] < 0) | (node[e] >= nodes)
    later_node, later_layer = node[1:], layer[1:]
    for e in range(len(later_node)):
        faults += (later_layer[e] == layer[e]) & (later_node[e] <= node[e])
    return faults == 0 and _in_order(layer, value, layers)


@kernel
def _match(node: Ints, starts: Ints, other: Ints, first: Ints, stops: Ints, counterpart: Ints) -> None:
    for a in range(len(starts) - 1):
        j, stop = first[a], stops[a]
        for i in range(starts[a], starts[a + 1]):
            while j < stop and other[j] < node[i]:
                j += 1
            if j < stop and other[j] == node[i]:
                counterpart[i] = j


@kernel
def _place_by_size(node: Ints, value: Floats, bits: Ints, free: Ints, moved: Rising) -> None:
    strength, new_node, new_value, starts, total = moved
    for a in range(len(total)):
        run, low, high, running = bits[starts[a] : starts[a + 1]], len(free), 0, 0.0
        for k in range(len(run)):
            low, high = min(low, run[k] >> SIZE_SHIFT), max(high, run[k] >> SIZE_SHIFT)
        for b in range(low, high + 2):
            free[b] = starts[a] if b == low else 0
        for k in range(len(run)):
            free[np.uint64((run[k] >> SIZE_SHIFT) + 1)] += 1
        for b in range(low, high):
            free[b + 1] += free[b]
        for k in range(len(run)):
            e, bucket = np.uint64(starts[a] + k), np.uint64(run[k] >> SIZE_SHIFT)
            at = np.uint64(free[bucket])
            free[bucket] += 1
            strength[at], new_node[at], new_value[at], running = e, node[e], value[e], running + value[e]
        total[a] = running


@kernel
def _largest(value: Floats, starts: Ints, top: Ints) -> None:
    for a in range(len(top)):
        best = 0.0
        for e in range(starts[a], starts[a + 1]):
            if value[e] > best:
                best, top[a] = value[e], e
