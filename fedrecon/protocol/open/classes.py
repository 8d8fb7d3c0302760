"""Released size classes, as strengths that the pair sums take."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.model.embedding import Strengths
from fedrecon.protocol.limits import MAX_COUNT
from fedrecon.protocol.open.messages import Classes, SizeClass

EXPAND_FROM = 20
"""A lone class of this many firms stands for a heavy tail, not for equal firms."""
_SINGLE_RANKS = 32


def _band_starts() -> Floats:
    starts = [1]
    while (last := starts[-1]) <= MAX_COUNT:
        starts.append(last + (1 if last < _SINGLE_RANKS else last // 8))
    return np.array(starts, dtype=np.float64)


_BAND_STARTS = _band_starts()


def _is_expanded(classes: Sequence[SizeClass]) -> bool:
    return len(classes) == 1 and classes[0].firms >= EXPAND_FROM


def class_sizes(classes: Sequence[SizeClass]) -> tuple[Floats, Floats]:
    """The (count, size) pairs that one side of a layer stands for, largest first.

    A large lone class becomes sizes proportional to rank^-1.5 with the same total. From rank 32 on, ranks come
    in bands an eighth as wide as their first rank, each holding the integral of rank^-1.5 over it.
    """
    if not _is_expanded(classes):
        table = np.array(classes, dtype=np.float64)
        return table[:, 0], table[:, 1]
    firms, mean = classes[0]
    counts, mass = _bands(firms)
    return counts, firms * mean * mass / mass.sum() / counts


def _bands(firms: int) -> tuple[Floats, Floats]:
    edges = np.append(_BAND_STARTS[: _BAND_STARTS.searchsorted(firms, side="right")], firms + 1)
    mass = np.where(edges[:-1] < _SINGLE_RANKS, edges[:-1] ** -1.5, -2 * np.diff((edges - 0.5) ** -0.5))
    return np.diff(edges), mass


def class_strengths(tables: Iterable[Classes], layer_index: Mapping[str, int]) -> Strengths:
    """Several sites' classes as one set of strengths. Layers that `layer_index` lacks are left out."""
    layers, lengths, pairs = [], [], list[Sequence[float]]()
    for table in tables:
        for name, classes in table.layers.items():
            if name in layer_index:
                sizes = np.column_stack(class_sizes(classes)).tolist() if _is_expanded(classes) else classes
                layers.append(layer_index[name])
                lengths.append(len(sizes))
                pairs += sizes
    count, size = np.fromiter(chain.from_iterable(pairs), np.float64).reshape(-1, 2).T
    return Strengths(np.arange(len(size)), np.repeat(np.array(layers, dtype=np.int32), lengths), size, count)
