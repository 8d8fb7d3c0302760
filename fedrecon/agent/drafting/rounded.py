"""Rounded sizes: all that a job ever meets of a site's money.

A job holds figures that other members chose, and a sum that sets those against a client's true size answers any
question about it. So each size becomes c × 2^b. Here b is the size's *bin*, and c is one *correction* for the whole
site. No job enters c.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.errors import RefusedError
from fedrecon.model.arrays import Floats
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.model.fit import NoFitError, solve
from fedrecon.model.sums.expect import expected_degrees
from fedrecon.model.sums.pairsum import links_curve

USUAL_CORRECTION = 0.985
"""c, where a site's own would be unknown, or would give away one client's size."""
_DOMINANT_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class RoundedSite(EmbeddedSite):
    """A site's view with no true amount in it. Each link is worth 1, and a strength's flows share it equally."""

    correction: float


def nearest_power_of_two(size: Floats) -> Floats:
    return np.asarray(np.exp2(np.rint(np.log2(size))))


def _binned(strengths: Strengths, correction: float = 1.0) -> Strengths:
    return replace(strengths, value=correction * nearest_power_of_two(strengths.value))


def binned_embedding(sizes: SparseEmbedding, correction: float = 1.0) -> SparseEmbedding:
    return replace(sizes, sales=_binned(sizes.sales, correction), purchases=_binned(sizes.purchases, correction))


def weighted(embedding: SparseEmbedding, weight: Floats) -> SparseEmbedding:
    """With each layer's sales multiplied by its weight."""
    sales = embedding.sales
    return replace(embedding, sales=replace(sales, value=sales.value * weight[sales.layer]))


def size_correction(local: EmbeddedSite) -> float:
    """The c at which rounded sizes give the site the same δ of its own as true ones do."""
    links = int(np.count_nonzero((local.supplier_party == local.own) & (local.buyer_party == local.own)))
    if links < local.rules.min_firms:
        return USUAL_CORRECTION
    binned = binned_embedding(local.embedding)
    try:
        rounded, exact = solve(links_curve(binned), links, local.link), solve(local.within_curve, links, local.link)
    except NoFitError:
        return USUAL_CORRECTION
    if np.add(*expected_degrees(binned, rounded, local.link)).max() > _DOMINANT_SHARE * links:
        return USUAL_CORRECTION
    return math.sqrt(rounded / exact)


def _rounded_trade(trade: ClientFlows, correction: float) -> ClientFlows:
    """Flows are not scaled with their strength: a member knows its own flows, and would learn the scale."""
    strengths, flows = _binned(trade.strengths, correction), np.diff(trade.starts)
    known, loose = flows[: len(strengths)], flows[len(strengths) :]
    size = np.bincount(strengths.node, strengths.value, trade.firms)
    links = np.maximum(np.bincount(strengths.node, known, trade.firms) + loose, 1)
    of_known = strengths.value * (1 - loose / links)[strengths.node] / np.maximum(known, 1)
    mix = np.where(trade.mix > 0, strengths.value / size[strengths.node], 0.0)
    return replace(
        trade, strengths=strengths, mix=mix, amount=np.repeat(np.concatenate([of_known, size / links]), flows)
    )


def rounded_site(local: EmbeddedSite) -> RoundedSite:
    correction, network = size_correction(local), replace(local.network, amount=np.ones(len(local.network.amount)))
    sales, purchases = _rounded_trade(local.sales, correction), _rounded_trade(local.purchases, correction)
    sold, bought = (
        added._replace(strengths=trade.strengths, mix=trade.mix, spread_share=0.0)
        for added, trade in zip(local.added, (sales, purchases), strict=True)
    )
    return RoundedSite(
        local.name, local.study, local.rules, network, local.party, local.layer, local.layer_names, sales, purchases,
        0.0, (sold, bought), correction,
    )  # fmt: skip


_FEW_LINKS, _TIMES_THE_LINKS_SEEN = 1_000_000, 20


def most_links(local: EmbeddedSite) -> int:
    return _FEW_LINKS + _TIMES_THE_LINKS_SEEN * len(local.network.amount)


def require_plausible(local: EmbeddedSite, links: float) -> None:
    """By inflating its link counts or inventing groups, a member could make our samples outgrow memory.

    A refusal is an answer too, so it also follows from rounded sizes.
    """
    seen = len(local.network.amount)
    if links > most_links(local):
        raise RefusedError(
            f"the job implies {links:,.0f} links for its clients, who have {seen:,} links in all",
            place=f"site {local.name}",
            remedy="Nothing was sent. Ask the coordinator to check the other sites' link counts and units.",
        )
