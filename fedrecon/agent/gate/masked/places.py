"""Where each link belongs in the table, by the gate's own reckoning."""

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.protocol.masked_settings import MaskedSettings


class LinkPlaces:
    """By link: its client and other end, and the numbers of its cell, rest and last rest. -1 is none."""

    def __init__(self, local: SiteNetwork, settings: MaskedSettings) -> None:
        network, own, size = local.network, local.own, len(settings.table_sectors)
        sector, party = np.array(settings.table_of_sector, dtype=np.int32)[network.sector], local.party
        seller, buyer = sector[network.supplier], sector[network.buyer]
        bought, from_row = party[network.buyer] == own, (party[network.supplier] < 0).astype(np.int32)
        exported = (party[network.supplier] == own) & (party[network.buyer] < 0)
        self.local, self.settings, self.cells = local, settings, 2 * size**2 + size
        self.bought = bought
        self.client = np.where(bought, network.buyer, network.supplier)
        self.other = np.where(bought, network.supplier, network.buyer)
        self.cell = np.select([bought, exported], [(from_row * size + seller) * size + buyer, 2 * size**2 + seller], -1)
        self.rest = np.where(bought, self.cells + from_row * size + buyer, -1)
        self.last = np.select([bought, exported], [self.cells + 2 * size + from_row, self.cells + 2 * size + 2], -1)
