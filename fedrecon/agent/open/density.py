"""Round 2: a site's partial density sums, what stands in for links that they do not cover, and its coarse links."""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.drafting.contributors import measure
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.rounded import RoundedSite
from fedrecon.agent.home.release_log import Note
from fedrecon.agent.open.coarse import CoarseLinks, statable, stated_links
from fedrecon.model.arrays import Floats, Mask
from fedrecon.model.sums.pairsum import links_curve, pair_curve
from fedrecon.protocol.fields import SideName
from fedrecon.protocol.open.classes import class_strengths
from fedrecon.protocol.open.messages import Density
from fedrecon.protocol.open.rounding import SUM_DIGITS, significant
from fedrecon.protocol.open.state import OpenState

MIN_WITHIN_LINKS = 10
"""A layer with fewer links inside the site cannot stand in for others."""
NEGLIGIBLE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class StandIn:
    layer_weight: Floats
    """How many times each layer's within-site block is added in place of such links."""
    left: Mask
    """By link: those that leave the fit."""
    counted: Mask
    """By link: those stood in for that can be released as a count."""
    complete: bool


def released_layers(local: EmbeddedSite, state: OpenState, side: SideName, sites: tuple[str, ...]) -> Mask:
    """Who of `sites` released which layer: a row for each member and one for ROW, a column for each layer and -1."""
    released = np.zeros((len(local.study.sites) + 1, local.layers + 1), dtype=np.bool_)
    for site in sites:
        layers = state.summaries[site].classes(side).layers
        released[local.study.names.index(site), :-1] = [name in layers for name in local.layer_names]
    return released


def sold_across(local: EmbeddedSite, state: OpenState) -> Mask:
    """By link: those in the fit that run from a client to another site's."""
    buyers = state.sold_to(local.name, state.density_rounds[-1].job.sites).keys() - {local.name}
    in_fit = np.array([*(name in buyers for name in local.study.names), False])
    return np.asarray((local.supplier_party == local.own) & in_fit[local.buyer_party])


def safe_by_site(local: EmbeddedSite, links: Mask) -> Mask:
    """By link: whether the marked links to the same site as its buyer are none, or safe to release as a count."""
    trade = local.links_of("sales", links)
    return np.append(measure(trade, trade.party, len(local.study.sites)).safe(local.rules), True)[local.buyer_party]


def plan_stand_in(local: EmbeddedSite, state: OpenState) -> StandIn:
    """Counts are judged site by site, so that a round repeated without one site subtracts to nothing unsafe.

    Links that ought to leave the fit, but are too few to be released as a difference of counts, stay in. The site's
    whole within-site block stands in for those, which moves δ about as little as their leaving would.
    """
    sites = state.density_rounds[-1].job.sites
    cross = sold_across(local, state)
    dark = (
        cross
        & ~released_layers(local, state, "sales", sites)[local.own, local.layer]
        & ~released_layers(local, state, "purchases", sites)[local.buyer_party, local.layer]
    )
    inside = (local.supplier_party == local.own) & (local.buyer_party == local.own)
    within = np.bincount(local.layer[inside], minlength=local.layers)
    thin = dark & np.append(within < MIN_WITHIN_LINKS, True)[local.layer]
    left = thin & safe_by_site(local, thin) & safe_by_site(local, cross & ~thin)
    stood_in = dark & ~left
    counted = stood_in & safe_by_site(local, stood_in) & safe_by_site(local, cross & ~dark)
    weight = np.bincount(local.layer[dark & ~thin], minlength=local.layers) / np.maximum(within, 1)
    weight += np.count_nonzero(thin & ~left) / max(within.sum(), 1)
    uncounted = np.count_nonzero(stood_in & ~counted)
    return StandIn(weight, left, counted, bool(uncounted <= NEGLIGIBLE_SHARE * np.count_nonzero(cross | inside)))


def density_sums(local: EmbeddedSite, state: OpenState, stand_in: StandIn) -> tuple[float, ...]:
    """F(x, y) + F(x, ỹ) + F(x̃', y) - F(x̃, ỹ) at each δ of the job, with ỹ and x̃' the other sites' size classes.

    Over both sites of a block, a site's own values meet the other's classes once on each side, and classes meet classes
    once with a minus. So the first-order error of the classes cancels.
    """
    job, summaries, index = state.density_rounds[-1].job, state.summaries, local.layer_index
    sold = state.sold_to(local.name, job.sites)
    others = [site for site in job.sites if site != local.name]
    buyers = class_strengths((summaries[site].purchases for site in others if site in sold), index)
    suppliers = class_strengths(
        (summaries[s].sales for s in others if local.name in state.sold_to(s, job.sites)), index
    )
    curve = (
        links_curve(local.embedding, stand_in.layer_weight + (local.name in sold))
        + pair_curve(local.sales.strengths, buyers, local.layers)
        + pair_curve(suppliers, local.purchases.strengths, local.layers)
        - pair_curve(class_strengths([summaries[local.name].sales], index), buyers, local.layers)
    )
    return tuple(significant(curve.at(delta, local.link), SUM_DIGITS) for delta in job.deltas)


def answer_density(local: RoundedSite, state: OpenState, coarse: CoarseLinks, notes: list[Note]) -> Density:
    stand_in, stated = plan_stand_in(local, state), statable(local, coarse)
    if unstated := int(np.count_nonzero(~stated)):
        why = f"fewer than {local.rules.min_counterparties} firms stand at one end"
        notes.append(Note(f"{unstated:,} of {len(stated):,} coarse links", "not stated", why))
    sells_to, buys_from = stated_links(coarse, stated)
    return Density(
        study=local.study.study,
        sender=local.name,
        job=state.job_digest,
        sums=density_sums(local, state, stand_in),
        links=sum(state.sold_to(local.name, state.density_rounds[-1].job.sites).values()) - int(stand_in.left.sum()),
        stood_in=int(stand_in.counted.sum()),
        stood_in_complete=stand_in.complete,
        sells_to=sells_to,
        buys_from=buys_from,
    )
