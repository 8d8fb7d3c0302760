"""How many pairs there are at each value of z = δ x y, without listing them: what ROC and precision-recall need.

A pair's *score* is ln x and ln y, each rounded to a fine step, added. So each layer's count of pairs by score is the
convolution of two histograms, exactly.
"""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding
from fedrecon.model.layered import counterparts, sides

_STEPS = 512  # to a factor of e in z
_LISTED = 1 << 14  # a layer with fewer pairs is quicker to list than to transform


class Ranking(NamedTuple):
    """Counts by score, from the highest down. The last place holds what has probability zero."""

    pairs: Floats
    links: Floats


def rank(embedding: SparseEmbedding, pairs: float, links: int, x: Floats, y: Floats) -> Ranking:
    """Rank all `pairs` with i ≠ j, of which `links` are linked. `x` and `y` are of the links that the model allows."""
    sales, purchases = sides(embedding)
    if not len(sales.strengths) or not len(purchases.strengths):
        return Ranking(np.array([pairs]), np.array([float(links)]))
    left, right = _score(sales.strengths.value), _score(purchases.strengths.value)
    lowest = left.min() + right.min()
    left, right = left - left.min(), right - right.min()
    size = int(left.max() + right.max()) + 1
    length = 1 << size.bit_length()
    count, spectrum = np.zeros(size), np.zeros(length // 2 + 1, dtype=np.complex128)
    for a in range(embedding.layers):
        u, v = left[sales.starts[a] : sales.starts[a + 1]], right[purchases.starts[a] : purchases.starts[a + 1]]
        if len(u) == 1 or len(u) * len(v) < _LISTED:
            np.add.at(count, np.add.outer(u, v).ravel(), 1.0)
        else:
            spectrum += np.fft.rfft(np.bincount(u), length) * np.fft.rfft(np.bincount(v), length)
    counterpart = counterparts(sales, purchases)
    count += np.rint(np.fft.irfft(spectrum, length)[:size])
    count -= np.bincount(left[counterpart >= 0] + right[counterpart[counterpart >= 0]], minlength=size)
    linked = np.bincount(_score(x) + _score(y) - lowest, minlength=size)
    return Ranking(np.append(count[::-1], pairs - count.sum()), np.append(linked[::-1], links - len(x)).astype(float))


def _score(value: Floats) -> Ints:
    return np.asarray(np.rint(np.log(value) * _STEPS), dtype=np.int64)
