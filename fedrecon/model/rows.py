"""Sparse rows over layers, and the layers that two rows share."""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.draws import collect
from fedrecon.model.embedding import Entries
from fedrecon.model.jit import kernel
from fedrecon.model.order import as_ints, order_by, starts_of


class Rows(NamedTuple):
    """Row r holds the cells from starts[r] to starts[r + 1], by rising layer."""

    starts: Ints
    layer: Ints
    value: Floats


def rows_of(entries: Entries, nodes: int) -> Rows:
    """A row for each node, from entries sorted by layer."""
    entries = entries.take(order_by(entries.node, nodes))
    return Rows(starts_of(entries.node, nodes), entries.layer, entries.value)


def shared_layers(left: Rows, right: Rows, left_row: Ints, right_row: Ints) -> tuple[Ints, Floats]:
    """For each pair k of rows and each layer in both: int64[3, n] of (k, left cell, right cell), and their product."""
    left_row, right_row = as_ints(left_row), as_ints(right_row)
    widths = left.starts[left_row + 1] - left.starts[left_row], right.starts[right_row + 1] - right.starts[right_row]
    return collect(
        lambda found, products: _join(left, right, left_row, right_row, found, products),
        rows=3,
        room=int(np.minimum(*widths).sum()),
    )


@kernel
def _seek(layer: Ints, low: int, high: int, wanted: int) -> int:
    """The first index in (low, high) whose layer is `wanted` or later, else `high`."""
    low += 1
    while low < high:
        middle = (low + high) >> 1
        if layer[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _join(left: Rows, right: Rows, left_row: Ints, right_row: Ints, found: Ints, products: Floats) -> int:
    left_starts, left_layer, x = left
    right_starts, right_layer, y = right
    n = 0
    for k in range(len(left_row)):
        i, i_stop = left_starts[left_row[k]], left_starts[left_row[k] + 1]
        j, j_stop = right_starts[right_row[k]], right_starts[right_row[k] + 1]
        while i < i_stop and j < j_stop:
            if left_layer[i] < right_layer[j]:
                i = _seek(left_layer, i, i_stop, right_layer[j])
            elif right_layer[j] < left_layer[i]:
                j = _seek(right_layer, j, j_stop, left_layer[i])
            else:
                found[0, n], found[1, n], found[2, n], products[n] = k, i, j, x[i] * y[j]
                i, j, n = i + 1, j + 1, n + 1
    return n
