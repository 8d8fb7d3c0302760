"""Rounded sizes, the only form in which a site's sizes meet the figures of a job.

A job holds figures that other members chose. If the site set those against a client's true size, a dishonest member
could choose them so as to read that size from the answer. So each size first becomes c × 2^b. Here b is the size's
*bin*, its log₂ rounded to a whole number, and c is one *correction* for the whole site. No job enters c.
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
"""The c of a site that cannot fit its own, or whose own c would give away one client's size."""
_DOMINANT_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class RoundedSite(EmbeddedSite):
    """A site's view with no true amount in it. Each link is worth 1, and a strength's flows share it equally."""

    correction: float
    rounded_flows: tuple[ClientFlows, ClientFlows]

    def sorted_flows(self, side: int) -> ClientFlows:
        return self.rounded_flows[side]


def nearest_power_of_two(size: Floats) -> Floats:
    return np.asarray(np.exp2(np.rint(np.log2(size))))


def _binned(strengths: Strengths, correction: float = 1.0) -> Strengths:
    return replace(strengths, value=correction * nearest_power_of_two(strengths.value))


def binned_embedding(sizes: SparseEmbedding, correction: float = 1.0) -> SparseEmbedding:
    """Each size replaced by correction × 2^b."""
    return replace(sizes, sales=_binned(sizes.sales, correction), purchases=_binned(sizes.purchases, correction))


def weighted(embedding: SparseEmbedding, weight: Floats) -> SparseEmbedding:
    """The embedding with each layer's sales multiplied by its weight."""
    sales = embedding.sales
    return replace(embedding, sales=replace(sales, value=sales.value * weight[sales.layer]))


def size_correction(local: EmbeddedSite) -> float:
    """c in an open study: √(δ₁ / δ₂), where δ₁ fits the site's own links with the sizes 2^b, and δ₂ with true sizes.

    A site takes the usual c if it has under k such links, no fit, or one client that would have over 20% of them.
    """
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
    """One side with rounded sizes, whose flows share each rounded size equally.

    The true flows are not scaled with their strength. Another member knows its own flows, and would learn the scale.
    """
    strengths = _binned(trade.strengths, correction)
    flows_of_holder = np.diff(trade.starts)
    in_layer = flows_of_holder[: len(strengths)]  # by strength
    spread = flows_of_holder[len(strengths) :]  # by client: its flows of unknown layer
    size_of_client = np.bincount(strengths.node, strengths.value, trade.firms)
    links_of_client = np.maximum(np.bincount(strengths.node, in_layer, trade.firms) + spread, 1)
    each_in_layer = strengths.value * (1 - spread / links_of_client)[strengths.node] / np.maximum(in_layer, 1)
    each_spread = size_of_client / links_of_client
    return replace(
        trade,
        strengths=strengths,
        mix=np.where(trade.mix > 0, strengths.value / size_of_client[strengths.node], 0.0),
        amount=np.repeat(np.concatenate([each_in_layer, each_spread]), flows_of_holder),
    )


def rounded_site(local: EmbeddedSite) -> RoundedSite:
    correction = size_correction(local)
    sales, purchases = _rounded_trade(local.sales, correction), _rounded_trade(local.purchases, correction)
    sold, bought = (
        added._replace(strengths=trade.strengths, mix=trade.mix, spread_share=0.0)
        for added, trade in zip(local.added, (sales, purchases), strict=True)
    )
    return RoundedSite(
        name=local.name,
        study=local.study,
        rules=local.rules,
        network=replace(local.network, amount=np.ones(len(local.network.amount))),
        party=local.party,
        layer=local.layer,
        layer_names=local.layer_names,
        rounded_flows=(sales, purchases),
        added=(sold, bought),
        correction=correction,
    )


_FEW_LINKS, _TIMES_THE_LINKS_SEEN = 1_000_000, 20


def most_links(local: EmbeddedSite) -> int:
    """The most links that the site is willing to draw for its clients."""
    return _FEW_LINKS + _TIMES_THE_LINKS_SEEN * len(local.network.amount)


def require_plausible(local: EmbeddedSite, links: float) -> None:
    """Refuse a job under which the site's clients would have far more `links` than they do.

    By inflating its link counts or inventing groups, a member could make the site's samples outgrow memory. Other
    members see a refusal, so `links` must come from rounded sizes, like any figure that leaves.
    """
    seen = len(local.network.amount)
    if links > most_links(local):
        raise RefusedError(
            f"the job implies {links:,.0f} links for its clients, who have {seen:,} links in all",
            place=f"site {local.name}",
            remedy="Nothing was sent. Ask the coordinator to check the other sites' link counts and units.",
        )
