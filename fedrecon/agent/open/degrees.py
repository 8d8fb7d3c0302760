"""Each client's observed and expected degrees across the federation, and the bins in which they are released."""

import numpy as np

from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.output_tables import ClientDegrees
from fedrecon.agent.open.density import released_layers
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.sums.expect import expected_degrees
from fedrecon.model.sums.pairsum import strength_sums
from fedrecon.protocol.fields import SideName
from fedrecon.protocol.open.checks import ks_distance
from fedrecon.protocol.open.classes import class_strengths
from fedrecon.protocol.open.messages import DegreeBins, FineGrainJob
from fedrecon.protocol.open.state import OpenState


def client_degrees(local: EmbeddedSite, state: OpenState, job: FineGrainJob) -> tuple[ClientDegrees, ClientDegrees]:
    """Out-degrees and in-degrees. Other sites' firms enter through their size classes."""
    cross = local.study.settings.scope == "cross"
    others = tuple(site for site in job.sites if cross and site != local.name)
    in_fit = np.array([*(name == local.name or name in others for name in local.study.names), False])
    inside = expected_degrees(local.embedding, job.delta, local.link)

    def direction(side: SideName, opposite: SideName, client: Ints, far: Ints, within: Floats) -> ClientDegrees:
        strengths, firms = local.flows(side).strengths, len(local.party)
        classes = class_strengths((state.summaries[site].classes(opposite) for site in others), local.layer_index)
        across = np.bincount(
            strengths.node, strength_sums(strengths, classes, local.layers, job.delta, local.link), firms
        )
        covers = released_layers(local, state, opposite, others)
        covers[local.own], covers[:, -1] = True, in_fit  # a link of unknown layer was spread over layers
        observed, covered = (
            np.bincount(client[links], minlength=firms)[local.clients]
            for links in (in_fit[far], covers[far, local.layer])
        )
        return ClientDegrees(observed, covered, np.maximum(within + across, 0.0)[local.clients])

    return (
        direction("sales", "purchases", local.network.supplier, local.buyer_party, inside[0]),
        direction("purchases", "sales", local.network.buyer, local.supplier_party, inside[1]),
    )


def squared_residuals(out: ClientDegrees, into: ClientDegrees) -> float:
    return float(np.sum((out.covered + into.covered - out.expected - into.expected) ** 2))


def count_by_bin(degrees: ClientDegrees, edges: tuple[int, ...]) -> DegreeBins:
    """Expected degrees are rounded to whole links first."""
    observed, reconstructed = (
        tuple(np.bincount(np.searchsorted(edges, values, side="right") - 1, minlength=len(edges)).tolist())
        for values in (degrees.covered, np.rint(degrees.expected))
    )
    return DegreeBins(
        edges=edges, observed=observed, reconstructed=reconstructed, ks=ks_distance(observed, reconstructed)
    )


def merged_bins(degrees: ClientDegrees, edges: tuple[int, ...], min_firms: int) -> DegreeBins:
    """Merge bins from the top down, until each has `min_firms` clients on both counts. A short lowest one joins."""
    fine = count_by_bin(degrees, edges)
    kept, held = [], np.zeros(2, dtype=np.int64)
    for edge, *counts in reversed(list(zip(edges, fine.observed, fine.reconstructed, strict=True))):
        held += counts
        if held.min() >= min_firms:
            kept.append(edge)
            held[:] = 0
    return count_by_bin(degrees, (0, *reversed(kept[:-1])))
