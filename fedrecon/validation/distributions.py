"""Summaries of heavy-tailed values, as plain numbers and lists that JSON can hold and a plot can draw."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[Any]

_POINTS = 60
_BINS_TO_A_DOUBLING = 2
_TAIL_STARTS = 50
_SHORTEST_TAIL = 20


def ccdf(values: Values) -> dict[str, list[float]]:
    """The share of values at or above each of some sixty of them, spread evenly on a logarithmic axis."""
    values = np.sort(values)
    at = _spread(values[values > 0], _POINTS)
    return {"value": at.tolist(), "share": (1 - np.searchsorted(values, at) / max(len(values), 1)).tolist()}


def ks_distance(first: Values, second: Values) -> float:
    """The largest gap between two empirical distribution functions."""
    first, second = np.sort(first), np.sort(second)
    # Between two of the first's values its function is flat, so the gap is largest just at or just before one.
    gaps = (
        np.searchsorted(first, first, side) / len(first) - np.searchsorted(second, first, side) / len(second)
        for side in ("left", "right")
    )
    return max(float(np.abs(gap).max()) for gap in gaps)


def tail(values: Values, start: float | None = None) -> dict[str, float] | None:
    """The exponent γ of P(X ≥ x) ∝ x^-γ, where the tail starts, and how many values it has. None if too few.

    It is the likelihood estimate, from `start`, or else from the start at which the power law is nearest in KS
    distance. Whole numbers are taken as rounded, so their tail starts half a step lower.
    """
    half = 0.5 if np.issubdtype(values.dtype, np.integer) else 0.0
    values = np.sort(values[values >= 1])
    best, nearest = None, np.inf
    for low in _spread(values[: 1 - _SHORTEST_TAIL], _TAIL_STARTS) if start is None else [start]:
        upper = values[np.searchsorted(values, low) :]
        if len(upper) and upper[-1] > low:
            exponent = 1 / np.log(upper / (low - half)).mean()
            at, first = np.unique(upper, return_index=True)
            gap = np.abs(1 - first / len(upper) - ((at - half) / (low - half)) ** -exponent).max()
            if gap < nearest:
                best, nearest = {"exponent": float(exponent), "from": float(low), "count": len(upper)}, gap
    return best


def by_degree(degree: Values, value: Values) -> dict[str, list[float]]:
    """The mean and the quartiles of a value, in logarithmic bins of degree. Degrees below ½ are left out."""
    kept = (degree >= 0.5) & np.isfinite(value)
    degree, value = degree[kept], value[kept]
    place = np.rint(np.log2(degree) * _BINS_TO_A_DOUBLING).astype(np.int16)
    curve: dict[str, list[float]] = {"degree": [], "mean": [], "lower": [], "upper": [], "count": []}
    for number in np.unique(place):
        inside = place == number
        means = degree[inside].mean(dtype=np.float64), value[inside].mean(dtype=np.float64)
        figures = *map(float, (*means, *np.quantile(value[inside], [0.25, 0.75]))), int(inside.sum())
        for column, figure in zip(curve.values(), figures, strict=True):
            column.append(figure)
    return curve


def against_size(size: Values, degree: Values) -> tuple[float | None, dict[str, list[float]]]:
    """The least-squares slope of ln degree on ln size, and the mean degree for each power of two in size."""
    kept = (size > 0) & (degree > 0)
    x, degree = np.log2(size[kept]), degree[kept]
    powers, place, count = np.unique(np.rint(x), return_inverse=True, return_counts=True)
    curve = {"size": np.exp2(powers).tolist(), "degree": (np.bincount(place, degree) / count).tolist()}
    if not len(x) or np.ptp(x) < 1e-9:
        return None, curve
    x -= x.mean()
    return float(x @ np.log2(degree) / (x @ x)), curve


def curve_gap(observed: dict[str, list[float]], model: dict[str, list[float]]) -> float | None:
    """How far two `by_degree` curves lie apart: the mean of |ln ratio| over the observed bins, as a share."""
    if not observed["mean"] or not model["mean"]:
        return None
    # One is added, since a mean degree can be zero.
    theirs = np.interp(np.log(observed["degree"]), np.log(model["degree"]), np.log1p(model["mean"]))
    return float(np.expm1(np.abs(theirs - np.log1p(observed["mean"])).mean()))


def rank_correlation(first: Values, second: Values) -> float | None:
    """Spearman's correlation, or None if either side is constant."""

    def ranks(values: Values) -> Values:
        _, place, count = np.unique(values, return_inverse=True, return_counts=True)
        return np.asarray((np.cumsum(count) - count / 2)[place])

    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return None
    return float(np.corrcoef(ranks(first), ranks(second))[0, 1])


def _spread(values: Values, points: int) -> Values:
    """Up to so many of the sorted, positive values, evenly spaced in their logarithm."""
    if not len(values):
        return values
    place = np.searchsorted(values, np.geomspace(float(values[0]), float(values[-1]), points))
    return np.unique(values[np.minimum(place, len(values) - 1)])
