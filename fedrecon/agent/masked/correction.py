"""The correction c of a site's rounded sizes c × 2^b, in a masked study whose sizes are not blurred. No job enters c.

The site fits δ to the links among its own clients twice: δ₁ with the sizes 2^b, and δ₂ with the true sizes. Both ends
of those links are rounded, so c = √(δ₁ / δ₂) makes rounded sizes give the same δ as true ones.

One large client could move c enough to reveal its size. So each client's effect on c is capped, at twice the rounding
noise of the smaller clients. A strength's effect is measured by its *sway*: the derivative of the expected links by the
log of its size.

A study that an earlier fedrecon began is answered with this c too. It must stay as it is to the last bit, or a site
could send two different vectors under one mask.
"""

import math
from dataclasses import replace

import numpy as np

from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.rounded import USUAL_CORRECTION, binned_embedding, weighted
from fedrecon.agent.masked.sums import bin_means
from fedrecon.model.arrays import Floats
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.model.fit import NoFitError, solve
from fedrecon.model.sums.expect import Others
from fedrecon.model.sums.pairsum import links_curve

TIMES_CHANCE = 2
"""The cap on one strength's sway, as a multiple of the smaller strengths' sway. At 1, δ was 0.44% off on a network of
300,000 firms with a few hubs, against 0.16% at 2."""


def without_top_two(terms: Floats) -> float:
    """√(Σ term²), leaving out the two terms that are largest in size."""
    return math.sqrt(np.sum(np.partition(np.abs(terms), -2)[:-2] ** 2))


def damped(exact: Strengths, rounded: Strengths, sway: Floats, cap: float) -> Strengths:
    """Replace each size x by u (x / u)^min(1, cap / sway), where u is its rounded size at the usual c.

    A size whose sway is below the cap stays as it is. The further its sway is above the cap, the nearer it comes to u.
    """
    usual = USUAL_CORRECTION * rounded.value
    cap = max(cap, 1e-300)
    return replace(exact, value=usual * (exact.value / usual) ** (cap / np.maximum(sway, cap)))


def masked_correction(local: EmbeddedSite) -> float:
    """c = √(δ₁ / δ₂), or the usual c if there are under k links or no fit."""
    links = int(np.count_nonzero((local.supplier_party == local.own) & (local.buyer_party == local.own)))
    if links < local.rules.min_firms:
        return USUAL_CORRECTION
    link = local.link
    true = local.embedding
    binned = binned_embedding(true)

    def per_layer_total(sizes: SparseEmbedding, suppliers: Floats) -> SparseEmbedding:
        """Where sizes count partners, z = δ x y / Y. Here Y is the site's own: `suppliers`, added up by layer."""
        return weighted(sizes, 1 / np.maximum(np.bincount(true.purchases.layer, suppliers, true.layers), 1.0))

    try:
        model = per_layer_total(binned, bin_means(true.purchases, local.rules.min_firms)) if local.by_links else binned
        binned_delta = solve(links_curve(model), links, link)

        others = Others(model, binned_delta)
        slope = replace(link, probability=link.slope)  # sums then add up dp / d ln z in place of p
        sales_sway, purchases_sway = (others.sums(side, slope) for side in (0, 1))
        if local.by_links:  # a bin gives a count of 1 or 2 exactly, so such a strength is no cover, and needs none
            sales_sway = sales_sway * ~np.isin(true.sales.value, (1, 2))
            purchases_sway = purchases_sway * ~np.isin(true.purchases.value, (1, 2))
        cap = TIMES_CHANCE * without_top_two(np.concatenate([sales_sway, purchases_sway]))

        sales = damped(true.sales, binned.sales, sales_sway, cap)
        purchases = damped(true.purchases, binned.purchases, purchases_sway, cap)
        model = replace(true, sales=sales, purchases=purchases)
        model = per_layer_total(model, purchases.value) if local.by_links else model
        true_delta = solve(links_curve(model), links, link)
        return math.sqrt(binned_delta / true_delta)
    except NoFitError:
        return USUAL_CORRECTION
