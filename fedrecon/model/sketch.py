"""Sketches: sizes that stand in for a layer's firms, made from a few power sums of their bins, Σ b^p.

The bins get the density of greatest entropy that has those moments, and the sketch is its quantiles.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Mask

_EDGES = np.linspace(-6.0, 6.0, 481)  # in standard deviations
_POWERS = (((_EDGES[1:] + _EDGES[:-1]) / 2) ** np.arange(13)[:, None]).copy()
_PLACE_IN_BIN = (1.0, 0.0, 1 / 12, 0.0, 1 / 80, 0.0, 1 / 448)
"""The moments of a uniform place within a bin. Adding them keeps the problem solvable when all sizes share a bin."""
_STEPS, _HALVINGS, _TOLERANCE = 60, 30, 1e-7
_LARGEST_BIN = 110.0
_BAND_ENDS = np.array(list(accumulate(range(300), lambda end, _: end + max(1, end // 10), initial=0)), dtype=np.float64)


class Shape(NamedTuple):
    """A distribution of log2 sizes."""

    mean: float
    spread: float
    below: Floats
    """The share below each of `_EDGES`."""

    def sizes(self, share: Floats) -> Floats:
        place = self.mean + self.spread * np.interp(share, self.below, _EDGES)
        return np.asarray(np.exp2(np.clip(place, -_LARGEST_BIN, _LARGEST_BIN)))


def bands(count: int) -> tuple[Floats, Floats]:
    """For `count` ranks: the middle of each band as a share, and its width. From each end, bands widen by a tenth."""
    ends = _BAND_ENDS[: np.searchsorted(_BAND_ENDS, count / 2, side="right")]
    edges = np.concatenate([ends, count - ends[::-1][int(2 * ends[-1] == count) :]])
    return (edges[1:] + edges[:-1]) / (2 * count), edges[1:] - edges[:-1]


def _moments(sums: Sequence[int]) -> tuple[float, float, list[float]]:
    """The mean, the standard deviation and the standardised moments. Whole numbers keep the cancellation exact."""
    n, powers = sums[0], range(len(sums))
    central = [
        sum(math.comb(p, j) * sums[j] * n**j * (-sums[1]) ** (p - j) for j in range(p + 1)) / n ** (p + 1)
        for p in powers
    ]
    smooth = [sum(math.comb(p, j) * central[p - j] * _PLACE_IN_BIN[j] for j in range(p + 1)) for p in powers]
    spread = math.sqrt(smooth[2])
    return sums[1] / n, spread, [moment / spread**p for p, moment in enumerate(smooth)]


def _dual(weights: Floats, target: Floats) -> tuple[Floats, Floats]:
    """For each row of weights: the dual's value, and the density on the grid."""
    exponent = np.einsum("np,pg->ng", weights, _POWERS[1 : weights.shape[1] + 1])
    top = exponent.max(axis=1)
    density = np.exp(exponent - top[:, None])
    total = density.sum(axis=1)
    return top + np.log(total) - (weights * target).sum(axis=1), density / total[:, None]


def _greatest_entropy(target: Floats) -> tuple[Floats, Mask]:
    """Newton's method with halved steps, for each row of moments at once. Also gives the rows that it solved."""
    count, order = target.shape
    weights, pairs = np.zeros((count, order)), np.add.outer(np.arange(order), np.arange(order)) + 2
    weights[:, 1] = -0.5
    value, density = _dual(weights, target)
    solved, rows = np.zeros(count, dtype=np.bool_), np.arange(count)
    for _ in range(_STEPS):
        moments = np.einsum("ng,pg->np", density[rows], _POWERS[: 2 * order + 1])
        mean = moments[:, 1 : order + 1]
        solved[rows] = (np.abs(mean - target[rows]) <= _TOLERANCE * (1 + np.abs(target[rows]))).all(axis=1)
        rows, moments, mean = (array[~solved[rows]] for array in (rows, moments, mean))
        if not len(rows):
            break
        hessian = moments[:, pairs] - mean[:, :, None] * mean[:, None, :]
        step = np.einsum("npq,nq->np", np.linalg.pinv(hessian, 1e-14, hermitian=True), target[rows] - mean)
        trying = rows
        for _ in range(_HALVINGS):
            tried, its_density = _dual(weights[trying] + step, target[trying])
            lower = tried <= value[trying] + 1e-13
            weights[trying[lower]] += step[lower]
            value[trying[lower]], density[trying[lower]] = tried[lower], its_density[lower]
            trying, step = trying[~lower], step[~lower] / 2
            if not len(trying):
                break
        rows = np.setdiff1d(rows, trying)
    return density, solved


def shapes(sums: Sequence[Sequence[int]]) -> list[Shape]:
    """For each list of power sums, from p = 0 up to an order of 2 to 6. An order with no solution is lowered by one."""
    moments, found = [_moments(one) for one in sums], dict[int, Shape]()
    for order in range(6, 1, -1):
        if rows := [k for k, one in enumerate(sums) if len(one) > order and k not in found]:
            density, solved = _greatest_entropy(np.array([moments[k][2][1 : order + 1] for k in rows]))
            below = np.cumsum(np.pad(density, ((0, 0), (1, 0))), axis=1)
            found |= {k: Shape(*moments[k][:2], below[n]) for n, k in enumerate(rows) if solved[n] or order == 2}
    return [found[k] for k in range(len(sums))]
