"""The gate's check of a summary. It starts from the finished message, and trusts nothing that built it."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.grouping import Grouping, grouping_of
from fedrecon.agent.layout import Layout, Table, flows_of
from fedrecon.agent.measure import measure
from fedrecon.agent.size_classes import classing_of, fixed_cuts, released_classes
from fedrecon.agent.summary import links_by_site, within_delta
from fedrecon.agent.view import SiteView
from fedrecon.protocol.messages import OTHER, SIDES, Flows, SideName, Summary


def _group_faults(summary: Summary, grouping: Grouping) -> Iterator[str]:
    for group, firms, reason in zip(summary.groups, grouping.firms, grouping.reasons, strict=True):
        if group.firms != firms or not firms:
            yield f"group {group.name!r} does not have the number of clients that it states"
        elif reason and (group.name != OTHER or not group.sales == group.purchases == Flows()):
            yield f"group {group.name!r} is unsafe: {reason}"


def _table_faults(view: SiteView, summary: Summary, side: SideName, table: Table) -> Iterator[str]:
    stated = [group.side(side) for group in summary.groups]
    keys = [
        view.layer_index.get(layer, -1) * table.groups + group
        for group, flows in enumerate(stated)
        for layer in flows.cells
    ]
    cells = np.isin(table.cells.layer.astype(np.int64) * table.groups + table.cells.node, keys)
    layout = Layout(table, cells, np.array([flows.rest is not None for flows in stated]))
    actual, safe = flows_of(layout, view.layer_names, view.rules)
    for group, said, true in zip(summary.groups, stated, actual, strict=True):
        if said.row is not None and true.row is None:
            yield f"the ROW part of the {side} of group {group.name!r}, or the total less it, is unsafe"
        elif said != true:
            yield f"the {side} of group {group.name!r} are not those in the payments"
    if not safe:
        yield f"a cell, a rest or a total of {side} is unsafe"
    if not layout.layer_remainders().safe(view.rules).all():
        yield f"a layer's {side}, less its cells, leave an unsafe amount"
    if not layout.grand_remainder().safe(view.rules).all():
        yield f"the groups' {side}, less the layers', leave an unsafe amount"
    if table.barred[table.trade.entries.layer[layout.in_cell | (table.size_class >= 0)]].any():
        yield f"a layer's {side}, less its sales, leave the outside trade of a firm or two"
    if layout.solvable_entries().any():
        yield f"the {side} of a firm or two can be solved for"


def _side_faults(view: SiteView, summary: Summary, side: SideName, grouping: Grouping) -> Iterator[str]:
    trade, rules, counts = view.trade(side), view.rules, {}
    for name, classes in summary.classes(side).layers.items():
        layer, stated = view.layer_index.get(name), [size_class.firms for size_class in classes]
        if layer is None or stated not in (cuts := fixed_cuts(trade, layer, rules.min_firms), [sum(cuts)]):
            yield f"the size classes of {side} in layer {name!r} are not cut by the fixed rule"
            return
        counts[layer] = stated
    classing = classing_of(trade, counts)
    if released_classes(view, side, classing) != summary.classes(side):
        yield f"the size classes of {side} are not those in the payments"
    if not classing.measures.safe(rules).all():
        yield f"a size class of {side} is unsafe"
    if not measure(trade, np.where(classing.of_entry >= 0, trade.entries.layer, -1), trade.layers).safe(rules).all():
        yield f"a layer whose {side} are released as size classes is unsafe"
    yield from _table_faults(view, summary, side, Table.of(view, side, grouping, classing.of_entry))


def _count_faults(view: SiteView, summary: Summary) -> Iterator[str]:
    stated = {"sales": {**summary.links.sold, view.name: summary.links.within}, "purchases": summary.links.bought}
    for side in SIDES:
        measures = links_by_site(view, side)
        for site, total, safe in zip(view.study.names, measures.total, measures.safe(view.rules), strict=True):
            if (count := stated[side].get(site)) is not None and (count != total or not safe):
                yield f"a count of links with {site} is unsafe, or is not that in the payments"
    if summary.within_delta not in (None, within_delta(view, summary.links.within)):
        yield "the within-site δ is not that of the payments"


def summary_faults(view: SiteView, summary: Summary) -> Iterator[str]:
    grouping = grouping_of(view, [group.name for group in summary.groups])
    if summary.firms != len(view.clients) or grouping.firms.sum() != summary.firms:
        yield "the groups do not hold exactly the site's clients"
        return
    yield from _group_faults(summary, grouping)
    for side in SIDES:
        yield from _side_faults(view, summary, side, grouping)
    yield from _count_faults(view, summary)
