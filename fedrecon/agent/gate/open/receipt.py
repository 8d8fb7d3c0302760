"""The gate's check of a receipt: it finds the degrees again from its own rounded sizes, and bounds the samples."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.gate.open.density import block_counts, shown_layers
from fedrecon.agent.gate.open.side import OpenSide
from fedrecon.agent.gate.rounded_pairs import ARITHMETIC_ERROR, binned, chances, with_itself
from fedrecon.model.arrays import Floats, Ints
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.open.classes import class_strengths
from fedrecon.protocol.open.messages import FineGrainJob, Receipt
from fedrecon.protocol.open.state import OpenState

NOT_ROUNDED = "the binned expected degrees or the sum of squared residuals is not that of the rounded sizes"


def _degrees(
    local: SiteNetwork, state: OpenState, job: FineGrainJob, correction: float
) -> Iterator[tuple[Ints, Floats]]:
    """By client: the observed and the expected number of buyers, and then of suppliers."""
    sides = [OpenSide.of(local, side) for side in SIDES]
    delta = np.array([job.delta])
    firms = len(local.party)
    bins = [binned(side, correction) for side in sides]
    own_ends = with_itself(*sides)
    x, y = (one.sizes.value[one.of_strength[end]] for one, end in zip(bins, own_ends, strict=True))
    own_pairs = np.bincount(sides[0].firm[own_ends[0]], local.link.probability(job.delta * x * y), firms)
    others = [site for site in job.sites if site != local.name and local.study.settings.scope == "cross"]
    ends = local.network.supplier, local.network.buyer
    for near, far in ((0, 1), (1, 0)):
        classes = class_strengths((state.summaries[site].classes(SIDES[far]) for site in others), local.layer_index)
        by_size = sum(chances(bins[near].sizes, those, delta, local.link)[0] for those in (bins[far].sizes, classes))
        expected = np.bincount(sides[near].firm, np.asarray(by_size)[bins[near].of_strength], firms) - own_pairs
        site = local.party[ends[far]]
        shown = shown_layers(local, state, SIDES[far])
        covered = np.isin(site, [local.study.names.index(name) for name in others])
        covered = (site == local.own) | (covered & (shown[site, local.layer] | (local.layer < 0)))
        yield (
            np.bincount(ends[near][covered], minlength=firms)[local.clients],
            expected[local.clients].astype(np.float64),
        )


def _from_each_edge(degrees: Ints | Floats, edges: tuple[int, ...]) -> Ints:
    """How many clients have a degree that rounds to each edge or more."""
    return np.asarray(len(degrees) - np.sort(degrees).searchsorted(np.array(edges) - 0.5))


def receipt_faults(
    local: SiteNetwork, state: OpenState, job: FineGrainJob, correction: float, receipt: Receipt
) -> Iterator[str]:
    degrees = list(_degrees(local, state, job, correction))
    fits = True
    for (observed, expected), bins in zip(degrees, (receipt.out_degrees, receipt.in_degrees), strict=True):
        if (np.cumsum(bins.observed[::-1])[::-1] != _from_each_edge(observed, bins.edges)).any():
            yield "the degree bins are not those of the payments"
        if min((*bins.observed, *bins.reconstructed)) < local.rules.min_firms:
            yield f"a degree bin has fewer than {local.rules.min_firms} clients"
        low, high = (_from_each_edge(expected * (1 + way * ARITHMETIC_ERROR), bins.edges) for way in (-1, 1))
        stated = np.cumsum(bins.reconstructed[::-1])[::-1]
        fits &= bool(((low <= stated) & (stated <= high)).all())
    squares = max(float(np.sum(np.sum([observed - expected for observed, expected in degrees], axis=0) ** 2)), 1.0)
    if not (fits and 0.999 * squares <= receipt.squared_residuals <= 2.001 * squares):
        yield NOT_ROUNDED
    seen, unseen = block_counts(local, state, job)
    if receipt.skipped_blocks > (unseen if job.samples else 0):
        yield "a coarse link is counted as skipped, though the site has a link in it"
    fewest = seen + unseen - receipt.skipped_blocks
    most = len(local.clients) * (len(local.clients) + 2 * len(job.nodes))
    if not all(fewest <= links <= most for links in receipt.sample_links):
        yield "the samples do not have the links that the receipt counts, which are too few or too many"
