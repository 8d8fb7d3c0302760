"""From released size classes to one size for each invented firm."""

from collections.abc import Sequence

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.protocol.messages import SizeClass

LONE_TAIL = 1.5
"""With only a count and a total, sizes fall as rank^-1.5, as the fold takes them."""
_TAILS = np.linspace(0.0, 2.0, 21)
_HALF_CLASS = 2**0.5


def by_rank(firms: int, total: float, tail: float = LONE_TAIL) -> Floats:
    """Sizes proportional to rank^-tail that add up to `total`, largest first."""
    shape = np.arange(1.0, firms + 1) ** -tail
    return np.asarray(total * shape / shape.sum())


def _top_class(top: SizeClass, below: SizeClass) -> Floats:
    """The top class is open above: it gets the tail that brings its smallest firm down to the class below."""
    smallest = [by_rank(top.firms, top.firms * top.mean, tail)[-1] for tail in _TAILS[::-1]]
    tail = float(np.interp(below.mean * _HALF_CLASS, smallest, _TAILS[::-1]))
    return by_rank(top.firms, top.firms * top.mean, tail)


def _closed_class(size_class: SizeClass) -> Floats:
    shape = 2.0 ** -(np.arange(size_class.firms) / size_class.firms)
    return np.asarray(size_class.mean * shape / shape.mean())


def sizes_of(classes: Sequence[SizeClass]) -> Floats:
    """One side of a layer, largest first. Every class keeps its count and its mean."""
    if len(classes) == 1:
        return by_rank(classes[0].firms, classes[0].firms * classes[0].mean)
    return np.sort(np.concatenate([_top_class(classes[0], classes[1]), *map(_closed_class, classes[1:])]))[::-1]


def resampled(sizes: Floats, firms: int) -> Floats:
    """The same distribution for another number of firms, largest first."""
    return sizes[((np.arange(firms) + 0.5) * len(sizes) / firms).astype(np.int64)]
