"""What the coordinator must issue next. It has no choice in it, so anyone can check."""

from typing import Any

from fedrecon.protocol.fields import COORDINATOR
from fedrecon.protocol.limits import MAX_COARSE_GRAPH_BYTES, MAX_DENSITY_ROUNDS
from fedrecon.protocol.messages import Adjacency, Closing, DensityJob, FineGrainJob, Node, NoDelta
from fedrecon.protocol.result import result_of
from fedrecon.protocol.search import Miss, locate, observed_links, start_delta, window
from fedrecon.protocol.state import State


def header(state: State) -> dict[str, Any]:
    """The fields with which the coordinator's next entry starts."""
    return {"study": state.study.study, "sender": COORDINATOR, "history": state.digests}


def _close(state: State, no_delta: NoDelta | None = None) -> Closing:
    return Closing(**header(state), round=state.job.round, result=result_of(state, no_delta))


def _coarse_links(state: State, nodes: tuple[Node, ...]) -> Adjacency:
    """Every link that a site at either end stated in the last density round."""
    supplies: list[set[int]] = [set() for _ in nodes]
    for site, answer in state.rounds[-1].answers.items():
        own = [index for index, node in enumerate(nodes) if node.site == site and node.group is not None]
        for group, buyers, suppliers in zip(own, answer.sells_to, answer.buys_from, strict=True):
            supplies[group].update(buyers)
            for supplier in suppliers:
                supplies[supplier].add(group)
    return tuple(tuple(sorted(buyers)) for buyers in supplies)


def coarse_graph_bytes(nodes: tuple[Node, ...], supplies: Adjacency) -> int:
    """An upper bound on their JSON that does not depend on who writes it."""
    return sum(40 + 6 * len((site or "") + (group or "")) for site, group in nodes) + 8 * sum(map(len, supplies))


def _after_summaries(state: State) -> DensityJob | Closing:
    if observed_links(state, state.active) == 0:
        return _close(state, "no_links")
    start = start_delta(state)
    if start is None:
        return _close(state, "no_start")
    return DensityJob(**header(state), sites=state.active, deltas=window(start))


def _after_density(state: State) -> DensityJob | FineGrainJob | Closing:
    last, spent = state.rounds[-1], len(state.rounds) >= MAX_DENSITY_ROUNDS
    if not last.complete:  # the other sites' sums still hold the dropped site's classes
        if spent:
            return _close(state, "rounds_spent")
        return DensityJob(**header(state), sites=state.active, deltas=last.job.deltas)
    found = locate(last)
    if found is None:
        return _close(state, "flat_curve" if any(answer.links for answer in last.answers.values()) else "no_links")
    if isinstance(found, Miss):
        if spent:
            return _close(state, "no_root")
        return DensityJob(**header(state), sites=state.active, deltas=window(found.centre))
    settings, nodes = state.study.settings, state.nodes()
    supplies = _coarse_links(state, nodes)
    if coarse_graph_bytes(nodes, supplies) > MAX_COARSE_GRAPH_BYTES:
        return _close(state, "too_large")
    return FineGrainJob(
        **header(state),
        sites=state.active,
        delta=found.delta,
        seed=settings.seed,
        samples=settings.samples if settings.invariant else 0,
        nodes=nodes,
        supplies=supplies,
    )


def due(state: State) -> DensityJob | FineGrainJob | Closing | None:
    """The entry that follows once no site is awaited. None while one is, and after the end."""
    if state.end is not None or state.waiting_for:
        return None
    if state.fine_grain is not None:
        return _close(state)
    return _after_density(state) if state.rounds else _after_summaries(state)
