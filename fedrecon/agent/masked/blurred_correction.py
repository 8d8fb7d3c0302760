"""c, the one factor of a site's rounded sizes, where those are blurred. No job enters it.

c takes out most of what blurring and rounding do to δ: with it, rounded sizes fit the site's links with members'
clients at the same δ as true sizes do. The other end of those links is a *stand-in* for the federation, made from
what the site sees. Its own clients alone would not do, as a layer's large supplier mostly banks elsewhere.

A dishonest member can measure c, and one large firm could move c enough to give itself away. So two effects on c are
capped. A strength's *sway* is the derivative of the expected links by the log of its size.

- A client's place in its bin counts with at most twice the root of the other strengths' squared sways.
- The blur of a counterparty that dominates a layer moves c at most as much as all other rounding and blur do.
  Otherwise c would undo that blur.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fedrecon.agent.data.blur import CHANGING, LAST_SHARE, LASTING, MOST_DRAWS
from fedrecon.agent.data.site_network import ROW_PARTY, Blur
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.rounded import USUAL_CORRECTION, nearest_power_of_two
from fedrecon.agent.masked.blurred_sizes import BlurredLinks, blurred_links
from fedrecon.agent.masked.correction import TIMES_CHANCE, damped, without_top_two
from fedrecon.model.arrays import Floats, Mask
from fedrecon.model.embedding import SparseEmbedding, Strengths, accumulate
from fedrecon.model.fit import NoFitError, solve
from fedrecon.model.jit import in_parallel
from fedrecon.model.sums.pairsum import pair_curve, strength_sums

TIMES_NOISE = 1
"""At 1, a member that knows c exactly is left with at least 1/√2 of a dominant counterparty's blur."""
_ROUNDING = math.log(2) / math.sqrt(12)
"""The standard deviation of a size's log about that of its power of two."""
_WIDEST = math.sqrt(2)
_PRIOR_LINKS = 10


def _stand_ins(local: EmbeddedSite, sold: Mask, bought: Mask) -> tuple[Strengths, Strengths]:
    """All members' buyers, and their suppliers, as far as the site can tell. Only counts and bins enter.

    With p the site's share of members' trade, each own buyer stands for 1/p buyers. The suppliers are the own ones,
    and other members' clients at their sales to this site, scaled up to all banks' clients and to ROW.
    """
    network, true, sites = local.network, local.embedding, len(local.study.sites)
    share = (2 * np.sum(sold & bought) + _PRIOR_LINKS) / (sold.sum() + bought.sum() + _PRIOR_LINKS * sites)
    to_members = max(sold.sum(), 1) / max(np.sum(local.supplier_party == local.own), 1)
    away = bought & ~sold
    seen = accumulate(
        network.supplier[away], local.layer[away], network.amount[away], true.nodes, true.layers
    ).strengths
    suppliers = true.sales.joined(replace(seen, value=seen.value / (share * to_members)))
    suppliers = suppliers.take(np.argsort(suppliers.layer, kind="stable"))
    buyers = replace(true.purchases, count=np.full(len(true.purchases), 1 / share))
    buyers, suppliers = (replace(one, value=nearest_power_of_two(one.value)) for one in (buyers, suppliers))
    return buyers, suppliers


class _Counterparties(NamedTuple):
    """One side's counterparties, with the strengths' sways shared out among their links in proportion to the money."""

    dominant: Mask
    """By link: its counterparty holds over `LAST_SHARE` of the link's layer at this site."""
    sway: Floats
    """By link: the sway of all its counterparty's dominant links."""
    effect: Floats
    """By firm: the sum over its links of sway × ln factor."""

    @classmethod
    def of(cls, links: BlurredLinks, sway: Floats) -> "_Counterparties":
        local, true = links.local, links.true
        firm, firms = local.firm[links.counterparty], len(local.firm)
        per_unit = sway / true.strengths.value
        if_spread = np.bincount(true.strengths.node, per_unit * true.mix, firms)[links.client]
        of_link = links.amount * np.where(
            true.strength_of_flow < 0, if_spread, np.append(per_unit, 0)[true.strength_of_flow]
        )
        pairs = accumulate(firm, links.layer + 1, links.amount, firms, local.layers + 1)
        in_layer = np.bincount(pairs.strengths.layer, pairs.strengths.value)[pairs.strengths.layer]
        dominant = (pairs.strengths.value > LAST_SHARE * in_layer)[pairs.strength_of_flow]
        effect = np.bincount(firm, of_link * np.log(links.factor), firms).astype(np.float64)
        return cls(dominant, np.bincount(firm, of_link * dominant, firms)[firm].astype(np.float64), effect)


def _sizes_to_match(local: EmbeddedSite, blur: Blur, binned: list[Strengths], sway: list[Floats]) -> list[Strengths]:
    """The true sizes, but for the two caps: what is capped stays partly blurred, or partly rounded."""
    links, chance = blurred_links(local, blur), without_top_two(np.concatenate([*sway, [0, 0]]))
    others = in_parallel(lambda side: _Counterparties.of(links[side], sway[side]), 2)
    noise = math.hypot(_ROUNDING * chance, without_top_two(np.concatenate([one.effect for one in others])))
    widest_blur = math.hypot(LASTING, CHANGING) * math.sqrt(min(len(local.study.sites), MOST_DRAWS))
    most = max(TIMES_NOISE * noise / widest_blur, 1e-300)

    def matched(side: int) -> Strengths:
        blur_kept = others[side].dominant * (1 - most / np.maximum(others[side].sway, most))
        return damped(links[side].sizes(blur_kept), binned[side], sway[side], TIMES_CHANCE * chance)

    return in_parallel(matched, 2)


def blurred_correction(local: EmbeddedSite, blur: Blur, binned: SparseEmbedding) -> float:
    """`binned` has the power of two nearest to each blurred size."""
    sold = (local.supplier_party == local.own) & (local.buyer_party != ROW_PARTY)
    bought = (local.buyer_party == local.own) & (local.supplier_party != ROW_PARTY)
    if np.count_nonzero(sold | bought) < local.rules.min_firms:
        return USUAL_CORRECTION
    own, far, link = [binned.sales, binned.purchases], _stand_ins(local, sold, bought), local.link

    def fitted(sizes: list[Strengths]) -> float:
        curve = pair_curve(sizes[0], far[0], local.layers) + pair_curve(far[1], sizes[1], local.layers)
        return solve(curve, int(sold.sum() + bought.sum()), link)

    try:
        delta, slope = fitted(own), replace(link, probability=link.slope)
        sway = [strength_sums(these, those, local.layers, delta, slope) for these, those in zip(own, far, strict=True)]
        return min(max(delta / fitted(_sizes_to_match(local, blur, own, sway)), 1.001 / _WIDEST), 0.999 * _WIDEST)
    except NoFitError:
        return USUAL_CORRECTION
