"""The gate's own sums over pairs. Rounded sizes take few values, so it can visit every pair of values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fedrecon.agent.gate.traced_side import TracedSide
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import Strengths
from fedrecon.model.link import Link

ARITHMETIC_ERROR = 1e-6  # how far a drafted sum may be from the gate's, relative to its terms
CORRECTIONS = 2**-0.5, 2**0.5  # the range of a site's correction c: rounding moves no size by more


class Binned(NamedTuple):
    """One side's distinct rounded sizes c 2^b in each layer, with their counts, and each strength's index in them."""

    sizes: Strengths
    of_strength: Ints


def binned(side: TracedSide, correction: float) -> Binned:
    bins = np.floor(np.log2(side.value) + 0.5).astype(np.int64).clip(-1100, 1100)  # round(log₂ size), of any float
    low, width = bins.min(initial=0), np.ptp(np.append(bins, 0)) + 1
    count = np.bincount(key_of_strength := side.layer * width + bins - low).astype(np.float64)
    key = np.flatnonzero(count)
    sizes = Strengths(np.arange(len(key)), key // width, correction * 2.0 ** (key % width + low), count[key])
    return Binned(sizes, np.cumsum(count > 0).take(key_of_strength) - 1)


def _by_layer(strengths: Strengths, layers: Ints) -> Iterator[Ints]:
    order = np.argsort(strengths.layer, kind="stable")
    for low, high in strengths.layer[order].searchsorted(np.column_stack([layers, layers + 1])):
        yield order[low:high]


def chances(these: Strengths, those: Strengths, deltas: Floats, link: Link) -> Floats:
    """By δ and by each size x of `these`: its expected links, Σ count × p(δ x y) over `those` y in its layer."""
    found = np.zeros((len(deltas), len(these)))
    layers = np.intersect1d(these.layer, those.layer)
    count = np.ones(len(those)) if those.count is None else those.count
    for near, far in zip(_by_layer(these, layers), _by_layer(those, layers), strict=True):
        z = deltas[:, None, None] * np.outer(these.value[near], those.value[far])
        found[:, near] = link.probability(z) @ count[far]
    return found


def with_itself(sales: TracedSide, purchases: TracedSide) -> tuple[Ints, Ints]:
    """The sale and the purchase of each client that has both in one layer."""
    keys = [side.layer * len(side.local.party) + side.firm for side in (sales, purchases)]
    _, sale, purchase = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
    return sale, purchase
