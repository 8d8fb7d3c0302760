"""Round 1: a site's groups, their flows, its size classes and its link counts."""

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY
from fedrecon.agent.drafting.contributors import Measures, measure
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.home.release_log import Note
from fedrecon.agent.open.summary.cell_table import Table, flows_of
from fedrecon.agent.open.summary.grouping import choose_groups
from fedrecon.agent.open.summary.size_classes import choose_classes, released_classes
from fedrecon.agent.open.summary.suppression import choose_layout
from fedrecon.model.fit import NoFitError, solve
from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.limits import MAX_DELTA, MIN_DELTA
from fedrecon.protocol.open.messages import Group, LinkCounts, Summary
from fedrecon.protocol.open.rounding import DELTA_DIGITS, significant


def links_by_site(local: EmbeddedSite, side: SideName) -> Measures:
    """The links that clients supply, or buy through, by the member at the other end."""
    near, far = (local.supplier_party, local.buyer_party)[:: 1 if side == "sales" else -1]
    links = local.links_of(side, (near == local.own) & (far != ROW_PARTY))
    return measure(links, links.party, len(local.study.sites))


def _link_counts(local: EmbeddedSite, notes: list[Note]) -> LinkCounts:
    cross = local.study.settings.scope == "cross"
    counts: dict[SideName, dict[str, int | None]] = {"sales": {}, "purchases": {}}
    for side in SIDES:
        measures = links_by_site(local, side)
        safe, reasons = measures.safe(local.rules), measures.reasons(local.rules)
        for party, name in enumerate(local.study.names):
            if side == "sales" if party == local.own else cross:
                counts[side][name] = int(measures.total[party]) if safe[party] else None
                if not safe[party]:
                    direction = "to" if side == "sales" else "from"
                    notes.append(Note(f"the count of links {direction} {name}", "withheld", reasons[party]))
    within = counts["sales"].pop(local.name)
    return LinkCounts(within=within, sold=counts["sales"], bought=counts["purchases"])


def within_delta(local: EmbeddedSite, links: int | None) -> float | None:
    try:
        delta = significant(solve(local.within_curve, links or 0, local.link), DELTA_DIGITS)
    except NoFitError:
        return None
    return delta if MIN_DELTA <= delta <= MAX_DELTA else None


def summarise(local: EmbeddedSite, job: str, notes: list[Note]) -> Summary:
    grouping = choose_groups(local, notes)
    classes, flows = {}, {}
    for side in SIDES:
        classing = choose_classes(local, side, notes)
        table = Table.of(local, side, grouping, classing.of_strength)
        layout = choose_layout(table, grouping, local.rules, side, notes)
        classes[side] = released_classes(local, side, classing)
        flows[side], _ = flows_of(layout, local.layer_names, local.rules)
        notes += [
            Note(f"{side} of group {grouping.names[group]}", "ROW part withheld", "it, or what it leaves, is unsafe")
            for group in np.flatnonzero(layout.rests)
            if flows[side][group].row is None
        ]
    if local.spread_share:
        what = f"{local.spread_share:.1%} of purchases"
        notes.append(Note(what, "spread over layers", "the supplier's sector is unknown"))
    links = _link_counts(local, notes)
    return Summary(
        study=local.study.study,
        sender=local.name,
        job=job,
        firms=len(local.clients),
        groups=tuple(
            Group(name=name, firms=int(firms), sales=sales, purchases=purchases)
            for name, firms, sales, purchases in zip(
                grouping.names, grouping.firms, flows["sales"], flows["purchases"], strict=True
            )
        ),
        sales=classes["sales"],
        purchases=classes["purchases"],
        links=links,
        within_delta=within_delta(local, links.within),
    )
