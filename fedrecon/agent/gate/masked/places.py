"""Where each link belongs in the table, by the gate's own reckoning. `protocol/masked/layout.py` has the numbering."""

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.model.arrays import Ints, Mask
from fedrecon.protocol.masked_settings import MaskedSettings


def distinct_pairs(label: Ints, member: Ints) -> tuple[Ints, Ints]:
    """Each pair of a label and a member once, as two arrays. Neither may be negative."""
    pairs = np.sort(label.astype(np.int64) << 32 | member)
    pairs = np.append(pairs[:1], pairs[1:].compress(pairs[1:] != pairs[:-1]))
    return pairs >> 32, pairs & (2**32 - 1)


class LinkPlaces:
    """For each link that a site counts in the table: its client, its other end, and the number of its cell."""

    def __init__(self, local: SiteNetwork, settings: MaskedSettings) -> None:
        network, size = local.network, len(settings.table_sectors)
        exported = (local.supplier_party == local.own) & (local.buyer_party < 0)
        self.link = link = np.flatnonzero((local.buyer_party == local.own) | exported)
        self.bought = bought = ~exported.take(link)
        supplier, buyer = network.supplier.take(link), network.buyer.take(link)
        self.client, self.other = np.where(bought, buyer, supplier), np.where(bought, supplier, buyer)
        sector = np.array(settings.table_of_sector, dtype=np.int32)[network.sector]
        row = (sector + size * (local.party < 0)).astype(np.int32).take(supplier)  # ROW's rows follow the members'
        self.cell = np.where(bought, row * size + sector.take(buyer), 2 * size**2 + row)


def places_of_cells(size: int, sent: Mask) -> Ints:
    """By cell of a table of `size` sectors: the first that is `sent` of the cell, its rest and its last rest, or -1."""
    cell = np.arange(cells := 2 * size**2 + size)
    part = cell // size**2  # 0 is bought from members' clients, 1 from ROW, and 2 is sold to ROW
    last = cells + 2 * size + part
    rest = np.where(part < 2, cells + part * size + cell % size, last)
    return np.select([sent[cell], sent[rest], sent[last]], [cell, rest, last], -1)
