"""What only an audit looks at: whether sites agree on their counts, and whether their density sums can be true.

A site's sum need not rise with δ, as it has a term with a minus: its own sales classes against the others' purchase
classes. But anyone can compute that term. With it added back, what is left is a sum of K(δ x y) with positive
weights. So it is not negative, never falls, and never rises faster than δ, whatever was withheld or stood in for.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from fedrecon.protocol.open.jobs import disagreements
from fedrecon.protocol.open.messages import Density
from fedrecon.protocol.open.rounding import SUM_ERROR
from fedrecon.protocol.open.state import OpenState

ARITHMETIC_ERROR = 1e-6
"""What pair sums may be off by: this share of the terms, and as much of one link."""


class _Point(NamedTuple):
    delta: float
    low: float
    high: float


def _points(state: OpenState, site: str, sites: tuple[str, ...]) -> list[_Point]:
    """The bounds on the positive terms, over all rounds among the same sites, by rising δ."""
    from fedrecon.model.link import MODELS  # here, so that only an audit loads the compiler
    from fedrecon.model.sums.pairsum import pair_curve
    from fedrecon.protocol.open.classes import class_strengths

    own = state.summaries[site].sales
    index = {name: number for number, name in enumerate(own.layers)}
    buyers = [state.summaries[other].purchases for other in state.sold_to(site, sites) if other != site]
    minus = pair_curve(class_strengths([own], index), class_strengths(buyers, index), len(index))
    link, points = MODELS[state.study.settings.model].link, []
    for done in state.density_rounds:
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


def curve_faults(state: OpenState) -> Iterator[tuple[Density, str]]:
    """Each site whose curve is impossible: its last answer that is part of the curve, and what is wrong."""
    last = {(site, done.job.sites): answer for done in state.density_rounds for site, answer in done.answers.items()}
    for (site, sites), answer in last.items():
        if fault := _fault(_points(state, site, sites)):
            yield answer, f"{site}: the density sums {fault}"


def audit_notes(state: OpenState) -> Iterator[str]:
    """Each disagreement. Honest sites with gaps in their data show them too, so none is a finding."""
    sites = state.fine_grain.sites if state.fine_grain else state.active
    pairs = list(disagreements(state, tuple(site for site in sites if site in state.summaries)))
    common = sorted(set.intersection(*map(set, pairs))) if pairs else []
    if len(common) == 1:
        who = f"{common[0]} is out of line: it disagrees with several sites, and no others disagree"
    elif common:
        who = f"The transcript cannot tell whether {common[0]} or {common[1]} is out of line"
    else:
        who = "No single site explains all of the differences"
    for supplier, buyer in pairs:
        sold, bought = state.summaries[supplier].links.sold[buyer], state.summaries[buyer].links.bought[supplier]
        yield (
            f"{supplier} counts {sold:,} links to {buyer}, and {buyer} counts {bought:,}. {who}. "
            "The cause may be another period, or a gap in a list of the other's firms."
        )
    yield (
        "Only a site's own audit can check dominance, the number of counterparties, the firms behind a coarse link, "
        "the amounts left by subtraction, and that its figures follow from its payments."
    )
