"""Where each link belongs in the table, by the gate's own reckoning. `protocol/masked/layout.py` has the numbering."""

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.model.arrays import Ints
from fedrecon.protocol.masked_settings import MaskedSettings


def distinct_pairs(label: Ints, member: Ints) -> tuple[Ints, Ints]:
    """Each pair of a label and a member once, as two arrays. Pairs with a negative label are left out."""
    pairs = np.sort((label.astype(np.int64) << 32 | member).compress(label >= 0))
    return np.divmod(pairs.compress(np.diff(pairs, prepend=-1) > 0), 2**32)


class LinkPlaces:
    """By link: its client, its other end, and the numbers of its cell, rest and last rest, or -1 for none."""

    def __init__(self, local: SiteNetwork, settings: MaskedSettings) -> None:
        self.local, self.settings = local, settings
        network, size = local.network, len(settings.table_sectors)
        sector = np.array(settings.table_of_sector, dtype=np.int32)[network.sector]
        seller, buyer = sector[network.supplier], sector[network.buyer]
        self.bought = bought = local.buyer_party == local.own  # a site counts its clients' purchases
        exported = (local.supplier_party == local.own) & (local.buyer_party < 0)  # and their sales to ROW
        from_row = (local.supplier_party < 0).astype(np.int32)
        self.cells = 2 * size**2 + size
        self.client = np.where(bought, network.buyer, network.supplier)
        self.other = np.where(bought, network.supplier, network.buyer)
        self.cell = np.select([bought, exported], [(from_row * size + seller) * size + buyer, 2 * size**2 + seller], -1)
        self.rest = np.where(bought, self.cells + from_row * size + buyer, -1)
        self.last = np.select([bought, exported], [self.cells + 2 * size + from_row, self.cells + 2 * size + 2], -1)
