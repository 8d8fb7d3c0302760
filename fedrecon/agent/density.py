"""Round 2: a site's partial density sums, and the coarse links that touch its groups."""

import numpy as np

from fedrecon.agent.coarse import CoarseView, statable, stated_links
from fedrecon.agent.notes import Note
from fedrecon.agent.stand_in import StandIn, plan_stand_in
from fedrecon.agent.view import SiteView
from fedrecon.model.pairsum import links_curve, pair_curve
from fedrecon.protocol.classes import class_entries
from fedrecon.protocol.messages import Density
from fedrecon.protocol.rounding import SUM_DIGITS, significant
from fedrecon.protocol.state import State


def density_sums(view: SiteView, state: State, stand_in: StandIn) -> tuple[float, ...]:
    """F(x, y) + F(x, ỹ) + F(x̃', y) - F(x̃, ỹ) at each δ of the job, with ỹ and x̃' the other sites' size classes.

    Over both sites of a block, exact values meet the other's classes once on each side, and classes meet classes
    once with a minus. So the first-order error of the classes cancels.
    """
    job, summaries, index = state.rounds[-1].job, state.summaries, view.layer_index
    sold = state.sold_to(view.name, job.sites)
    others = [site for site in job.sites if site != view.name]
    buyers = class_entries((summaries[site].purchases for site in others if site in sold), index)
    suppliers = class_entries((summaries[s].sales for s in others if view.name in state.sold_to(s, job.sites)), index)
    curve = (
        links_curve(view.embedding, stand_in.layer_weight + (view.name in sold))
        + pair_curve(view.sales.entries, buyers, view.layers)
        + pair_curve(suppliers, view.purchases.entries, view.layers)
        - pair_curve(class_entries([summaries[view.name].sales], index), buyers, view.layers)
    )
    return tuple(significant(curve.at(delta, view.link), SUM_DIGITS) for delta in job.deltas)


def answer_density(view: SiteView, state: State, coarse: CoarseView, notes: list[Note]) -> Density:
    stand_in, stated = plan_stand_in(view, state), statable(view, coarse)
    if unstated := int(np.count_nonzero(~stated)):
        why = f"fewer than {view.rules.min_counterparties} firms stand at one end"
        notes.append(Note(f"{unstated:,} of {len(stated):,} coarse links", "not stated", why))
    sells_to, buys_from = stated_links(coarse, stated)
    return Density(
        study=view.study.study,
        sender=view.name,
        job=state.job_digest,
        sums=density_sums(view, state, stand_in),
        links=sum(state.sold_to(view.name, state.rounds[-1].job.sites).values()) - int(stand_in.left.sum()),
        stood_in=int(stand_in.counted.sum()),
        stood_in_complete=stand_in.complete,
        sells_to=sells_to,
        buys_from=buys_from,
    )
