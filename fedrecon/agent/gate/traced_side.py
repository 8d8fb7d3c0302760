"""A site's sales or purchases as the gate sees them, built anew from the links.

A strength is one client's amount in one layer. Sums run in the order of links, and then of layers and firms. That order
is part of the fixed rule for size classes: it decides between two firms of all but equal size, which no message shows.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.model.arrays import Floats, Ints
from fedrecon.protocol.fields import SideName


@dataclass(frozen=True, eq=False)
class TracedSide:
    local: SiteNetwork
    side: SideName
    firm: Ints
    layer: Ints
    value: Floats
    share: Floats
    """The four arrays are by strength. `share` is the part of its client's flows of unknown layer that it takes."""

    @classmethod
    def of(cls, local: SiteNetwork, side: SideName) -> Self:
        sizes, network, firms = local.sizes, local.network, len(local.party)
        if (blur := local.blur_of_sizes) is not None:  # a link counts with its counterparty's factor
            sizes = sizes * (blur.buyer if side == "sales" else blur.supplier)
        client = network.supplier if side == "sales" else network.buyer
        mine = (local.party == local.own).take(client)
        known, loose = np.flatnonzero(mine & (local.layer >= 0)), np.flatnonzero(mine & (local.layer < 0))
        key, strength = np.unique(local.layer[known].astype(np.int64) * firms + client[known], return_inverse=True)
        layer, firm = np.divmod(key, firms)
        value = np.bincount(strength, sizes[known], len(key)).astype(np.float64)
        unknown, total = np.bincount(client[loose], sizes[loose], firms), np.bincount(firm, value, firms)
        share = np.where(unknown[firm] > 0, value / total[firm], 0.0)
        # A *blank* client has only flows of unknown layer. It gets new strengths, in the shares of its sector.
        if len(key) and len(blank := np.flatnonzero((unknown > 0) & (total == 0))):
            lent_key, lent_share = _sector_shares(network.sector, firm, layer, value, blank)
            order = np.argsort(key := np.append(key, lent_key))
            layer, firm = np.divmod(key[order], firms)
            value, share = np.append(value, np.zeros(len(lent_key)))[order], np.append(share, lent_share)[order]
        return cls(local, side, firm, layer, value=value + share * unknown[firm], share=share)


def _sector_shares(sector: Ints, firm: Ints, layer: Ints, value: Floats, blank: Ints) -> tuple[Ints, Floats]:
    """The new strengths' keys, and each one's layer's share of the sector's known flows, or else of all clients'."""
    from scipy import sparse  # slow to import, and seldom needed

    layers, everyone = int(layer.max()) + 1, int(sector.max()) + 2
    key, cell = np.unique((sector[firm].astype(np.int64) + 1) * layers + layer, return_inverse=True)
    (row, column), amount = np.divmod(key, layers), np.bincount(cell, value)
    overall = np.bincount(column, amount)
    used = np.flatnonzero(overall)
    row, column = np.append(row, np.full(len(used), everyone)), np.append(column, used)
    amount = np.append(amount, overall[used])
    shares = sparse.csr_array((amount / np.bincount(row, amount)[row], (row, column)))
    lent = shares[np.where(np.isin(sector[blank] + 1, row), sector[blank] + 1, everyone)].tocoo()
    return lent.col.astype(np.int64) * len(sector) + blank[lent.row], lent.data
