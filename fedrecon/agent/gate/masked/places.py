"""Where each link belongs in the table, by the gate's own reckoning. `protocol/masked/layout.py` has the numbering."""

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.model.arrays import Ints, Mask
from fedrecon.protocol.masked_settings import MaskedSettings


def distinct_pairs(label: Ints, member: Ints) -> tuple[Ints, Ints]:
    """Each pair of a label and a member once, as two arrays. Pairs with a negative label are left out."""
    pairs = np.sort((label.astype(np.int64) << 32 | member).compress(label >= 0))
    return np.divmod(pairs.compress(np.diff(pairs, prepend=-1) > 0), 2**32)


class LinkPlaces:
    """By link: its client, its other end, and the number of its cell, or -1 if another site counts it."""

    def __init__(self, local: SiteNetwork, settings: MaskedSettings) -> None:
        self.local, self.settings = local, settings
        network, size = local.network, len(settings.table_sectors)
        sector = np.array(settings.table_of_sector, dtype=np.int32)[network.sector]
        seller, buyer = sector.take(network.supplier), sector.take(network.buyer)
        self.bought = bought = local.buyer_party == local.own  # a site counts its clients' purchases
        exported = (local.supplier_party == local.own) & (local.buyer_party < 0)  # and their sales to ROW
        from_row = (local.supplier_party < 0).astype(np.int32)
        self.cells = 2 * size**2 + size
        self.client = np.where(bought, network.buyer, network.supplier)
        self.other = np.where(bought, network.supplier, network.buyer)
        self.cell = np.select([bought, exported], [(from_row * size + seller) * size + buyer, 2 * size**2 + seller], -1)

    def placed(self, sent: Mask) -> Ints:
        """By link: the first amount that is `sent` of its cell, its rest and its last rest, or else -1."""
        size, cell = len(self.settings.table_sectors), np.arange(self.cells)
        part = cell // size**2  # 0 is bought from members' clients, 1 from ROW, and 2 is sold to ROW
        last = self.cells + 2 * size + part
        rest = np.where(part < 2, self.cells + part * size + cell % size, last)
        return np.append(np.select([sent[cell], sent[rest], sent[last]], [cell, rest, last], -1), -1).take(self.cell)
