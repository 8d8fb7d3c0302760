"""How a shock spreads along the links: l[j] = e[j] + (1 - e[j]) α Σ_i W[i, j] l[i] / Σ_i W[i, j]."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, Mask

_TOLERANCE = 1e-12
_MOST_ROUNDS = 30_000  # enough for any network at α = 0.998


class Outsiders(NamedTuple):
    """At one bank only the clients' links are all seen. This says what is taken for every other node."""

    seen: Mask
    sector: Ints
    by_sector: Floats
    """The part of each node's direct shock that follows from its sector alone."""
    from_study: Floats | None = None
    """By node: what a study says that its sector's partners pass on, and below, the weight of that."""
    study_weight: Floats | None = None


def losses(
    source: Ints, target: Ints, amount: Floats, direct: Floats, alpha: float, outsiders: Outsiders | None = None
) -> tuple[Floats, Floats]:
    """Each node's loss l, and what is passed on to it: α Σ_i W[i, j] l[i] / Σ_i W[i, j].

    Losses pass from `source` to `target`. A node with no source bears its `direct` one.
    """
    nodes = len(direct)
    share = amount / np.bincount(target, amount, nodes)[target]
    exposure = csr_array((share, (target, source)), shape=(nodes, nodes))
    stand_in = None if outsiders is None else _StandIn(np.bincount(source, amount, nodes) * outsiders.seen, outsiders)
    largest = max(direct.max(initial=0.0), 0.0 if stand_in is None else stand_in.from_study.max(initial=0.0))
    loss = direct
    for _ in range(_MOST_ROUNDS):
        passed = alpha * (exposure @ loss)
        if stand_in is not None:
            stand_in.fill(passed)
        before, loss = loss, direct + (1 - direct) * passed
        # Each round closes the gap by a factor α, which bounds what is left.
        if alpha * np.abs(loss - before).max(initial=0.0) <= _TOLERANCE * (1 - alpha) * largest:
            return np.asarray(loss), np.asarray(passed)
    raise InputError(f"{alpha} is so near 1 that the losses do not settle", place="pass-through", remedy="Lower it.")


class _StandIn:
    """What is passed on to an outsider: the mean over the clients of its sector, weighted by their own trade.

    If there are none, it is the mean over all clients. A study's figure is mixed in. An outsider of unknown sector
    also bears the clients' mean shock by sector.
    """

    def __init__(self, weight: NDArray[Any], outsiders: Outsiders) -> None:
        self.weight, self.group, self.by_sector = (
            weight / (weight.sum() or 1.0),
            outsiders.sector + 1,
            outsiders.by_sector,
        )
        self.total = np.bincount(self.group, self.weight)
        self.known = np.flatnonzero(~outsiders.seen & (outsiders.sector >= 0))
        self.unknown = np.flatnonzero(~outsiders.seen & (outsiders.sector < 0))
        self.own_weight, self.from_study = np.ones(len(self.known)), np.zeros(len(self.known))
        if outsiders.from_study is not None and outsiders.study_weight is not None:
            self.own_weight = 1 - outsiders.study_weight[self.known]
            self.from_study = (outsiders.study_weight * outsiders.from_study)[self.known]

    def fill(self, passed: Floats) -> None:
        sums = np.bincount(self.group, self.weight * passed)
        mean = np.where(self.total > 0, sums / np.maximum(self.total, 1e-300), sums.sum())
        passed[self.unknown] = self.weight @ (self.by_sector + (1 - self.by_sector) * passed)
        passed[self.known] = self.own_weight * mean[self.group[self.known]] + self.from_study
