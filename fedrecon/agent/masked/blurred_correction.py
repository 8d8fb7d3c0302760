"""The correction c of a site's rounded sizes c × 2^b, where the sizes are blurred. No job enters c.

c takes out most of what blurring and rounding do to δ. The site fits δ to its own links with members' clients twice:
δ₁ with the sizes 2^b, and δ₂ with the true sizes. Then c = δ₁ / δ₂, so that rounded sizes give the same δ as true ones.

Both fits need sizes for the other end of those links. They take a *stand-in* for the federation, made from what the
site sees. The site's own clients alone would not do, as a layer's large supplier mostly banks elsewhere.

A dishonest member can measure c, and one large firm could move c enough to reveal its size. So the sizes behind δ₂ are
not quite the true ones, and two effects on c are capped. A strength's *sway* is the derivative of the expected links by
the log of its size, and so says how much that size moves c.

- A client's place within its bin moves c at most twice as much as the rounding of the smaller strengths does.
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
from fedrecon.agent.masked.blurred_sizes import BlurredLinks
from fedrecon.agent.masked.correction import TIMES_CHANCE, damped, without_top_two
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import SparseEmbedding, Strengths, accumulate
from fedrecon.model.fit import NoFitError, solve
from fedrecon.model.jit import in_parallel
from fedrecon.model.order import sum_by
from fedrecon.model.sums.pairsum import pair_curve, strength_sums

TIMES_NOISE = 1
"""At 1, a member that knows c exactly is left with at least 1/√2 of a dominant counterparty's blur."""
_ROUNDING = math.log(2) / math.sqrt(12)
"""The standard deviation of a size's log about that of its power of two."""
_WIDEST = math.sqrt(2)
"""The gate refuses a c above this, or below its inverse."""
_PRIOR_LINKS = 10
"""With few links, this many imagined ones pull the site's share of members' trade toward 1 / S."""


def _stand_ins(local: EmbeddedSite, sold: Mask, bought: Mask) -> tuple[Strengths, Strengths]:
    """The sizes of all members' buyers, and of their suppliers, as far as the site can tell, in powers of two.

    `sold` marks the links from this site's clients to members' clients, and `bought` those the other way. With N such
    links, n of them inside the site and counted twice, the site's share of members' trade is about p = 2n / N.

    Each of the site's own buyers stands for 1/p buyers. The suppliers are the site's own, and other members' clients.
    The site sees only what those sell to its clients, so that amount is scaled up to all banks' clients and to ROW.
    """
    network = local.network
    true = local.embedding
    sites = len(local.study.sites)
    own_share = (2 * np.sum(sold & bought) + _PRIOR_LINKS) / (sold.sum() + bought.sum() + _PRIOR_LINKS * sites)
    share_sold_to_members = max(sold.sum(), 1) / max(np.sum(local.supplier_party == local.own), 1)

    from_other_sites = np.flatnonzero(bought & ~sold)
    seen_sales = accumulate(
        node=network.supplier[from_other_sites],
        layer=local.layer[from_other_sites],
        amount=network.amount[from_other_sites],
        nodes=true.nodes,
        layers=true.layers,
    ).strengths
    suppliers = true.sales.joined(replace(seen_sales, value=seen_sales.value / (own_share * share_sold_to_members)))
    suppliers = suppliers.take(np.argsort(suppliers.layer, kind="stable"))
    buyers = replace(true.purchases, count=np.full(len(true.purchases), 1 / own_share))
    buyers, suppliers = (replace(one, value=nearest_power_of_two(one.value)) for one in (buyers, suppliers))
    return buyers, suppliers


def _dominant_links(firm: Ints, layer: Ints, amount: Floats, firms: int, layers: int) -> Ints:
    """The places of the links whose firm holds over `LAST_SHARE` of the link's layer."""
    # In most layers no firm comes near that share even with all its trade, and their links need no adding up.
    near = sum_by(firm, amount, firms).take(firm) > (0.99 * LAST_SHARE * sum_by(layer, amount, layers)).take(layer)
    links = np.flatnonzero((np.bincount(layer.compress(near), minlength=layers) > 0).take(layer))
    added = accumulate(firm[links], layer[links], amount[links], firms, layers)
    held = added.strengths
    layer_total = np.bincount(held.layer, held.value)[held.layer]  # the order of this sum decides a tie, and so c
    return np.asarray(links[(held.value > LAST_SHARE * layer_total)[added.strength_of_flow]])


class _Counterparties(NamedTuple):
    """How much the blur of one side's counterparties moves c.

    Each strength's sway is shared among the links behind it, in proportion to their money.
    """

    links: BlurredLinks
    dominant: Ints
    """The places in `links` of those whose counterparty holds over `LAST_SHARE` of the link's layer at this site."""
    sway: Floats
    """By dominant link: the sway of all its counterparty's dominant links together."""
    effect: Floats
    """By firm: how far its blur moves the expected links. That is Σ sway × ln factor over its links."""

    @classmethod
    def of(cls, links: BlurredLinks, sway_of_strength: Floats) -> "_Counterparties":
        local, true = links.local, links.true
        firms = len(local.firm)
        firm = local.firm.take(links.counterparty)

        sway_per_money = sway_of_strength / true.strengths.value
        sway_of_link = np.append(sway_per_money, 0).take(true.strength_of_flow)
        # A link of unknown layer is spread over its client's strengths, so it takes their mean, weighted by `mix`.
        if len(spread := np.flatnonzero(true.strength_of_flow < 0)):
            sway_of_link[spread] = sum_by(true.strengths.node, sway_per_money * true.mix, firms)[links.client[spread]]
        sway_of_link *= links.amount

        dominant = _dominant_links(firm, links.layer + 1, links.amount, firms, local.layers + 1)  # 0 is for no layer
        return cls(
            links=links,
            dominant=dominant,
            sway=sum_by(firm[dominant], sway_of_link[dominant], firms)[firm[dominant]],
            effect=sum_by(firm, sway_of_link * np.log(links.factor, dtype=np.float64), firms),
        )


def _sizes_to_match(local: EmbeddedSite, blur: Blur, binned: list[Strengths], sway: list[Floats]) -> list[Strengths]:
    """By side, the sizes behind δ₂. They are the true ones, except where one of the two caps applies.

    A counterparty whose dominant links have a sway W above the cap m keeps its factor there, to the power 1 − m / W.
    A strength with too much sway stays partly rounded: see `damped`.
    """
    counterparties = in_parallel(lambda side: _Counterparties.of(BlurredLinks.of(local, blur, side), sway[side]), 2)

    # How much the rounding and the blur of the smaller firms move the expected links. That noise covers a large firm.
    sway_of_smaller = without_top_two(np.concatenate([*sway, [0, 0]]))  # the zeros make sure of two terms
    blur_of_smaller = without_top_two(np.concatenate([one.effect for one in counterparties]))
    noise = math.hypot(_ROUNDING * sway_of_smaller, blur_of_smaller)
    widest_blur = math.hypot(LASTING, CHANGING) * math.sqrt(min(len(local.study.sites), MOST_DRAWS))
    blur_cap = max(TIMES_NOISE * noise / widest_blur, 1e-300)

    def sizes(side: int) -> Strengths:
        links, dominant, sway_of_dominant, _ = counterparties[side]
        amount = links.amount.copy()
        amount[dominant] *= links.factor[dominant] ** (1 - blur_cap / np.maximum(sway_of_dominant, blur_cap))
        return damped(links.sizes(amount), binned[side], sway[side], cap=TIMES_CHANCE * sway_of_smaller)

    return in_parallel(sizes, 2)


def blurred_correction(local: EmbeddedSite, blur: Blur, binned: SparseEmbedding) -> float:
    """c = δ₁ / δ₂, or the usual c if there are under k links or no fit. `binned` has 2^b for each blurred size."""
    sold = (local.supplier_party == local.own) & (local.buyer_party != ROW_PARTY)
    bought = (local.buyer_party == local.own) & (local.supplier_party != ROW_PARTY)
    if np.count_nonzero(sold | bought) < local.rules.min_firms:
        return USUAL_CORRECTION
    buyers, suppliers = _stand_ins(local, sold, bought)

    def fitted_delta(sales: Strengths, purchases: Strengths) -> float:
        curve = pair_curve(sales, buyers, local.layers) + pair_curve(suppliers, purchases, local.layers)
        return solve(curve, int(sold.sum() + bought.sum()), local.link)

    try:
        binned_delta = fitted_delta(binned.sales, binned.purchases)
        slope = replace(local.link, probability=local.link.slope)  # sums then add up dp / d ln z in place of p
        sway = [
            strength_sums(binned.sales, buyers, local.layers, binned_delta, slope),
            strength_sums(binned.purchases, suppliers, local.layers, binned_delta, slope),
        ]
        true_delta = fitted_delta(*_sizes_to_match(local, blur, [binned.sales, binned.purchases], sway))
        return min(max(binned_delta / true_delta, 1.001 / _WIDEST), 0.999 * _WIDEST)
    except NoFitError:
        return USUAL_CORRECTION
