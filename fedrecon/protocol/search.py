"""The search for δ: where it starts, and what a round's density sums say."""

import math
from dataclasses import dataclass
from itertools import pairwise

from fedrecon.protocol.limits import MAX_DELTA, MIN_DELTA
from fedrecon.protocol.state import DensityRound, State

_OCTAVES = (-1.0, -0.5, 0.0, 0.5, 1.0)
_FAR = 4.0
_MAX_JUMP = 20 * math.log(2)


def window(centre: float) -> tuple[float, ...]:
    centre = min(max(centre, 4 * MIN_DELTA), MAX_DELTA / 4)
    return tuple(centre * 2**octave for octave in _OCTAVES)


def observed_links(state: State, sites: tuple[str, ...]) -> int:
    return sum(sum(state.sold_to(site, sites).values()) for site in sites)


def _fit_on_classes(state: State) -> float | None:
    # Imported here, so that the steps of the fold that need no pair sum do not load the compiler.
    from fedrecon.model.fit import NoFitError, solve
    from fedrecon.model.link import MODELS
    from fedrecon.model.pairsum import Curve, pair_curve
    from fedrecon.protocol.classes import class_entries

    settings = state.study.settings
    summaries = [state.summaries[site] for site in state.active]
    curve = Curve.empty()
    for block in [summaries] if settings.scope == "cross" else [[summary] for summary in summaries]:
        names = sorted({name for summary in block for name in summary.sales.layers})
        index = {name: number for number, name in enumerate(names)}
        sales = class_entries((summary.sales for summary in block), index)
        purchases = class_entries((summary.purchases for summary in block), index)
        curve = curve + pair_curve(sales, purchases, len(names))
    try:
        return solve(curve, observed_links(state, state.active), MODELS[settings.model].link)
    except NoFitError:
        return None


def start_delta(state: State) -> float | None:
    """δ fitted on the size classes; or the smallest within-site δ, if they give none or one far above it."""
    fitted = _fit_on_classes(state)
    smallest = min(filter(None, (state.summaries[site].within_delta for site in state.active)), default=None)
    if fitted is None or (smallest is not None and fitted > _FAR * smallest):
        return smallest
    return fitted


@dataclass(frozen=True)
class Root:
    delta: float
    slope: float
    """d links / d ln δ at the root."""


@dataclass(frozen=True)
class Miss:
    """The root is outside the five values. `centre` is where to look next."""

    centre: float


def added_sums(done: DensityRound) -> list[float]:
    return [math.fsum(column) for column in zip(*(answer.sums for answer in done.answers.values()), strict=True)]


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


def locate(done: DensityRound) -> Root | Miss | None:
    """Solve a complete round for δ. None if the added curve does not rise, or there is nothing to match."""
    sums, links = added_sums(done), sum(answer.links for answer in done.answers.values())
    if links == 0 or sums[0] <= 0:
        return None
    xs, target = [math.log(delta) for delta in done.job.deltas], math.log(links)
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
