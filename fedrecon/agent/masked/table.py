"""A site's part of the table, under either policy. Each link counts in exactly one amount, and no total is sent."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY, SiteNetwork
from fedrecon.agent.home.release_log import Note
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked_settings import MaskedSettings


class SiteTable(ABC):
    """A site counts all that its clients buy, and what they sell to ROW. Each such link is a *flow* of the table."""

    def __init__(self, local: SiteNetwork, settings: MaskedSettings) -> None:
        network, size = local.network, len(settings.table_sectors)
        self.local, self.settings, self.size = local, settings, size
        self.cell_count = 2 * size**2 + size
        self.sector: Ints = np.array(settings.table_of_sector, dtype=np.int32)[network.sector]
        """Each firm's sector in the table. The arrays below are by flow."""
        self.link = np.flatnonzero((local.buyer_party == local.own) | (local.buyer_party == ROW_PARTY))
        supplier, buyer = network.supplier[self.link], network.buyer[self.link]
        sold = local.buyer_party[self.link] == ROW_PARTY
        self.part: Ints = np.where(sold, np.int32(2), local.supplier_party[self.link] == ROW_PARTY)
        place = np.where(sold, self.sector[supplier], self.sector[supplier] * size + self.sector[buyer])
        self.cell: Ints = self.part * size**2 + place
        self.client: Ints = np.where(sold, supplier, buyer)
        self.counterparty: Ints = np.where(sold, buyer, supplier)
        self.amount: Floats = network.amount[self.link]

    @abstractmethod
    def in_counts(self) -> Figures:
        """The table's figures of round 1."""

    @abstractmethod
    def in_summary(self) -> Figures:
        """Those of round 2, apart from any amounts."""

    @abstractmethod
    def placed(self, asked: Mask) -> Ints:
        """The amount that each flow counts in: its cell, else its rest, else its part's last rest, else none (-1)."""

    @abstractmethod
    def in_units(self, placed: Ints, noise: bytes) -> Ints:
        """The amounts as they are sent."""

    @abstractmethod
    def own_part(self, state: MaskedState) -> Floats:
        """The money that the site takes off the study's amounts, to be left with the other members'."""

    @abstractmethod
    def why_not_in_cells(self) -> tuple[str, str]:
        """Why a flow joins a rest, and why one is left out."""

    def added(self, placed: Ints, amount: Floats) -> Floats:
        return np.bincount(placed + 1, amount, self.cell_count + 2 * self.size + 4)[1:].astype(np.float64)

    def notes(self, placed: Ints) -> Iterator[Note]:
        flows, actions = (placed >= self.cell_count, placed < 0), ("joined a rest", "left out")
        for chosen, action, why in zip(flows, actions, self.why_not_in_cells(), strict=True):
            if chosen.any():
                yield Note(f"{self.amount[chosen].sum() / self.amount.sum():.1%} of the table's money", action, why)
