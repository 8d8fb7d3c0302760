"""The cross-site links that no density sum covers, because both ends withheld their side of the layer."""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.measure import measure
from fedrecon.agent.view import SiteView
from fedrecon.model.arrays import Floats, Mask
from fedrecon.protocol.messages import SideName
from fedrecon.protocol.state import State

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


def released_layers(view: SiteView, state: State, side: SideName, sites: tuple[str, ...]) -> Mask:
    """Who of `sites` released which layer: a row for each member and one for ROW, a column for each layer and -1."""
    released = np.zeros((len(view.study.sites) + 1, view.layers + 1), dtype=np.bool_)
    for site in sites:
        layers = state.summaries[site].classes(side).layers
        released[view.study.names.index(site), :-1] = [name in layers for name in view.layer_names]
    return released


def sold_across(view: SiteView, state: State) -> Mask:
    """By link: those in the fit that run from a client to another site's."""
    buyers = state.sold_to(view.name, state.rounds[-1].job.sites).keys() - {view.name}
    in_fit = np.array([*(name in buyers for name in view.study.names), False])
    return np.asarray((view.supplier_party == view.own) & in_fit[view.buyer_party])


def safe_by_site(view: SiteView, links: Mask) -> Mask:
    """By link: whether the marked links to the same site as its buyer are none, or safe to release as a count."""
    trade = view.links_of("sales", links)
    return np.append(measure(trade, trade.party, len(view.study.sites)).safe(view.rules), True)[view.buyer_party]


def plan_stand_in(view: SiteView, state: State) -> StandIn:
    """Counts are judged site by site, so that a round repeated without one site subtracts to nothing unsafe.

    Links that ought to leave the fit, but are too few to be released as a difference of counts, stay in. The site's
    whole within-site block stands in for those, which moves δ about as little as their leaving would.
    """
    sites = state.rounds[-1].job.sites
    cross = sold_across(view, state)
    dark = (
        cross
        & ~released_layers(view, state, "sales", sites)[view.own, view.layer]
        & ~released_layers(view, state, "purchases", sites)[view.buyer_party, view.layer]
    )
    inside = (view.supplier_party == view.own) & (view.buyer_party == view.own)
    within = np.bincount(view.layer[inside], minlength=view.layers)
    thin = dark & np.append(within < MIN_WITHIN_LINKS, True)[view.layer]
    left = thin & safe_by_site(view, thin) & safe_by_site(view, cross & ~thin)
    stood_in = dark & ~left
    counted = stood_in & safe_by_site(view, stood_in) & safe_by_site(view, cross & ~dark)
    weight = np.bincount(view.layer[dark & ~thin], minlength=view.layers) / np.maximum(within, 1)
    weight += np.count_nonzero(thin & ~left) / max(within.sum(), 1)
    uncounted = np.count_nonzero(stood_in & ~counted)
    return StandIn(weight, left, counted, bool(uncounted <= NEGLIGIBLE_SHARE * np.count_nonzero(cross | inside)))
