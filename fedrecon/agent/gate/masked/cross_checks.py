"""Checks a site's *views*: round(1000 ln x), x being the links, money or suppliers of its trade with another site."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.gate.masked.places import distinct_pairs
from fedrecon.protocol.masked.layout import Figures

_UNMOVED_AT_MOST = 8  # a moved view rounds to the true one about once in 40, so this many in a row are no chance


def view_faults(local: SiteNetwork, stated: Figures) -> Iterator[str]:
    sites, k = len(local.study.sites), local.study.settings.rules.min_firms
    supplier, buyer = local.supplier_party, local.buyer_party
    across = np.flatnonzero((supplier >= 0) & (buyer >= 0) & (supplier != buyer))
    pair = supplier[across] * sites + buyer[across]
    pair_of_supplier, _ = distinct_pairs(pair, local.network.supplier[across])
    links, money, suppliers = (  # each by the supplier's site and the buyer's
        np.bincount(label, weight, sites**2).reshape(sites, sites)
        for label, weight in ((pair, None), (pair, local.network.amount[across]), (pair_of_supplier, None))
    )
    is_own = np.arange(sites) == local.own
    mine = np.array([np.outer(is_own, ~is_own), np.outer(~is_own, is_own)])  # as the supplier's site, and the buyer's
    if (stated["few"] != mine & (links < k)).any() or (stated["many"] != mine & (links >= 3 * k)).any():
        yield "the flags for few and for many links with another site are not those of the payments"
    sign = mine[0].astype(np.int64) - mine[1]  # the buyer's site subtracts its view, so the sum shows only a ratio
    views = stated["views"].astype(np.float64)
    if views[:, sign == 0].any():
        yield "it has a view of trade between two other sites"
    if (np.abs(views[:, (sign != 0) & (links < k)]) < 2**32).any():
        yield "a view of few links is not a random word"
    shown = (sign != 0) & (links >= k)
    moved = views[:, shown] * sign[shown] - 1000 * np.log([links[shown], money[shown], suppliers[shown]])
    if (np.abs(moved) > 21).any():  # 1000 |ln 0.98| is 20.2, and rounding adds up to 0.5
        yield "a view of the trade with another site is over 2% from that in the payments"
    if moved.size >= _UNMOVED_AT_MOST and (np.abs(moved) <= 0.5).all():
        yield "the views of the trade with other sites were not moved by a secret share"
