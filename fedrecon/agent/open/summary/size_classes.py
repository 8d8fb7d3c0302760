"""One side's size classes: each layer's strengths, cut by a fixed rule from the largest down."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.contributors import Measures, measure
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.home.release_log import Note
from fedrecon.agent.open.summary import balance
from fedrecon.model.arrays import Ints
from fedrecon.protocol.fields import SideName
from fedrecon.protocol.open.messages import Classes, SizeClass
from fedrecon.protocol.open.rounding import AMOUNT_DIGITS, significant


@dataclass(frozen=True, eq=False)
class Classing:
    counts: Mapping[int, list[int]]
    """For each released layer, how many strengths each class has."""
    of_strength: Ints
    """Each strength's class, numbered through the layers; -1 in a withheld layer."""
    layer: Ints
    """Each class's layer."""
    measures: Measures


def fixed_cuts(trade: ClientFlows, layer: int, min_firms: int) -> list[int]:
    """A class takes `min_firms` strengths, and all others within a factor 2 of its largest. A short last one joins.

    The cuts never depend on whether a class passes: where a growing class stopped would give away its largest firms.
    """
    low, high = trade.layer_starts[layer : layer + 2]
    rising = -trade.strengths.value[trade.by_size[low:high]]
    counts, done = [], 0
    while done < len(rising):
        stop = max(done + min_firms, int(rising.searchsorted(rising[done] / 2, side="right")))
        stop = stop if len(rising) - stop >= min_firms else len(rising)
        counts.append(stop - done)
        done = stop
    return counts


def classing_of(trade: ClientFlows, counts: Mapping[int, list[int]]) -> Classing:
    """Deal each listed layer's strengths to classes of the given counts, which add up to the layer's strengths."""
    layers = sorted(counts)
    sizes = np.array([count for layer in layers for count in counts[layer]], dtype=np.int64)
    listed = np.zeros(trade.layers, dtype=np.bool_)
    listed[layers] = True
    of_strength = np.full(len(trade.strengths), -1, dtype=np.int32)
    of_strength[trade.by_size[listed[trade.strengths.layer]]] = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    layer_of_class = np.array([layer for layer in layers for _ in counts[layer]], dtype=np.int32)
    return Classing(counts, of_strength, layer_of_class, measure(trade, of_strength, len(sizes), both_ends=False))


def choose_classes(local: EmbeddedSite, side: SideName, notes: list[Note]) -> Classing:
    trade, rules = local.flows(side), local.rules
    whole = measure(trade, trade.strengths.layer, trade.layers)
    safe, reasons = whole.safe(rules), whole.reasons(rules)
    for layer in np.flatnonzero(safe & balance.barred(local, side)):
        safe[layer], reasons[layer] = False, "less the layer's sales, they leave the outside trade of a firm or two"
    for layer in np.flatnonzero(~safe):
        notes.append(Note(f"{side} in layer {local.layer_names[layer]}", "size classes withheld", reasons[layer]))
    counts = {int(a): fixed_cuts(trade, int(a), rules.min_firms) for a in np.flatnonzero(safe & (whole.clients > 0))}
    fine = classing_of(trade, counts)
    reasons = fine.measures.reasons(rules)
    failing = {int(fine.layer[index]): reasons[index] for index in np.flatnonzero(~fine.measures.safe(rules))}
    for a, reason in failing.items():
        notes.append(Note(f"{side} in layer {local.layer_names[a]}", "released as one class", f"in a class, {reason}"))
    return classing_of(trade, {**counts, **{a: [sum(counts[a])] for a in failing}}) if failing else fine


def released_classes(local: EmbeddedSite, side: SideName, classing: Classing) -> Classes:
    layers: dict[str, list[SizeClass]] = {}
    measures = classing.measures
    for layer, firms, total in zip(classing.layer, measures.nodes.tolist(), measures.total.tolist(), strict=True):
        size_class = SizeClass(int(firms), significant(total / firms, AMOUNT_DIGITS))
        layers.setdefault(local.layer_names[layer], []).append(size_class)
    present = int(np.count_nonzero(np.diff(local.flows(side).layer_starts)))
    return Classes(layers={name: tuple(layers[name]) for name in sorted(layers)}, withheld=present - len(layers))
