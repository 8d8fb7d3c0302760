"""Whether a site's density sums can be those of any set of firms.

A site's sum need not rise with δ, as it has a term with a minus: its own sales classes against the others' purchase
classes. But anyone can compute that term. With it added back, what is left is a sum of K(δ x y) with positive
weights. So it is not negative, never falls, and never rises faster than δ, whatever was withheld or stood in for.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from fedrecon.model.link import MODELS
from fedrecon.model.pairsum import pair_curve
from fedrecon.protocol.classes import class_entries
from fedrecon.protocol.messages import Density
from fedrecon.protocol.rounding import SUM_ERROR
from fedrecon.protocol.state import State

ARITHMETIC_ERROR = 1e-6
"""What pair sums may be off by: this share of the terms, and as much of one link."""


class _Point(NamedTuple):
    delta: float
    low: float
    high: float


def _points(state: State, site: str, sites: tuple[str, ...]) -> list[_Point]:
    """The bounds on the positive terms, over all rounds among the same sites, by rising δ."""
    own = state.summaries[site].sales
    index = {name: number for number, name in enumerate(own.layers)}
    buyers = [state.summaries[other].purchases for other in state.sold_to(site, sites) if other != site]
    minus = pair_curve(class_entries([own], index), class_entries(buyers, index), len(index))
    link, points = MODELS[state.study.settings.model].link, []
    for done in state.rounds:
        if done.job.sites == sites and site in done.answers:
            for delta, stated in zip(done.job.deltas, done.answers[site].sums, strict=True):
                known = minus.at(delta, link)
                slack = SUM_ERROR * abs(stated) + ARITHMETIC_ERROR * (abs(stated) + 2 * known + 1)
                points.append(_Point(delta, stated + known - slack, stated + known + slack))
    return sorted(points)


def _fault(points: list[_Point]) -> str | None:
    if any(point.high < 0 for point in points):
        return "are lower than any set of firms could give"
    for lower, upper in pairwise(points):
        if upper.high < lower.low:
            return f"fall between δ = {lower.delta:.4g} and {upper.delta:.4g}"
        if upper.low / upper.delta > lower.high / lower.delta:
            return f"rise faster than δ between δ = {lower.delta:.4g} and {upper.delta:.4g}"
    return None


def curve_faults(state: State) -> Iterator[tuple[Density, str]]:
    """Each site whose curve is impossible: its last answer that is part of the curve, and what is wrong."""
    last = {(site, done.job.sites): answer for done in state.rounds for site, answer in done.answers.items()}
    for (site, sites), answer in last.items():
        if fault := _fault(_points(state, site, sites)):
            yield answer, f"{site}: the density sums {fault}"
