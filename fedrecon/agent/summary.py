"""Round 1: a site's groups, their flows, its size classes and its link counts."""

import numpy as np

from fedrecon.agent.grouping import choose_groups
from fedrecon.agent.layout import Table, flows_of
from fedrecon.agent.measure import Measures, measure
from fedrecon.agent.notes import Note
from fedrecon.agent.size_classes import choose_classes, released_classes
from fedrecon.agent.suppression import choose_layout
from fedrecon.agent.trade import ROW_PARTY
from fedrecon.agent.view import SiteView
from fedrecon.model.fit import NoFitError, solve
from fedrecon.protocol.limits import MAX_DELTA, MIN_DELTA
from fedrecon.protocol.messages import SIDES, Group, LinkCounts, SideName, Summary
from fedrecon.protocol.rounding import DELTA_DIGITS, significant


def links_by_site(view: SiteView, side: SideName) -> Measures:
    """The links that clients supply, or buy through, by the member at the other end."""
    near, far = (view.supplier_party, view.buyer_party)[:: 1 if side == "sales" else -1]
    links = view.links_of(side, (near == view.own) & (far != ROW_PARTY))
    return measure(links, links.party, len(view.study.sites))


def _link_counts(view: SiteView, notes: list[Note]) -> LinkCounts:
    cross = view.study.settings.scope == "cross"
    counts: dict[SideName, dict[str, int | None]] = {"sales": {}, "purchases": {}}
    for side in SIDES:
        measures = links_by_site(view, side)
        safe, reasons = measures.safe(view.rules), measures.reasons(view.rules)
        for party, name in enumerate(view.study.names):
            if side == "sales" if party == view.own else cross:
                counts[side][name] = int(measures.total[party]) if safe[party] else None
                if not safe[party]:
                    direction = "to" if side == "sales" else "from"
                    notes.append(Note(f"the count of links {direction} {name}", "withheld", reasons[party]))
    within = counts["sales"].pop(view.name)
    return LinkCounts(within=within, sold=counts["sales"], bought=counts["purchases"])


def within_delta(view: SiteView, links: int | None) -> float | None:
    try:
        delta = significant(solve(view.within_curve, links or 0, view.link), DELTA_DIGITS)
    except NoFitError:
        return None
    return delta if MIN_DELTA <= delta <= MAX_DELTA else None


def summarise(view: SiteView, job: str, notes: list[Note]) -> Summary:
    grouping = choose_groups(view, notes)
    classes, flows = {}, {}
    for side in SIDES:
        classing = choose_classes(view, side, notes)
        table = Table.of(view, side, grouping, classing.of_entry)
        layout = choose_layout(table, grouping, view.rules, side, notes)
        classes[side] = released_classes(view, side, classing)
        flows[side], _ = flows_of(layout, view.layer_names, view.rules)
        notes += [
            Note(f"{side} of group {grouping.names[group]}", "ROW part withheld", "it, or what it leaves, is unsafe")
            for group in np.flatnonzero(layout.rests)
            if flows[side][group].row is None
        ]
    if view.spread_share:
        what = f"{view.spread_share:.1%} of purchases"
        notes.append(Note(what, "spread over layers", "the supplier's sector is unknown"))
    links = _link_counts(view, notes)
    return Summary(
        study=view.study.study,
        sender=view.name,
        job=job,
        firms=len(view.clients),
        groups=tuple(
            Group(name=name, firms=int(firms), sales=sales, purchases=purchases)
            for name, firms, sales, purchases in zip(
                grouping.names, grouping.firms, flows["sales"], flows["purchases"], strict=True
            )
        ),
        sales=classes["sales"],
        purchases=classes["purchases"],
        links=links,
        within_delta=within_delta(view, links.within),
    )
