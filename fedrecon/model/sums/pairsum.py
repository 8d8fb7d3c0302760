"""Sums of K(δ x y) over all pairs in a layer, in time linear in the strengths.

K is smooth in ln x + ln y. So each side of a layer is put on a grid in the logarithm, and the two grids are
convolved: the result is a `Curve`, good for every δ. Sums for single strengths are the transpose: apply K on the grid,
and interpolate back. Every term is within about 1e-8 of its true value, relatively, however small it is.
"""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints, require_length
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.model.jit import in_parallel, kernel
from fedrecon.model.layered import Layered, by_layer, counterparts, largest, sides
from fedrecon.model.link import Link, require_delta
from fedrecon.model.order import as_floats, batches
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.grid import clear, convolve, correlate, gather, intensities, place, scatter

_BATCH = 1 << 17  # strengths to a task: their logarithms stay in the processor's cache


def pair_curve(sales: Strengths, purchases: Strengths, layers: int, layer_weight: Floats | None = None) -> Curve:
    """Σ_a layer_weight[a] Σ_ij count_i count_j K(δ x_ia y_ja), over all pairs in a layer, whatever their nodes."""
    weight = _layer_weight(layer_weight, layers)
    return _all_pairs(by_layer(sales, layers), by_layer(purchases, layers), weight, np.full((layers, 2), -1))


def self_curve(embedding: SparseEmbedding, layer_weight: Floats | None = None) -> Curve:
    """Σ_a layer_weight[a] Σ_i K(δ x_ia y_ia): the terms of `pair_curve` in which a node meets itself."""
    sales, purchases = sides(embedding)
    return _own_pairs(sales, purchases, _layer_weight(layer_weight, embedding.layers), counterparts(sales, purchases))


def links_curve(embedding: SparseEmbedding, layer_weight: Floats | None = None) -> Curve:
    """Expected links, i ≠ j: `pair_curve` less `self_curve`, but without their cancellation.

    The own term of each layer's largest supplier is never added. Every own term that is added and taken off again,
    x_i y_i, is then no larger than a true pair's, x_largest y_i.
    """
    sales, purchases = sides(embedding)
    weight = _layer_weight(layer_weight, embedding.layers)
    counterpart, top = counterparts(sales, purchases), largest(sales)
    top = top[counterpart[top] >= 0]
    layer = sales.strengths.layer[top]
    apart = np.full((embedding.layers, 2), -1)
    apart[layer, 0], apart[layer, 1] = top - sales.starts[layer], counterpart[top] - purchases.starts[layer]
    counterpart[top] = -1
    return _all_pairs(sales, purchases, weight, apart) - _own_pairs(sales, purchases, weight, counterpart)


def strength_sums(targets: Strengths, others: Strengths, layers: int, delta: float, link: Link) -> Floats:
    """For each target t, Σ_o count_o K(δ value_t value_o) over the others in its layer: float64[len(targets)]."""
    these, those = by_layer(targets, layers), by_layer(others, layers)
    sums = np.zeros(len(targets))
    sums[these.source] = Pairing(these, those, delta).sums(0, link, those.strengths.count, np.full((layers, 2), -1))
    return sums


class Pairing:
    """Two sides, placed on the grid once for any number of sums in either direction."""

    def __init__(self, sales: Layered, purchases: Layered, delta: float) -> None:
        require_delta(delta)
        self.sides, self.delta = (sales, purchases), delta
        ranges = self.ranges = batches(sales.starts + purchases.starts, _BATCH)
        self.placed = in_parallel(lambda index: [_batch(side, *ranges[index]) for side in self.sides], len(ranges))

    def sums(self, side: int, link: Link, weight: Floats | None, apart: Ints) -> Floats:
        """For each strength of side 0 or 1, Σ weight × K(δ x y) over the other side's strengths in its layer.

        One pair a layer can be left out: `apart` (int64[layers, 2]) gives its two strengths within the layer, or -1.
        """
        these, those = self.sides[side], self.sides[1 - side]
        sums = np.zeros(len(these.strengths))

        def task(index: int) -> None:
            (low, high), x, y = self.ranges[index], self.placed[index][side], self.placed[index][1 - side]
            if x and y:
                table = link.probability(intensities(x.first + y.first, len(x.grid) + len(y.grid) - 1, self.delta))
                times = np.zeros(0) if weight is None else weight[those.starts[low] : those.starts[high]]
                others = y.position, times, y.starts, y.grid
                _sum_strengths(x.position, x.starts, x.grid, others, table, apart[low:high], sums[these.starts[low] :])

        in_parallel(task, len(self.ranges))
        return sums


class _Batch(NamedTuple):
    """One side of a range of layers, placed on the grid, with a blank grid to work on."""

    position: Floats
    times: Floats
    starts: Ints
    first: int
    grid: Floats


def _batch(side: Layered, low: int, high: int) -> _Batch | None:
    start, stop = side.starts[low], side.starts[high]
    if start == stop:
        return None
    position, first, size = place(np.log(side.strengths.value[start:stop]))
    count = np.zeros(0) if side.strengths.count is None else side.strengths.count[start:stop]
    return _Batch(position, count, side.starts[low : high + 1] - start, first, np.zeros(size))


def _layer_weight(layer_weight: Floats | None, layers: int) -> Floats:
    weight = np.ones(layers) if layer_weight is None else as_floats(layer_weight)
    require_length(layers, layer_weight=weight)
    return weight


def _all_pairs(sales: Layered, purchases: Layered, weight: Floats, apart: Ints) -> Curve:
    """Every pair but one a layer: `apart` (int64[layers, 2]) gives its sale and purchase within the layer, or -1."""
    ranges = batches(sales.starts + purchases.starts, _BATCH)

    def task(index: int) -> Curve:
        low, high = ranges[index]
        x, y = _batch(sales, low, high), _batch(purchases, low, high)
        if not (x and y):
            return Curve.empty()
        out = np.zeros(len(x.grid) + len(y.grid) - 1)
        _sum_pairs(
            (x.position, x.times, x.starts, x.grid),
            (y.position, y.times, y.starts, y.grid),
            weight[low:high],
            apart[low:high],
            out,
        )
        return Curve(x.first + y.first, out)

    return sum(in_parallel(task, len(ranges)), Curve.empty())


def _own_pairs(sales: Layered, purchases: Layered, weight: Floats, counterpart: Ints) -> Curve:
    own = np.flatnonzero(counterpart >= 0)
    if not len(own):
        return Curve.empty()
    position, first, size = place(
        np.log(sales.strengths.value[own]) + np.log(purchases.strengths.value[counterpart[own]])
    )
    grid = np.zeros(size)
    scatter(position, weight[sales.strengths.layer[own]], 0, len(own), grid)
    return Curve(first, grid)


_Side = tuple[Floats, Floats, Ints, Floats]


@kernel
def _sum_pairs(sales: _Side, purchases: _Side, weight: Floats, apart: Ints, out: Floats) -> None:
    x, x_count, x_starts, u = sales
    y, y_count, y_starts, v = purchases
    for a in range(len(weight)):
        i, i_stop, j, j_stop = x_starts[a], x_starts[a + 1], y_starts[a], y_starts[a + 1]
        if weight[a] == 0 or i == i_stop or j == j_stop:
            continue
        clear(u)
        clear(v)
        if apart[a, 0] >= 0:
            sale, purchase = i + apart[a, 0], j + apart[a, 1]
            scatter(x, x_count, sale, sale + 1, u)
            scatter(y, y_count, j, purchase, v)
            scatter(y, y_count, purchase + 1, j_stop, v)
            convolve(u, v, weight[a], out)
            clear(u)
            scatter(x, x_count, i, sale, u)
            i, j, j_stop = sale + 1, purchase, purchase + 1  # what the grids still lack
        scatter(x, x_count, i, i_stop, u)
        scatter(y, y_count, j, j_stop, v)
        convolve(u, v, weight[a], out)


@kernel
def _sum_strengths(x: Floats, x_starts: Ints, u: Floats, others: _Side, k: Floats, apart: Ints, out: Floats) -> None:
    y, count, y_starts, v = others
    for a in range(len(x_starts) - 1):
        i, i_stop, j, j_stop = x_starts[a], x_starts[a + 1], y_starts[a], y_starts[a + 1]
        if i == i_stop or j == j_stop:
            continue
        clear(u)
        own, counterpart = i + apart[a, 0], j + apart[a, 1]
        if own >= i:
            clear(v)
            scatter(y, count, j, counterpart, v)
            scatter(y, count, counterpart + 1, j_stop, v)
            correlate(v, k, u)
            gather(x, own, own + 1, u, out)
            j, j_stop = counterpart, counterpart + 1  # what the grid still lacks
        clear(v)
        scatter(y, count, j, j_stop, v)
        correlate(v, k, u)
        gather(x, i, own, u, out)
        gather(x, own + 1, i_stop, u, out)
