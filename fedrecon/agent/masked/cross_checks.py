"""A site's figures for the sites' checks of each other, in round 1 of a blurred study."""

import math

import numpy as np

from fedrecon.agent.masked.blurred_table import BlurredTable
from fedrecon.agent.masked.secret_shares import secret_share, secret_word
from fedrecon.model.embedding import accumulate
from fedrecon.protocol.masked.cross_checks import MANY, MEASURES, MOVED_BY, STEPS
from fedrecon.protocol.masked.layout import Figures


def _several_banks(table: BlurredTable) -> int:
    """The whole percent of the site's blurred money that is in clients with several banks, times its clients."""
    local = table.local
    several = (np.bincount(local.firm, minlength=len(local.firm)) > 1)[local.firm[table.client]]
    return round(100 * float(table.blurred[several].sum() / (table.blurred.sum() or 1.0))) * len(local.clients)


def cross_check_figures(table: BlurredTable, noise: bytes) -> Figures:
    """For each other site: this site's view of what its clients supply to that site's clients, and buy from them."""
    local, k = table.local, table.settings.rules.min_firms
    names, own = local.study.names, local.own
    views = np.zeros((len(MEASURES), len(names), len(names)), dtype=np.int64)
    few, many = np.zeros((2, 2, len(names), len(names)), dtype=np.int64)
    ends = local.supplier_party, local.buyer_party
    for end, sign in enumerate((1, -1)):
        mine = (ends[end] == own) & (ends[1 - end] >= 0)
        other_site = ends[1 - end][mine]
        links = np.bincount(other_site, minlength=len(names))
        money = np.bincount(other_site, local.network.amount[mine], len(names))
        sellers = accumulate(
            local.network.supplier[mine], other_site, np.ones(len(other_site)), len(local.party), len(names)
        )
        suppliers = np.bincount(sellers.strengths.layer, minlength=len(names))
        for other in set(range(len(names))) - {own}:
            a, b = (own, other)[::sign]
            few[end, a, b], many[end, a, b] = links[other] < k, links[other] >= MANY * k
            for measure, view in enumerate(float(one[other]) for one in (links, money, suppliers)):
                about = f"view\0{names[a]}\0{names[b]}\0{measure}\0"
                if links[other] < k:  # the sum is then random, and does not show the other site's view
                    views[measure, a, b] = secret_word(noise, about + local.study.study)
                else:
                    moved = view * (1 + MOVED_BY * (2 * secret_share(noise, view, about) - 1))
                    views[measure, a, b] = sign * round(STEPS * math.log(moved))
    return {"views": views, "several_banks": np.array([_several_banks(table)]), "few": few, "many": many}
