"""What is sold in a layer is what is bought in it, so a site's sales can be subtracted from its purchases.

The flows between its own clients cancel. What is left is the layer's trade with everyone else, less the ROW part of the
sales if that is released. ROW's share hides the rest, as no member knows it: these are the rules for where it is thin.
"""

import numpy as np

from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.contributors import Among, measure
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.model.arrays import Ints, Mask
from fedrecon.protocol.fields import SideName
from fedrecon.protocol.settings import Rules

_ENOUGH = 3
_NOT_ONE_OR_TWO = Rules(min_firms=_ENOUGH, min_counterparties=_ENOUGH, dominance=1 - 1e-9)


def _clients_with_row(trade: ClientFlows) -> Ints:
    with_row, _ = trade.partners
    return np.bincount(trade.strengths.layer[with_row], minlength=trade.layers)


def barred(local: EmbeddedSite, side: SideName) -> Mask:
    """The layers to withhold: purchases that, less the sales, could leave the outside trade of one or two firms."""
    unsafe = np.zeros(local.layers, dtype=np.bool_)
    if side == "sales":
        return unsafe
    thin = np.maximum(_clients_with_row(local.sales), _clients_with_row(local.purchases)) < _ENOUGH
    for trade in (local.sales, local.purchases):
        thin &= np.diff(trade.layer_starts) >= local.rules.min_firms
    for trade in (local.sales, local.purchases) if thin.any() else ():
        label = np.where(thin[trade.strengths.layer], trade.strengths.layer, -1)
        unsafe |= ~measure(trade, label, local.layers, Among.NOT_OWN).safe(_NOT_ONE_OR_TWO)
    return unsafe


def covered_by_imports(local: EmbeddedSite, group: Ints, groups: int) -> Mask:
    """The groups that sell in a layer which three clients buy from ROW. `group` is by strength of the sales."""
    covered = (_clients_with_row(local.purchases) >= _ENOUGH)[local.sales.strengths.layer]
    return np.bincount(group[covered], minlength=groups) > 0
