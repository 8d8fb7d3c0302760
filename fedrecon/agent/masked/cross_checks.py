"""A site's figures for the sites' checks of each other, in round 1 of a blurred study.

Two banks both see the trade between their clients. For each direction of that trade, the supplier's bank adds
1000 ln x to a word, where x is its own *view* of the trade, and the buyer's bank subtracts the same for its view. The
sum shows the ratio of the two views, and not the trade. `protocol/masked/cross_checks.py` reads the sums.
"""

import math

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.masked.blurred_table import BlurredTable
from fedrecon.agent.masked.secret_shares import secret_share, secret_word
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.order import count_distinct, sum_by
from fedrecon.protocol.masked.cross_checks import MANY, MEASURES, MOVED_BY, STEPS
from fedrecon.protocol.masked.layout import Figures


def _several_banks(table: BlurredTable) -> int:
    """The whole percent of the site's blurred money that is in clients with several banks, times its number of clients.

    The sum over all sites, divided by all their clients, is then a weighted mean of the sites' percentages.
    """
    local = table.local
    nodes_of_firm = np.bincount(local.firm, minlength=len(local.firm))
    has_several = (nodes_of_firm > 1)[local.firm].take(table.ends()[0])
    share = float(table.blurred[has_several].sum() / (table.blurred.sum() or 1.0))
    return round(100 * share) * len(local.clients)


def _views_by_site(local: SiteNetwork, own_end: Ints, other_end: Ints) -> tuple[Ints, Floats, Ints]:
    """By site: the links, the money and the number of suppliers in one direction of this site's trade with it.

    `own_end` and `other_end` are by link: the site of the firm at that end.
    """
    sites = len(local.study.names)
    chosen = np.flatnonzero((own_end == local.own) & (other_end >= 0))
    other_site = other_end[chosen]
    links = np.bincount(other_site, minlength=sites)
    money = sum_by(other_site, local.network.amount[chosen], sites)
    (suppliers,) = count_distinct(local.network.supplier[chosen], len(local.party), (other_site, sites))
    return links, money, suppliers


def cross_check_figures(table: BlurredTable, noise: bytes) -> Figures:
    """This site's views of what its clients supply to each other site's clients, and of what they buy from them.

    - `views`, by measure, supplier's site and buyer's site: ±1000 ln x. Each view x is first moved by a secret share of
      up to 2%, or a single link that only one bank sees could be read from the ratio.
    - `few` and `many`, by whose view it is, supplier's site and buyer's site: flags for under k links, and 3k or more.
    - `several_banks`: see `_several_banks`.

    `noise` is the site's key for secret numbers.
    """
    local = table.local
    names = local.study.names
    k = table.settings.rules.min_firms
    views = np.zeros((len(MEASURES), len(names), len(names)), dtype=np.int64)
    few, many = np.zeros((2, 2, len(names), len(names)), dtype=np.int64)
    sales = _views_by_site(local, own_end=local.supplier_party, other_end=local.buyer_party)
    purchases = _views_by_site(local, own_end=local.buyer_party, other_end=local.supplier_party)
    for side, (links, money, suppliers) in enumerate((sales, purchases)):
        sign = -1 if side else 1
        for other in set(range(len(names))) - {local.own}:
            supplier_site, buyer_site = (other, local.own) if side else (local.own, other)
            few[side, supplier_site, buyer_site] = links[other] < k
            many[side, supplier_site, buyer_site] = links[other] >= MANY * k
            for measure, view in enumerate(float(one[other]) for one in (links, money, suppliers)):
                about = f"view\0{names[supplier_site]}\0{names[buyer_site]}\0{measure}\0"
                if links[other] < k:  # a random word makes the sum random, so that it shows neither site's view
                    word = secret_word(noise, about + local.study.study)
                else:
                    moved = view * (1 + MOVED_BY * (2 * secret_share(noise, view, about) - 1))
                    word = sign * round(STEPS * math.log(moved))
                views[measure, supplier_site, buyer_site] = word
    return {"views": views, "several_banks": np.array([_several_banks(table)]), "few": few, "many": many}
