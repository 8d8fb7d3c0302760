"""Every firm's economic systemic risk index (ESRI): the share of all sales that is lost if that firm alone fails.

That is one cascade for each firm. A cascade's first rounds reach few firms, and are followed link by link. Most end so.
One that grows large moves into a free lane, and goes on beside others in rounds over the whole network. Which way a
round is worked out depends on its own cascade alone, so neither the threads nor the other lanes change a result.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.cascade import LOST, RISE, Graph, LinksByEnd, Production, Tables, by_end, whole_round
from fedrecon.model.jit import in_parallel, kernel
from fedrecon.model.lanes import LANES, load, splat, store

_LINK_BY_LINK = 1 / 12
"""A round is followed link by link while that visits at most this share of the links. Beyond, a lane is quicker."""
_WORK_IN_A_STEP = 1e8
"""Firms times links between two reports of progress: a fraction of a second."""
_MOST_BYTES = 1 << 30
"""For all threads' lanes together."""
_FREE = -1


class _Reach(NamedTuple):
    """One direction of one cascade, as far as it has come."""

    onward: LinksByEnd
    """Each firm's links to those that it passes a loss to."""
    loss: Floats
    reached: Ints
    """The firms with a loss, in the order in which they got it. The next two are in that order too."""
    before: Floats
    passed: Floats
    group_sum: Floats
    group_round: Ints
    """The round that each `group_sum` is of. An older sum counts as 0."""

    @classmethod
    def of(cls, onward: LinksByEnd) -> "_Reach":
        firms, groups = len(onward.starts) - 1, int(onward.group.max(initial=0)) + 1
        by_firm, reached = np.zeros((3, firms)), np.zeros(firms + 1, dtype=np.int32)
        return cls(onward, by_firm[0], reached, by_firm[1], by_firm[2], np.zeros(groups), np.zeros(groups, np.int64))


class _Worker(NamedTuple):
    down: _Reach
    up: _Reach
    sector_lost: Floats
    tables: Tables
    result_of_lane: Ints
    kept: Floats
    """One row: 0 in each lane whose cascade has ended, and else 1."""
    rounds: Ints
    """One number: the rounds followed so far."""


def _turned(rows: LinksByEnd) -> LinksByEnd:
    """The same links, by their other end."""
    firms = len(rows.starts) - 1
    own = np.repeat(np.arange(firms, dtype=np.int32), np.diff(rows.starts))
    return by_end(rows.other, own, rows.weight, rows.group, firms)


@kernel
def _pass_on(reach: _Reach, count: int, now: int) -> tuple[int, float, int]:
    """One round from the first `count` firms reached. Returns how many are reached then, the largest rise, and the
    links that the next round would visit."""
    (starts, other, weight, group), loss, reached, before, passed, group_sum, group_round = reach
    total = count
    for place in range(count):
        i, value = np.uint64(reached[place]), passed[place]
        for link in range(starts[i], starts[i + np.uint64(1)]):
            k = np.uint64(link)
            g, j = np.uint64(group[k]), np.uint64(other[k])
            added = group_sum[g] * (group_round[g] == now) + value * weight[k]
            group_sum[g], group_round[g], old = added, now, loss[j]
            reached[np.uint64(total)] = other[k]
            total += (old == 0) & (added > 0)
            loss[j] = max(old, added)
    rise, links = 0.0, 0
    for place in range(total):
        i = np.uint64(reached[place])
        rise = max(rise, loss[i] - (before[place] if place < count else 0.0))
        before[place] = passed[place] = loss[i]
        links += starts[i + np.uint64(1)] - starts[i]
    return total, rise, links


@kernel
def _allow_for_replacement(graph: Graph, down: _Reach, count: int, sector_lost: Floats) -> None:
    """Multiply what each firm passes on by σ."""
    sector_lost[:] = 0.0
    for place in range(count):
        i = np.uint64(down.reached[place])
        sector_lost[np.uint64(graph.sector[i])] += graph.sales[i] * down.before[place]
    for place in range(count):
        i = np.uint64(down.reached[place])
        sector = np.uint64(graph.sector[i])
        down.passed[place] *= graph.sales[i] / max(
            graph.sector_sales[sector] - sector_lost[sector], graph.sales[i], 1e-300
        )


@kernel
def _begin(graph: Graph, worker: _Worker, firm: int, tolerance: float, lane: int, out: Floats) -> bool:
    """Follow a firm's cascade link by link. If it ends so, fill `out` and return True. Else leave it in `lane`."""
    down, up, most = worker.down, worker.up, _LINK_BY_LINK * len(graph.buyers.other)
    for reach in (down, up):
        reach.reached[0], reach.loss[firm], reach.before[0], reach.passed[0] = firm, 1.0, 1.0, 1.0
    below, above, links, ended = 1, 1, 0, False
    while not ended and links <= most:
        worker.rounds[0] += 1
        if graph.replaceable:
            _allow_for_replacement(graph, down, below, worker.sector_lost)
        below, rise_below, links_below = _pass_on(down, below, worker.rounds[0])
        above, rise_above, links_above = _pass_on(up, above, worker.rounds[0])
        ended, links = max(rise_below, rise_above) <= tolerance, links_below + links_above

    upstream_only = upstream = downstream = 0.0
    for place in range(above):
        i, loss = np.uint64(up.reached[place]), up.before[place]
        upstream += graph.sales[i] * loss
        upstream_only += graph.sales[i] * max(loss - down.loss[i], 0.0)
        up.loss[i] = 0.0
        if not ended:
            worker.tables.upstream[i, lane] = loss
    for place in range(below):
        i, loss = np.uint64(down.reached[place]), down.before[place]
        downstream += graph.sales[i] * loss
        down.loss[i] = 0.0
        if not ended:
            worker.tables.downstream[i, lane] = loss
    out[0], out[1], out[2] = downstream + upstream_only, downstream, upstream
    return ended


@kernel
def _advance(graph: Graph, worker: _Worker, tolerance: float, out: Floats) -> None:
    """One round in all lanes. A lane whose cascade ends is emptied."""
    tables = worker.tables
    whole_round(graph, tables)
    for lane in range(LANES):
        result = worker.result_of_lane[lane]
        worker.kept[0, lane] = tables.totals[RISE, lane] > tolerance
        if result != _FREE and not worker.kept[0, lane]:
            for column in range(3):
                out[result, column] = tables.totals[LOST + column, lane]
            worker.result_of_lane[lane] = _FREE
    kept = load(worker.kept, 0) + splat(0.0)
    for i in range(len(graph.sales)):
        store(tables.downstream, i, load(tables.downstream, i) * kept)
        store(tables.upstream, i, load(tables.upstream, i) * kept)


@kernel
def _work(graph: Graph, worker: _Worker, firms: Ints, low: int, high: int, tolerance: float, out: Floats) -> None:
    """Begin the cascades of `firms[low:high]`. Some stay in the lanes for the next call. An empty range ends those."""
    for result in range(low, high):
        while worker.result_of_lane.min() != _FREE:
            _advance(graph, worker, tolerance, out)
        lane = int(worker.result_of_lane.argmin())
        if not _begin(graph, worker, firms[result], tolerance, lane, out[result]):
            worker.result_of_lane[lane] = result
    while low == high and worker.result_of_lane.max() != _FREE:
        _advance(graph, worker, tolerance, out)


def risk_index(
    model: Production, firms: Ints, tolerance: float, report: Callable[[int], None] = lambda done: None
) -> Floats:
    """For each of `firms`: its index, and the same from downstream losses alone and from upstream ones alone.

    `report` is told, from any thread, of each number of firms that has been begun.
    """
    # The largest firms have the longest cascades. Begun first, they leave no thread with half-empty lanes at the end.
    order = np.argsort(-model.graph.sales[model.number[firms]], kind="stable")
    graph, numbers, out = model.graph, model.number[firms[order]], np.zeros((len(firms), 3))
    onward, size = (_turned(graph.suppliers), _turned(graph.buyers)), len(graph.sales)
    step = int(np.clip(_WORK_IN_A_STEP / max(len(graph.buyers.other), 1), 1, 64))
    waiting = deque(range(0, len(firms), step))

    def work(_: int) -> None:
        worker = _Worker(
            down=_Reach.of(onward[0]),
            up=_Reach.of(onward[1]),
            sector_lost=np.zeros(len(graph.sector_sales)),
            tables=Tables.of(size),
            result_of_lane=np.full(LANES, _FREE),
            kept=np.zeros((1, LANES)),
            rounds=np.zeros(1, dtype=np.int64),
        )
        try:
            while True:
                try:
                    low = waiting.popleft()
                except IndexError:
                    return _work(graph, worker, numbers, 0, 0, tolerance, out)
                _work(graph, worker, numbers, low, high := min(low + step, len(firms)), tolerance, out)
                report(high - low)
        finally:
            waiting.clear()  # after Ctrl-C, so that the other threads stop too

    room = max(_MOST_BYTES // (3 * 8 * LANES * size), 1)
    in_parallel(work, min(int(numba.config.NUMBA_NUM_THREADS), len(waiting), room))
    return np.asarray(np.minimum(out[np.argsort(order)] / graph.sales.sum(), 1.0))
