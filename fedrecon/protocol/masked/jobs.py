"""What the coordinator of a masked study must issue next, and the result with which it closes."""

import math
from collections.abc import Iterator
from typing import cast

from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.limits import MAX_DELTA, MAX_DENSITY_ROUNDS, MIN_DELTA
from fedrecon.protocol.masked import messages
from fedrecon.protocol.masked.cross_checks import CrossChecks, several_banks_percent
from fedrecon.protocol.masked.messages import CaveatCode, ClosingV2, NoDeltaV2, NoDeltaV3, ResultV2
from fedrecon.protocol.masked.state import COUNTS, FINE_GRAIN, KEYS, SUMMARY, MaskedState
from fedrecon.protocol.messages import Caveat, Job
from fedrecon.protocol.search import Miss, Root, interval, window

# The result has a warning beyond each of these.
COUNTS_MAY_DIFFER = 0.05
"""The share by which the links that suppliers' sites count may differ from those that buyers' sites count."""
START_MAY_DIFFER = 1.5
"""The ratio of δ to the first guess at it, either way."""
SEVERAL_BANKS_PERCENT = 10
"""The percentage of the money that may be in firms with several banks."""


def _start(state: MaskedState) -> float | None:
    """The first guess at δ, where the sketches alone give the observed number of links. None if no δ does."""
    # Imported here, so that the steps of the fold that need no pair sum do not load the compiler.
    from fedrecon.model.fit import NoFitError, solve
    from fedrecon.model.link import MODELS
    from fedrecon.protocol.masked.sketches import sketches_of

    try:
        return solve(sketches_of(state).curve, state.links, MODELS[state.settings.model].link)
    except NoFitError:
        return None


def _interval(state: MaskedState, delta: float, firms: int) -> tuple[float, float] | None:
    root = state.root()
    if not isinstance(root, Root) or root.slope <= 0 or not state.sound(FINE_GRAIN):
        return None
    residuals = float(state.added(state.rounds[-1])["residuals"][0])
    return interval(root, delta, residuals, firms, state.settings.economy_firms)


def _caveats(state: MaskedState, result: ResultV2) -> Iterator[CaveatCode]:
    if len(result.sites) == 2:
        yield "two_sites"
    if state.sound(COUNTS):
        if state.counts["links"].min() < (1 - COUNTS_MAY_DIFFER) * result.links:
            yield "totals_disagree"
        if state.counts["unknown"][0]:
            yield "unknown_sectors"
    if result.delta is None or result.start_delta is None:
        return
    if abs(math.log(result.delta / result.start_delta)) > math.log(START_MAY_DIFFER):
        yield "far_from_start"
    if not state.settings.invariant:
        yield "not_conditioned"
    if result.interval is None:
        yield "receipts_unusable" if state.rounds[-1].complete and not state.sound(FINE_GRAIN) else "no_interval"


def _cross_check_caveats(state: MaskedState) -> Iterator[Caveat]:
    yield from CrossChecks.of(state.study.names, state.counts).caveats()
    percent = several_banks_percent(state.counts)
    if percent > SEVERAL_BANKS_PERCENT and state.settings.fitness == "money":
        yield messages.CaveatV3(code="several_banks", figures=(percent,))


def _close(state: MaskedState, no_delta: NoDeltaV3 | None = None) -> ClosingV2:
    settings = state.settings
    delta = state.delta
    counted = state.sound(COUNTS)
    firms, links = (int(state.counts["clients"].sum()), state.links) if counted else (0, 0)
    result_type, caveat_type = messages.RESULT_PARTS[state.study.protocol]
    result = result_type(
        model=settings.model,
        scope=settings.scope,
        sites=state.study.names,
        dropped=state.dropped,
        delta=delta,
        no_delta=cast(NoDeltaV2 | None, no_delta),
        interval=_interval(state, delta, firms) if delta else None,
        start_delta=state.density_rounds[0].job.centre if state.density_rounds else None,
        density_rounds=len(state.density_rounds),
        firms=firms,
        links=links,
        links_fitted=links if delta else 0,
        links_stood_in=0,
        warnings=(),
        fitness=settings.fitness,
    )
    warnings = list(_cross_check_caveats(state)) if settings.blurred and counted else []
    warnings += [caveat_type(code=code) for code in _caveats(state, result)]
    if state.dropped:
        warnings.append(caveat_type(code="site_dropped", sites=state.dropped))
    result = result.model_copy(update={"warnings": tuple(warnings)})
    return state.message(ClosingV2)(**state.header(), round=cast(messages.AnyRound, state.job.round), result=result)


def _sites_disagree(state: MaskedState) -> bool:
    settings = state.settings
    if not isinstance(settings, BlurredSettings):
        return False
    return CrossChecks.of(state.study.names, state.counts).must_close(settings.agreement)


def _density_job(state: MaskedState, around: float) -> Job:
    """A job for five values of δ around this one, moved if need be so that all five are within the limits."""
    _, _, centre, _, _ = window(around)
    return state.message(messages.DensityJobV2)(**state.header(), sites=state.study.names, centre=centre)


def next_entry(state: MaskedState) -> Job | ClosingV2:
    """What is due now that a round is complete: the next job, or the closing entry."""
    head = {**state.header(), "sites": state.study.names}
    number = state.job.round
    if number == KEYS:
        return state.message(messages.CountsJob)(**head)
    if number == FINE_GRAIN:
        return _close(state)
    if fault := state.fault(state.rounds[-1]):
        return _close(state, fault)
    if number == COUNTS:
        if _sites_disagree(state):
            return _close(state, "sites_disagree")
        return state.message(messages.SummaryJob)(**head) if state.links else _close(state, "unlinked")
    if number == SUMMARY:
        start = _start(state)
        return _density_job(state, start) if start else _close(state, "no_sketch")
    if (found := state.root()) is None:
        return _close(state, "flat_curve")
    if not isinstance(found, Miss):
        return state.message(messages.FineGrainJobV2)(**head, delta=min(max(found.delta, MIN_DELTA), MAX_DELTA))
    if len(state.density_rounds) >= MAX_DENSITY_ROUNDS:
        return _close(state, "no_root")
    return _density_job(state, found.centre)
