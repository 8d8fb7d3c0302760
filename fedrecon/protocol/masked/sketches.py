"""Every layer's sketch: sizes that stand in for all members' clients, from the sums of rounds 1 and 2.

Round 1 gives a layer's number of strengths, and round 2 the moments of their bins. The sketch is that many invented
sizes with those moments (`model/sketch.py`). Everyone can work it out from the transcript.
"""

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
    """By layer, what a size of sales is multiplied by in the model. It is 1 where sizes are money. Where they count
    partners it is 1/Y, with Y the total of the layer's purchases."""

    @cached_property
    def weighted(self) -> tuple[Strengths, Strengths]:
        """`sides`, with the sales multiplied by `weight`."""
        sales, purchases = self.sides
        return replace(sales, value=sales.value * self.weight[sales.layer]), purchases

    @cached_property
    def curve(self) -> Curve:
        """F(x̃, ỹ): the expected number of links between the sketched sales and purchases, as a function of δ."""
        return pair_curve(*self.weighted, len(self.weight))

    def totals(self, side: int) -> Floats:
        """By layer: the sum of the sketched sales (side 0) or purchases (side 1)."""
        strengths = self.sides[side]
        amount = strengths.value if strengths.count is None else strengths.value * strengths.count
        return np.bincount(strengths.layer, amount, len(self.weight)).astype(np.float64)


def _side(strengths_in_layer: Words, powers: Words, order: Words) -> Strengths:
    """One side's sketches. `powers` and `order` have a row for each layer, and a last for the class of small layers.

    A layer with no sums of its own takes the shape of the class of small layers, or else that of all rows together.
    """
    rows = np.flatnonzero(powers[:, 0] > 0).tolist()
    if not rows:
        return Strengths.empty()
    sums = [powers[row, : order[row] + 1].tolist() for row in rows]
    sums_of_all_rows = [sum(one[p] for one in sums) for p in range(3)]
    *own_shapes, overall_shape = shapes([*sums, sums_of_all_rows])
    shape_of_row = dict(zip(rows, own_shapes, strict=True))
    fallback = shape_of_row.get(len(strengths_in_layer), overall_shape)

    # Neighbouring ranks form a band, which gets one size and a count.
    layers = np.flatnonzero(strengths_in_layer).tolist()
    quantiles, counts = zip(*(bands(int(strengths_in_layer[layer])) for layer in layers), strict=True)
    sizes = [shape_of_row.get(layer, fallback).sizes(at) for layer, at in zip(layers, quantiles, strict=True)]
    layer = np.repeat(layers, [len(one) for one in sizes])
    return Strengths(node=np.zeros_like(layer), layer=layer, value=np.concatenate(sizes), count=np.concatenate(counts))


def _sketches(state: MaskedState) -> Sketches:
    strengths = state.counts["entries"]
    powers = state.summary["powers"]
    layers = strengths.shape[1]
    sales, purchases = map(_side, strengths, powers, orders(state.settings, state.counts))
    sketches = Sketches(sides=(sales, purchases), weight=np.ones(layers))
    if state.settings.fitness == "money":
        return sketches
    # Y is a layer's buyers times their mean number of suppliers. The mean is that of the layer's own row, or else that
    # of the class of small layers. With neither, Y is the sketch's total.
    _, buyers = strengths
    buyers_in_row = powers[1, :, 0]
    mean_of_row = state.summary["suppliers"] / np.maximum(buyers_in_row, 1)
    row = np.where(buyers_in_row[:-1] > 0, np.arange(layers), -1)
    total = np.where(buyers_in_row[row] > 0, buyers * mean_of_row[row], sketches.totals(1))
    return replace(sketches, weight=1 / np.maximum(total, 1.0))


def sketches_of(state: MaskedState) -> Sketches:
    return state.after(SUMMARY, _sketches)
