"""c, the one factor of a site's rounded sizes, in a masked study whose sizes are not blurred. No job enters it.

It is set so that rounded sizes give the site the same δ of its own as true ones. One large client could move c enough
to reveal its size. So each client's effect on c is capped, at twice the rounding noise of the smaller clients.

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
"""At 1, δ was 0.44% off on a network of 300,000 firms with a few hubs, against 0.16% at 2."""


def without_top_two(terms: Floats) -> float:
    """The root of the sum of the terms' squares, less the two largest."""
    return math.sqrt(np.sum(np.partition(np.abs(terms), -2)[:-2] ** 2))


def damped(exact: Strengths, rounded: Strengths, sway: Floats, most: float) -> Strengths:
    """Each size x as u (x / u)^min(1, most / sway), where u is its rounded size at the usual c."""
    usual, most = USUAL_CORRECTION * rounded.value, max(most, 1e-300)
    return replace(exact, value=usual * (exact.value / usual) ** (most / np.maximum(sway, most)))


def masked_correction(local: EmbeddedSite) -> float:
    links = int(np.count_nonzero((local.supplier_party == local.own) & (local.buyer_party == local.own)))
    if links < local.rules.min_firms:
        return USUAL_CORRECTION
    true, binned, link = local.embedding, binned_embedding(local.embedding), local.link

    def in_model(sizes: SparseEmbedding, suppliers: Floats) -> SparseEmbedding:
        """Under links, with the site's own Y."""
        return weighted(sizes, 1 / np.maximum(np.bincount(true.purchases.layer, suppliers, true.layers), 1.0))

    try:
        model = in_model(binned, bin_means(true.purchases, local.rules.min_firms)) if local.by_links else binned
        delta = solve(links_curve(model), links, link)
        others, pair = Others(model, delta), (binned.sales, binned.purchases)
        sway = [others.sums(side, replace(link, probability=link.slope)) for side in (0, 1)]
        if local.by_links:  # a bin gives a count of 1 or 2 exactly, so such a strength is no cover, and needs none
            sway = [sway[0] * ~np.isin(true.sales.value, (1, 2)), sway[1] * ~np.isin(true.purchases.value, (1, 2))]
        most = TIMES_CHANCE * without_top_two(np.concatenate(sway))
        sales, purchases = map(damped, (true.sales, true.purchases), pair, sway, [most] * 2)
        model = replace(true, sales=sales, purchases=purchases)
        model = in_model(model, purchases.value) if local.by_links else model
        return math.sqrt(delta / solve(links_curve(model), links, link))
    except NoFitError:
        return USUAL_CORRECTION
