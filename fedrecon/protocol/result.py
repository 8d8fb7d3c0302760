"""A study's result, from the state in which it closes."""

import math
from collections.abc import Iterator
from itertools import permutations

from fedrecon.protocol.limits import MAX_DELTA, MIN_DELTA
from fedrecon.protocol.messages import OTHER, Caveat, NoDelta, Result
from fedrecon.protocol.search import Root, locate, observed_links
from fedrecon.protocol.state import State

Z_95 = 1.959964
COUNTS_MAY_DIFFER = 0.05
ROUNDS_MAY_DIFFER = 1.5
SHARE_WORTH_A_WARNING = 0.05


def disagreements(state: State, sites: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """The (supplier's site, buyer's site) pairs whose counts of the same links differ by over 5% of the larger."""
    for supplier, buyer in permutations(sites, 2):
        sold = state.summaries[supplier].links.sold.get(buyer)
        bought = state.summaries[buyer].links.bought.get(supplier)
        if sold is not None and bought is not None and abs(sold - bought) > COUNTS_MAY_DIFFER * max(sold, bought):
            yield supplier, buyer


def _interval(state: State, delta: float, firms: int) -> tuple[float, float] | None:
    """se(ln δ) = sqrt((1 - c) Σ r²) / (d links / d ln δ), with c the share of the economy's firms covered."""
    root = locate(state.rounds[-1])
    if not isinstance(root, Root) or root.slope <= 0 or len(state.receipts) < len(state.rounds[-1].job.sites):
        return None
    economy = state.study.settings.economy_firms
    uncovered = max(1 - firms / economy, 0.0) if economy else 1.0
    residuals = math.fsum(receipt.squared_residuals for receipt in state.receipts.values())
    factor = math.exp(min(Z_95 * math.sqrt(uncovered * residuals) / root.slope, 100.0))
    return max(delta / factor, MIN_DELTA), min(delta * factor, MAX_DELTA)


def _caveats(state: State, result: Result) -> Iterator[Caveat]:
    if result.scope == "within":
        yield Caveat(code="within_scope")
    if result.dropped:
        yield Caveat(code="site_dropped", sites=result.dropped)
    for site in result.sites:
        summary = state.summaries[site]
        if any(g.name == OTHER and g.sales.total is None and not g.sales.cells for g in summary.groups):
            yield Caveat(code="other_withheld", sites=(site,))
        if len(state.sold_to(site, result.sites)) < (len(result.sites) if result.scope == "cross" else 1):
            yield Caveat(code="count_withheld", sites=(site,))
    for pair in disagreements(state, result.sites):
        yield Caveat(code="counts_disagree", sites=pair)
    if result.delta is None or result.start_delta is None:
        return
    if abs(math.log(result.delta / result.start_delta)) > math.log(ROUNDS_MAY_DIFFER):
        yield Caveat(code="rounds_differ")
    if result.links_stood_in > SHARE_WORTH_A_WARNING * result.links:
        yield Caveat(code="many_stood_in")
    if silent := tuple(site for site in result.sites if not state.rounds[-1].answers[site].stood_in_complete):
        yield Caveat(code="stand_in_withheld", sites=silent)
    if result.links - result.links_fitted > SHARE_WORTH_A_WARNING * result.links:
        yield Caveat(code="many_left")
    if not state.study.settings.invariant:
        yield Caveat(code="not_conditioned")
    if result.interval is None:
        yield Caveat(code="no_interval")


def result_of(state: State, no_delta: NoDelta | None = None) -> Result:
    job = state.fine_grain
    sites = job.sites if job else state.active
    answers = state.rounds[-1].answers.values() if job else ()
    firms = sum(state.summaries[site].firms for site in sites)
    result = Result(
        model=state.study.settings.model,
        scope=state.study.settings.scope,
        sites=sites,
        dropped=state.dropped,
        delta=job.delta if job else None,
        no_delta=no_delta,
        interval=_interval(state, job.delta, firms) if job else None,
        start_delta=state.rounds[0].job.deltas[2] if state.rounds else None,
        density_rounds=len(state.rounds),
        firms=firms,
        links=observed_links(state, sites),
        links_fitted=sum(answer.links for answer in answers),
        links_stood_in=sum(answer.stood_in for answer in answers),
        warnings=(),
    )
    return result.model_copy(update={"warnings": tuple(_caveats(state, result))})
