"""Each client's observed and expected degrees across the federation, and the bins in which they are released."""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.stand_in import released_layers
from fedrecon.agent.view import SiteView
from fedrecon.errors import RefusedError
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.expect import expected_degrees
from fedrecon.model.pairsum import entry_sums
from fedrecon.protocol.classes import class_entries
from fedrecon.protocol.disclosure import ks_distance
from fedrecon.protocol.messages import DegreeBins, FineGrainJob, SideName
from fedrecon.protocol.state import State

_FEW_LINKS, _TIMES_THE_LINKS_SEEN = 1_000_000, 20


@dataclass(frozen=True, eq=False)
class Degrees:
    """One direction, by client."""

    observed: Ints
    """Links with clients of the sites in the fit."""
    covered: Ints
    """Those of them that `expected` covers: all but the links into layers that the other site withheld."""
    expected: Floats


def require_plausible(view: SiteView, links: float) -> None:
    """By inflating its link counts or inventing groups, a member could make our samples outgrow memory."""
    seen = len(view.network.amount)
    if links > _FEW_LINKS + _TIMES_THE_LINKS_SEEN * seen:
        raise RefusedError(
            f"the job implies {links:,.0f} links for its clients, who have {seen:,} links in all",
            place=f"site {view.name}",
            remedy="Nothing was sent. Ask the coordinator to check the other sites' link counts and units.",
        )


def client_degrees(view: SiteView, state: State, job: FineGrainJob) -> tuple[Degrees, Degrees]:
    """Out-degrees and in-degrees. Other sites' firms enter through their size classes."""
    cross = view.study.settings.scope == "cross"
    others = tuple(site for site in job.sites if cross and site != view.name)
    in_fit = np.array([*(name == view.name or name in others for name in view.study.names), False])
    inside = expected_degrees(view.embedding, job.delta, view.link)
    require_plausible(view, float(inside[0].sum()))

    def direction(side: SideName, opposite: SideName, client: Ints, far: Ints, within: Floats) -> Degrees:
        entries, firms = view.trade(side).entries, len(view.party)
        classes = class_entries((state.summaries[site].classes(opposite) for site in others), view.layer_index)
        across = np.bincount(entries.node, entry_sums(entries, classes, view.layers, job.delta, view.link), firms)
        covers = released_layers(view, state, opposite, others)
        covers[view.own], covers[:, -1] = True, in_fit  # a link of unknown layer was spread over layers
        observed, covered = (
            np.bincount(client[links], minlength=firms)[view.clients]
            for links in (in_fit[far], covers[far, view.layer])
        )
        return Degrees(observed, covered, np.maximum(within + across, 0.0)[view.clients])

    return (
        direction("sales", "purchases", view.network.supplier, view.buyer_party, inside[0]),
        direction("purchases", "sales", view.network.buyer, view.supplier_party, inside[1]),
    )


def squared_residuals(out: Degrees, into: Degrees) -> float:
    return float(np.sum((out.covered + into.covered - out.expected - into.expected) ** 2))


def count_by_bin(degrees: Degrees, edges: tuple[int, ...]) -> DegreeBins:
    """Expected degrees are rounded to whole links first."""
    observed, reconstructed = (
        tuple(np.bincount(np.searchsorted(edges, values, side="right") - 1, minlength=len(edges)).tolist())
        for values in (degrees.covered, np.rint(degrees.expected))
    )
    return DegreeBins(
        edges=edges, observed=observed, reconstructed=reconstructed, ks=ks_distance(observed, reconstructed)
    )


def merged_bins(degrees: Degrees, edges: tuple[int, ...], min_firms: int) -> DegreeBins:
    """Merge bins from the top down, until each has `min_firms` clients on both counts. A short lowest one joins."""
    fine = count_by_bin(degrees, edges)
    kept, held = [], np.zeros(2, dtype=np.int64)
    for edge, *counts in reversed(list(zip(edges, fine.observed, fine.reconstructed, strict=True))):
        held += counts
        if held.min() >= min_firms:
            kept.append(edge)
            held[:] = 0
    return count_by_bin(degrees, (0, *reversed(kept[:-1])))
