"""What the coordinator must issue next, and the result with which it closes."""

import math
from collections.abc import Iterator
from itertools import permutations
from typing import Any, cast

from fedrecon.protocol.limits import MAX_COARSE_GRAPH_BYTES, MAX_DENSITY_ROUNDS
from fedrecon.protocol.messages import Job
from fedrecon.protocol.open.messages import (
    Adjacency,
    CaveatV1,
    ClosingV1,
    DensityJob,
    FineGrainJob,
    Node,
    NoDelta,
    ResultV1,
)
from fedrecon.protocol.open.state import OpenState, observed_links, root_of
from fedrecon.protocol.search import Miss, Root, interval, window
from fedrecon.protocol.settings import OTHER

COUNTS_MAY_DIFFER = 0.05
ROUNDS_MAY_DIFFER = 1.5
SHARE_WORTH_A_WARNING = 0.05


def disagreements(state: OpenState, sites: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """The (supplier's site, buyer's site) pairs whose counts of the same links differ by over 5% of the larger."""
    for supplier, buyer in permutations(sites, 2):
        sold = state.summaries[supplier].links.sold.get(buyer)
        bought = state.summaries[buyer].links.bought.get(supplier)
        if sold is not None and bought is not None and abs(sold - bought) > COUNTS_MAY_DIFFER * max(sold, bought):
            yield supplier, buyer


def _interval(state: OpenState, delta: float, firms: int) -> tuple[float, float] | None:
    root = root_of(state.density_rounds[-1])
    if not isinstance(root, Root) or root.slope <= 0 or len(state.receipts) < len(state.density_rounds[-1].job.sites):
        return None
    residuals = math.fsum(receipt.squared_residuals for receipt in state.receipts.values())
    return interval(root, delta, residuals, firms, state.study.settings.economy_firms)


def _caveats(state: OpenState, result: ResultV1) -> Iterator[CaveatV1]:
    if result.scope == "within":
        yield CaveatV1(code="within_scope")
    if result.dropped:
        yield CaveatV1(code="site_dropped", sites=result.dropped)
    for site in result.sites:
        summary = state.summaries[site]
        if any(g.name == OTHER and g.sales.total is None and not g.sales.cells for g in summary.groups):
            yield CaveatV1(code="other_withheld", sites=(site,))
        if len(state.sold_to(site, result.sites)) < (len(result.sites) if result.scope == "cross" else 1):
            yield CaveatV1(code="count_withheld", sites=(site,))
    for pair in disagreements(state, result.sites):
        yield CaveatV1(code="counts_disagree", sites=pair)
    if result.delta is None or result.start_delta is None:
        return
    if abs(math.log(result.delta / result.start_delta)) > math.log(ROUNDS_MAY_DIFFER):
        yield CaveatV1(code="rounds_differ")
    if result.links_stood_in > SHARE_WORTH_A_WARNING * result.links:
        yield CaveatV1(code="many_stood_in")
    if silent := tuple(site for site in result.sites if not state.density_rounds[-1].answers[site].stood_in_complete):
        yield CaveatV1(code="stand_in_withheld", sites=silent)
    if result.links - result.links_fitted > SHARE_WORTH_A_WARNING * result.links:
        yield CaveatV1(code="many_left")
    if not state.study.settings.invariant:
        yield CaveatV1(code="not_conditioned")
    if result.interval is None:
        yield CaveatV1(code="no_interval")


def result_of(state: OpenState, no_delta: NoDelta | None = None) -> ResultV1:
    job = state.fine_grain
    sites = job.sites if job else state.active
    answers = state.density_rounds[-1].answers.values() if job else ()
    firms = sum(state.summaries[site].firms for site in sites)
    result = ResultV1(
        model=state.study.settings.model,
        scope=state.study.settings.scope,
        sites=sites,
        dropped=state.dropped,
        delta=job.delta if job else None,
        no_delta=no_delta,
        interval=_interval(state, job.delta, firms) if job else None,
        start_delta=state.density_rounds[0].job.deltas[2] if state.density_rounds else None,
        density_rounds=len(state.density_rounds),
        firms=firms,
        links=observed_links(state, sites),
        links_fitted=sum(answer.links for answer in answers),
        links_stood_in=sum(answer.stood_in for answer in answers),
        warnings=(),
    )
    return result.model_copy(update={"warnings": tuple(_caveats(state, result))})


_FAR = 4.0


def _fit_on_classes(state: OpenState) -> float | None:
    # Imported here, so that the steps of the fold that need no pair sum do not load the compiler.
    from fedrecon.model.fit import NoFitError, solve
    from fedrecon.model.link import MODELS
    from fedrecon.model.sums.curve import Curve
    from fedrecon.model.sums.pairsum import pair_curve
    from fedrecon.protocol.open.classes import class_strengths

    settings = state.study.settings
    summaries = [state.summaries[site] for site in state.active]
    curve = Curve.empty()
    for block in [summaries] if settings.scope == "cross" else [[summary] for summary in summaries]:
        names = sorted({name for summary in block for name in summary.sales.layers})
        index = {name: number for number, name in enumerate(names)}
        sales = class_strengths((summary.sales for summary in block), index)
        purchases = class_strengths((summary.purchases for summary in block), index)
        curve = curve + pair_curve(sales, purchases, len(names))
    try:
        return solve(curve, observed_links(state, state.active), MODELS[settings.model].link)
    except NoFitError:
        return None


def start_delta(state: OpenState) -> float | None:
    """δ fitted on the size classes; or the smallest within-site δ, if they give none or one far above it."""
    fitted = _fit_on_classes(state)
    smallest = min(filter(None, (state.summaries[site].within_delta for site in state.active)), default=None)
    if fitted is None or (smallest is not None and fitted > _FAR * smallest):
        return smallest
    return fitted


def _close(state: OpenState, no_delta: NoDelta | None = None) -> ClosingV1:
    return ClosingV1(**state.header(), round=cast(Any, state.job.round), result=result_of(state, no_delta))


def _coarse_links(state: OpenState, nodes: tuple[Node, ...]) -> Adjacency:
    """Every link that a site at either end stated in the last density round."""
    supplies: list[set[int]] = [set() for _ in nodes]
    for site, answer in state.density_rounds[-1].answers.items():
        own = [index for index, node in enumerate(nodes) if node.site == site and node.group is not None]
        for group, buyers, suppliers in zip(own, answer.sells_to, answer.buys_from, strict=True):
            supplies[group].update(buyers)
            for supplier in suppliers:
                supplies[supplier].add(group)
    return tuple(tuple(sorted(buyers)) for buyers in supplies)


def coarse_graph_bytes(nodes: tuple[Node, ...], supplies: Adjacency) -> int:
    """An upper bound on their JSON that does not depend on who writes it."""
    return sum(40 + 6 * len((site or "") + (group or "")) for site, group in nodes) + 8 * sum(map(len, supplies))


def _after_summaries(state: OpenState) -> DensityJob | ClosingV1:
    if observed_links(state, state.active) == 0:
        return _close(state, "no_links")
    start = start_delta(state)
    if start is None:
        return _close(state, "no_start")
    return DensityJob(**state.header(), sites=state.active, deltas=window(start))


def _after_density(state: OpenState) -> DensityJob | FineGrainJob | ClosingV1:
    last, spent = state.density_rounds[-1], len(state.density_rounds) >= MAX_DENSITY_ROUNDS
    if not last.complete:  # the other sites' sums still hold the dropped site's classes
        if spent:
            return _close(state, "rounds_spent")
        return DensityJob(**state.header(), sites=state.active, deltas=last.job.deltas)
    found = root_of(last)
    if found is None:
        return _close(state, "flat_curve" if any(answer.links for answer in last.answers.values()) else "no_links")
    if isinstance(found, Miss):
        if spent:
            return _close(state, "no_root")
        return DensityJob(**state.header(), sites=state.active, deltas=window(found.centre))
    settings, nodes = state.study.settings, state.nodes()
    supplies = _coarse_links(state, nodes)
    if coarse_graph_bytes(nodes, supplies) > MAX_COARSE_GRAPH_BYTES:
        return _close(state, "too_large")
    return FineGrainJob(
        **state.header(),
        sites=state.active,
        delta=found.delta,
        seed=settings.seed,
        samples=settings.drawn,
        nodes=nodes,
        supplies=supplies,
    )


def next_entry(state: OpenState) -> Job | ClosingV1:
    if state.fine_grain is not None:
        return _close(state)
    return _after_density(state) if state.density_rounds else _after_summaries(state)
