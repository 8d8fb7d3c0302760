"""The gate's check of a site's views of its trade with each other site."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.protocol.masked.layout import Figures

_UNMOVED_AT_MOST = 8
"""A moved view stays within half a step of the true one about once in 40, so this many in a row are no chance."""


def view_faults(local: SiteNetwork, own: Figures) -> Iterator[str]:
    sites, network, k = len(local.study.sites), local.network, local.study.settings.rules.min_firms
    pair = (local.party[network.supplier] + 1) * (sites + 1) + local.party[network.buyer] + 1
    links, money = (
        np.bincount(pair, weight, (sites + 1) ** 2).reshape(sites + 1, -1)[1:, 1:] for weight in (None, network.amount)
    )
    sellers = np.sort(pair.astype(np.int64) << 32 | network.supplier)
    suppliers = np.bincount(sellers[np.diff(sellers, prepend=-1) > 0] >> 32, None, (sites + 1) ** 2).reshape(
        sites + 1, -1
    )
    is_own = np.arange(sites) == local.own
    mine = np.array([np.outer(is_own, ~is_own), np.outer(~is_own, is_own)])  # as the supplier's site, and the buyer's
    if (own["few"] != mine & (links < k)).any() or (own["many"] != mine & (links >= 3 * k)).any():
        yield "the flags for few and for many links with another site are not those of the payments"
    sign, words = mine[0].astype(np.int64) - mine[1], own["views"].astype(np.float64)
    if words[:, sign == 0].any():
        yield "it has a view of trade between two other sites"
    if (np.abs(words[:, (sign != 0) & (links < k)]) < 2**32).any():
        yield "a view of few links is not a random word"
    shown = (sign != 0) & (links >= k)
    moved = words[:, shown] * sign[shown] - 1000 * np.log([links[shown], money[shown], suppliers[1:, 1:][shown]])
    if (np.abs(moved) > 21).any():
        yield "a view of the trade with another site is over 2% from that in the payments"
    if moved.size >= _UNMOVED_AT_MOST and (np.abs(moved) <= 0.5).all():
        yield "the views of the trade with other sites were not moved by a secret share"
