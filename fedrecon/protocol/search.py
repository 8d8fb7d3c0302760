"""The search for δ: the five values that a round tries, and what their density sums say."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from fedrecon.protocol.limits import MAX_DELTA, MIN_DELTA

_OCTAVES = (-1.0, -0.5, 0.0, 0.5, 1.0)
_MAX_JUMP = 20 * math.log(2)


def window(centre: float) -> tuple[float, ...]:
    centre = min(max(centre, 4 * MIN_DELTA), MAX_DELTA / 4)
    return tuple(centre * 2**octave for octave in _OCTAVES)


@dataclass(frozen=True)
class Root:
    delta: float
    slope: float
    """d links / d ln δ at the root."""


@dataclass(frozen=True)
class Miss:
    """The root is outside the five values. `centre` is where to look next."""

    centre: float


def _cubic(xs: list[float], ys: list[float], x: float) -> tuple[float, float]:
    """The value and the derivative at x of the polynomial through the points, by Newton's divided differences."""
    terms = list(ys)
    for order in range(1, len(xs)):
        for k in range(len(xs) - 1, order - 1, -1):
            terms[k] = (terms[k] - terms[k - 1]) / (xs[k] - xs[k - order])
    value = derivative = 0.0
    for term, knot in zip(reversed(terms), reversed(xs), strict=True):
        value, derivative = value * (x - knot) + term, derivative * (x - knot) + value
    return value, derivative


def locate(deltas: Sequence[float], sums: Sequence[float], links: int) -> Root | Miss | None:
    """Solve a complete round for δ. None if the added curve does not rise, or there is nothing to match."""
    if links == 0 or sums[0] <= 0:
        return None
    xs, target = [math.log(delta) for delta in deltas], math.log(links)
    if any(high <= low for values in (sums, xs) for low, high in pairwise(values)):
        # A curve that has saturated above the count still says that the root is lower.
        return Miss(math.exp(xs[0] - _MAX_JUMP / 2)) if sums[0] > links else None
    ys = [math.log(total) for total in sums]
    if not ys[0] <= target <= ys[-1]:
        end, inner = (0, 1) if target < ys[0] else (4, 3)
        slope = max((ys[end] - ys[inner]) / (xs[end] - xs[inner]), 1e-9)
        jump = min(max((target - ys[end]) / slope, -_MAX_JUMP), _MAX_JUMP)
        # The curve is concave, so the straight line falls short of the root: aim half an octave above it.
        return Miss(math.exp(xs[end] + jump) * math.sqrt(2))
    near = slice(0, 4) if target <= ys[2] else slice(1, 5)
    step = next(k for k in range(4) if target <= ys[k + 1])
    low, high = xs[step], xs[step + 1]
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _cubic(xs[near], ys[near], middle)[0] < target else (low, middle)
    return Root(math.exp(high), links * _cubic(xs[near], ys[near], high)[1])


Z_95 = 1.959964


def interval(root: Root, delta: float, residuals: float, firms: int, economy: int | None) -> tuple[float, float]:
    """se(ln δ) = sqrt((1 - c) Σ r²) / (d links / d ln δ), with c the share of the economy's firms covered."""
    uncovered = max(1 - firms / economy, 0.0) if economy else 1.0
    width = math.exp(min(Z_95 * math.sqrt(uncovered * residuals) / root.slope, 100.0))
    return max(delta / width, MIN_DELTA), min(delta * width, MAX_DELTA)
