"""Give each pair an exponential time of rate z, and find the early pairs and each firm's earliest, visiting no others.

1. The free sampler finds all the times up to a horizon.
2. A firm that still waits draws its next event, and a partner in proportion to size. Sellers draw first, and a buyer
   passes over an event that would have come before that seller's own first.
"""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.jit import in_parallel, kernel, together
from fedrecon.model.layered import Layered, Rising, counterparts, rising
from fedrecon.model.order import as_ints
from fedrecon.model.sampling.blocks import running_sum
from fedrecon.model.sampling.condition import find
from fedrecon.model.sampling.draws import exponential, stream, uniform
from fedrecon.model.sampling.sample import arrivals

FIRST = -1.0  # the time given to the earliest event of a total
_BATCH = 1 << 17  # strengths to a task


class Traders(NamedTuple):
    """One side's strengths. All but `earliest` are in the order of `side`."""

    side: Rising
    layer: Ints
    running: Floats
    counterpart: Ints
    """The same node's strength on the other side, or -1."""
    total: Ints
    """The total of the trade that each strength's links go toward."""
    not_before: Floats
    """How long after the horizon each strength is known to have no event."""
    earliest: Floats
    """The time of each total's earliest event so far."""


class Events(NamedTuple):
    """Pairs of strengths, and their times in horizons."""

    own: Ints
    partner: Ints
    time: Floats


def traders(x: Layered, y: Layered, sale_total: Ints, purchase_total: Ints) -> tuple[Traders, Traders]:
    """Both sides, before any event."""

    def side(these: Layered, total: Ints) -> Traders:
        moved, strengths = rising(these), len(total)
        counterpart, earliest = np.full(strengths, -1, dtype=np.int32), np.full(total.max(initial=-1) + 1, np.inf)
        running, total = running_sum(moved.value, moved.starts), total.take(moved.strength)
        return Traders(moved, these.strengths.layer, running, counterpart, total, np.zeros(strengths), earliest)

    buyers, sellers = together(lambda: side(y, purchase_total), lambda: side(x, sale_total))
    counterpart = counterparts(x, y)[sellers.side.strength]
    _pair_up(
        counterpart,
        buyers.side.strength,
        np.full(len(purchase_total), -1, dtype=np.int32),
        sellers.counterpart,
        buyers.counterpart,
    )
    return sellers, buyers


def events(x: Traders, y: Traders, low: int, high: int, horizon: float, seed: np.uint64) -> Events:
    """Sales and purchases of the layers from `low` to before `high`, which must share no total with other layers.

    Each total's earliest has the time `FIRST`. Others are before the horizon, or else have an infinite time.
    """
    start, stop, sales = int(x.side.starts[low]), int(x.side.starts[high]), len(x.layer)
    rate = horizon * x.side.value[start:stop]

    def timed(_start: int, _stop: int, i: Ints, j: Ints, mark: Floats) -> Events:
        return Events(i + start, j, mark / rate.take(i) / y.side.value.take(j))

    def note(parts: list[Events]) -> None:
        for sale, purchase, time in parts:
            _note(x.total, sale, time, x.earliest)
            _note(y.total, purchase, time, y.earliest)

    early = arrivals((x.side.node[start:stop], x.layer[start:stop], rate), y.side, seed, timed, start)
    note(early)
    late = _next_events(x, y, low, high, horizon, seed, sales)
    for part in late:
        x.not_before[part.own] = part.time
    late += [Events(i, j, time) for j, i, time in _next_events(y, x, low, high, horizon, seed, 2 * sales)]
    late = [part._replace(time=1 + part.time) for part in late]
    note(late)
    found = Events._make(map(np.concatenate, zip(*early, *late, strict=True)))
    _judge(found, sum(len(part.time) for part in early), (x.total, x.earliest), (y.total, y.earliest))
    return found


def _next_events(
    these: Traders, those: Traders, low: int, high: int, horizon: float, seed: np.uint64, first: int
) -> list[Events]:
    """For each strength whose total has no link yet, its next event after the horizon.

    Streams are numbered from `first`.
    """
    start, stop = these.side.starts[low], these.side.starts[high]
    own, others = (
        (these.layer, these.side.value, these.counterpart),
        (those.running, those.side.starts, those.not_before),
    )

    def task(index: int) -> Events:
        at = start + index * _BATCH
        waiting = as_ints(at + np.flatnonzero(these.earliest.take(these.total[at:stop][:_BATCH]) == np.inf))
        time, partner = np.zeros(len(waiting)), np.full(len(waiting), -1, dtype=np.int32)
        _wait(waiting, own, others, horizon, seed, first, time, partner)
        met = partner >= 0
        return Events(waiting, partner, time) if met.all() else Events(waiting[met], partner[met], time[met])

    return in_parallel(task, (stop - start) // _BATCH + 1)


@kernel
def _pair_up(purchase: Ints, strength: Ints, sale: Ints, sale_counterpart: Ints, purchase_counterpart: Ints) -> None:
    """`purchase` is each sale's counterpart, as it was numbered before the purchases moved from `strength`."""
    for i, e in enumerate(purchase):
        if e >= 0:
            sale[e] = i
    for j, e in enumerate(strength):
        purchase_counterpart[j] = sale[np.uint64(e)]
        if purchase_counterpart[j] >= 0:
            sale_counterpart[purchase_counterpart[j]] = j


@kernel
def _wait(
    waiting: Ints,
    these: tuple[Ints, Floats, Ints],
    those: tuple[Floats, Ints, Floats],
    horizon: float,
    seed: np.uint64,
    first: int,
    time: Floats,
    partner: Ints,
) -> None:
    """A node's own strength is left out by adding up the strengths below it and above it.

    Subtracting it from the total would lose the others' digits where it is a giant.
    """
    layer, size, counterpart = these
    running, starts, not_before = those
    for k, e in enumerate(waiting):
        low, last = starts[layer[e]], starts[layer[e] + 1] - 1
        own = counterpart[e] if counterpart[e] >= 0 else last + 1
        below = running[own - 1] if own > low else 0.0
        above = running[last] - running[own] if own < last else 0.0
        state = stream(seed, first + e)
        while below + above > 0:
            state, wait = exponential(state)
            state, u = uniform(state)
            time[k] += wait / (horizon * size[e] * (below + above))
            point = u * (below + above)
            if point < below or above == 0:
                partner[k] = find(running, low, own - 1, point)
            else:
                partner[k] = find(running, own + 1, last, running[own] + (point - below))
            if time[k] >= not_before[partner[k]]:
                break


@kernel
def _note(total: Ints, strength: Ints, time: Floats, earliest: Floats) -> None:
    for k in range(len(strength)):
        at = np.uint64(total[np.uint64(strength[k])])
        earliest[at] = min(earliest[at], time[k])


@kernel
def _judge(found: Events, early: int, sales: tuple[Ints, Floats], purchases: tuple[Ints, Floats]) -> None:
    (sale, purchase, time), (sale_total, first_sale), (purchase_total, first_purchase) = found, sales, purchases
    for k in range(len(time)):
        sold = first_sale[np.uint64(sale_total[np.uint64(sale[k])])]
        bought = first_purchase[np.uint64(purchase_total[np.uint64(purchase[k])])]
        first = (time[k] == sold) | (time[k] == bought)
        time[k] = FIRST if first else time[k] if k < early else np.inf
