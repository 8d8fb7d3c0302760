"""Every layer's sketch: sizes that stand in for all members' clients, from the sums of rounds 1 and 2."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.model.embedding import Strengths
from fedrecon.model.sketch import bands, shapes
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.pairsum import pair_curve
from fedrecon.protocol.masked.layout import orders
from fedrecon.protocol.masked.messages import Words
from fedrecon.protocol.masked.state import SUMMARY, MaskedState


@dataclass(frozen=True, eq=False)
class Sketches:
    sides: tuple[Strengths, Strengths]
    """Sales and purchases, as sizes that each stand for a number of firms."""
    weight: Floats
    """By layer, what a size of sales is multiplied by in the model: 1 for money, and 1/Y for links."""

    @cached_property
    def weighted(self) -> tuple[Strengths, Strengths]:
        sales, purchases = self.sides
        return replace(sales, value=sales.value * self.weight[sales.layer]), purchases

    @cached_property
    def curve(self) -> Curve:
        """F(x̃, ỹ)."""
        return pair_curve(*self.weighted, len(self.weight))

    def totals(self, side: int) -> Floats:
        strengths = self.sides[side]
        amount = strengths.value if strengths.count is None else strengths.value * strengths.count
        return np.bincount(strengths.layer, amount, len(self.weight)).astype(np.float64)


def _side(strengths: Words, powers: Words, order: Words) -> Strengths:
    """A layer with no sums takes the shape of the class of small layers, or else that of all layers."""
    rows = np.flatnonzero(powers[:, 0] > 0).tolist()
    if not rows:
        return Strengths.empty()
    sums = [powers[row, : order[row] + 1].tolist() for row in rows]
    *own, overall = shapes([*sums, [sum(one[p] for one in sums) for p in range(3)]])
    shape, layers = dict(zip(rows, own, strict=True)), np.flatnonzero(strengths).tolist()
    banded = [bands(int(strengths[layer])) for layer in layers]
    sizes = [
        shape.get(layer, shape.get(len(strengths), overall)).sizes(share)
        for layer, (share, _) in zip(layers, banded, strict=True)
    ]
    layer = np.repeat(layers, [len(one) for one in sizes])
    return Strengths(np.zeros_like(layer), layer, np.concatenate(sizes), np.concatenate([width for _, width in banded]))


def _sketches(state: MaskedState) -> Sketches:
    strengths, powers = state.counts["entries"], state.summary["powers"]
    sales, purchases = map(_side, strengths, powers, orders(state.settings, state.counts))
    sketches = Sketches((sales, purchases), np.ones(strengths.shape[1]))
    if state.settings.fitness == "money":
        return sketches
    added, suppliers = powers[1, :, 0], state.summary["suppliers"]
    source = np.where(added[:-1] > 0, np.arange(strengths.shape[1]), -1)  # a layer's own mean, or the small layers'
    scaled = strengths[1] * (suppliers / np.maximum(added, 1))[source]
    return replace(sketches, weight=1 / np.maximum(np.where(added[source] > 0, scaled, sketches.totals(1)), 1.0))


def sketches_of(state: MaskedState) -> Sketches:
    return state.after(SUMMARY, _sketches)
