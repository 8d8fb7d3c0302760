"""How near each amount of an open study's answer is to failing a rule. None of this leaves the site."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.drafting.contributors import Among, measure
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.margins import Margin, margins_of
from fedrecon.agent.open.summary.size_classes import classing_of
from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.open.messages import Density, Receipt, Summary
from fedrecon.protocol.open.state import OpenState


def _group_margins(summary: Summary, local: EmbeddedSite, side: SideName) -> Iterator[Margin]:
    trade, names = local.flows(side), [group.name for group in summary.groups]
    flows = [group.side(side) for group in summary.groups]
    group = local.group_of_sector(names)[local.network.sector[trade.strengths.node]].astype(np.int64)
    cells = sorted(
        (number * trade.layers + local.layer_index[layer], f"{side} of group {names[number]} in layer {layer}")
        for number, its in enumerate(flows)
        for layer in its.cells
    )
    keys, key = np.array([key for key, _ in cells], dtype=np.int64), group * trade.layers + trade.strengths.layer
    cell = np.where(np.isin(key, keys), np.searchsorted(keys, key), -1)
    yield from margins_of([name for _, name in cells], measure(trade, cell, len(cells)))
    for kind, stated, strengths, among in (
        ("total", [its.total for its in flows], True, Among.ALL),
        ("rest", [its.rest if its.cells else None for its in flows], cell < 0, Among.ALL),
        ("ROW part", [its.row for its in flows], True, Among.ROW),
    ):
        label = np.where(np.array([amount is not None for amount in stated])[group] & strengths, group, -1)
        titles = [f"{side} of group {name}, {kind}" for name in names]
        yield from margins_of(titles, measure(trade, label, len(names), among))


def margins(state: OpenState, answer: Summary | Density | Receipt, local: EmbeddedSite) -> Iterator[Margin]:
    if not isinstance(answer, Summary):
        return
    for side in SIDES:
        layers = answer.classes(side).layers
        counts = {local.layer_index[name]: [one.firms for one in classes] for name, classes in layers.items()}
        names = [
            f"{side} in layer {local.layer_names[layer]}, size class {number + 1}"
            for layer in sorted(counts)
            for number in range(len(counts[layer]))
        ]
        yield from margins_of(names, classing_of(local.flows(side), counts).measures)
        yield from _group_margins(answer, local, side)
