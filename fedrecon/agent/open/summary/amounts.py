"""The amounts of protocol 1's summary, listed so that they can be compared with another release's."""

from collections.abc import Hashable, Iterator

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY
from fedrecon.agent.drafting.closeness import Amounts, Parts, StatedAmount
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.model.arrays import Floats, Ints
from fedrecon.network import ONE_LAYER
from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.open.messages import Amount, Summary

_NOBODY = Parts(np.empty(0, dtype=np.int32), np.empty(0))
_ALL_TRADE = "layer", ONE_LAYER


class _Tracer:
    """Finds the clients behind one side's amounts."""

    def __init__(self, local: EmbeddedSite, summary: Summary, side: SideName) -> None:
        self._trade, self._layer = local.flows(side), local.layer_index
        trade, strengths = self._trade, self._trade.strengths
        self._ranked = Parts(strengths.node[trade.by_size], strengths.value[trade.by_size])
        group = local.group_of_sector([group.name for group in summary.groups])[local.network.sector[strengths.node]]
        self._by_group = np.argsort(group, kind="stable")
        self._group_starts = np.searchsorted(group[self._by_group], np.arange(len(summary.groups) + 1))
        self._row, self._inside = (
            self._by_strength(trade.amount * ((trade.party == ROW_PARTY) == row)) for row in (1, 0)
        )

    def _by_strength(self, flows: Floats) -> Floats:
        trade, count = self._trade, len(self._trade.strengths)
        held = np.bincount(trade.holders(), flows, len(trade.starts) - 1)
        return np.asarray(held[:count] + trade.mix * held[count + trade.strengths.node], dtype=np.float64)

    def _added(self, strengths: Ints, values: Floats) -> Parts:
        strengths = strengths[values[strengths] > 0]
        firms, firm = np.unique(self._trade.strengths.node[strengths], return_inverse=True)
        return Parts(firms, np.bincount(firm, values[strengths], len(firms)).astype(np.float64))

    def ranks(self, layer: str, low: int, high: int) -> Parts:
        if layer not in self._layer:
            return _NOBODY
        start = self._trade.layer_starts[self._layer[layer]]
        return Parts(self._ranked.firms[start + low : start + high], self._ranked.values[start + low : start + high])

    def group(self, group: int, cells: list[str]) -> tuple[dict[str, Parts], dict[str, Parts]]:
        """A group's cells by layer, and its other amounts by kind."""
        strengths = self._by_group[self._group_starts[group] : self._group_starts[group + 1]]
        layer, value = self._trade.strengths.layer[strengths], self._trade.strengths.value
        numbers = {name: self._layer.get(name, -1) for name in cells}
        return {name: self._added(strengths[layer == number], value) for name, number in numbers.items()}, {
            "total": self._added(strengths, value),
            "rest": self._added(strengths[~np.isin(layer, list(numbers.values()))], value),
            "ROW part": self._added(strengths, self._row),
            "total less ROW part": self._added(strengths, self._inside),
        }


def _classes(summary: Summary, side: SideName, tracer: _Tracer | None) -> Iterator[StatedAmount]:
    """Each size class, and each run of classes from the top. The longest run is the whole layer."""
    for layer, classes in summary.classes(side).layers.items():
        above, total = 0, 0.0
        for firms, mean in classes:
            end, total = above + firms, total + firms * mean
            for low, value in {above: firms * mean, 0: total}.items():
                name = f"{side} in layer {layer}, clients {low + 1} to {end} by size"
                parts = tracer.ranks(layer, low, end) if tracer else None
                yield StatedAmount(name, side, ("layer", layer), end - low, value, parts)
            above = end


def _groups(summary: Summary, side: SideName, tracer: _Tracer | None) -> Iterator[StatedAmount]:
    for number, group in enumerate(summary.groups):
        flows, title = group.side(side), f"{side} of group {group.name}"
        cells, parts = tracer.group(number, list(flows.cells)) if tracer else ({}, {})
        for layer, cell in flows.cells.items():
            yield StatedAmount(f"{title} in layer {layer}", side, ("layer", layer), *cell, cells.get(layer))
        kinds: dict[str, tuple[Hashable, Amount | None]] = {
            "total": (_ALL_TRADE, flows.total),
            "rest": (("rest", *sorted(flows.cells)) if flows.cells else _ALL_TRADE, flows.rest),
            "ROW part": ("ROW", flows.row),
        }
        if flows.total and flows.row:
            inside = len(parts["total less ROW part"].firms) if parts else flows.total.firms
            kinds["total less ROW part"] = "not ROW", Amount(inside, flows.total.value - flows.row.value)
        for kind, (quantity, amount) in kinds.items():
            if amount is not None:
                yield StatedAmount(f"{title}, {kind}", side, quantity, *amount, parts.get(kind))


def summary_amounts(summary: Summary, local: EmbeddedSite | None) -> Amounts:
    """Traced to their firms if `view` is the data that the summary was made from; else with their counts alone."""
    stated: list[StatedAmount] = []
    for side in SIDES:
        tracer = _Tracer(local, summary, side) if local else None
        stated += [one for one in (*_classes(summary, side, tracer), *_groups(summary, side, tracer)) if one.firms]
    if local and any(one.parts is None or len(one.parts.firms) != one.firms for one in stated):
        return summary_amounts(summary, None)
    return Amounts(stated, local.network.ids if local else None)
