"""A site's part of the table of trade between sectors: what a masked and a blurred study have in common.

The table has three *parts*: purchases from members' clients, purchases from ROW, and sales to ROW. A *cell* is one
part's trade between two sectors, or one sector's sales to ROW. Cells that may not be shown are added up in a *rest* for
their buying sector, and what is still left in one *last rest* for the part. `protocol/masked/layout.py` numbers them.

No link counts in two amounts, and no total is sent. So a hidden cell cannot be had by subtracting amounts.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY, SiteNetwork
from fedrecon.agent.home.release_log import Note
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.order import sum_by
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked_settings import MaskedSettings

SALES_TO_ROW = 2
"""The number of the last part. Purchases from members' clients are part 0, and purchases from ROW are part 1."""


class SiteTable(ABC):
    """A site counts all that its clients buy, and what they sell to ROW. Each such link is a *flow* of the table.

    What a client sells to another member's client is counted by the buyer's site.
    """

    def __init__(self, local: SiteNetwork, settings: MaskedSettings) -> None:
        self.local = local
        self.settings = settings
        self.size = size = len(settings.table_sectors)
        """The number of the table's sectors."""
        self.cell_count = 2 * size**2 + size
        network = local.network
        self.sector: Ints = np.array(settings.table_of_sector, dtype=np.int32)[network.sector]
        """By firm: its sector in the table. All the arrays below are by flow."""
        self.link = np.flatnonzero((local.buyer_party == local.own) | (local.buyer_party == ROW_PARTY))
        """The flow's place among the site's links."""
        seller, buyer = (self.sector.take(end.take(self.link)) for end in (network.supplier, network.buyer))
        from_row = local.supplier_party.take(self.link) == ROW_PARTY
        bought = (from_row * np.int32(size) + seller) * size + buyer
        self.cell: Ints = np.where(self._is_to_row, SALES_TO_ROW * size**2 + seller, bought)

    @property
    def _is_to_row(self) -> Mask:
        return np.asarray(self.local.buyer_party.take(self.link) == ROW_PARTY)

    @property
    def part(self) -> Ints:
        return self.cell // self.size**2

    def ends(self) -> tuple[Ints, Ints]:
        """By flow: the client through which it counts, and the counterparty. The client is the buyer, unless ROW is."""
        network, to_row = self.local.network, np.flatnonzero(self._is_to_row)
        client, counterparty = network.buyer.take(self.link), network.supplier.take(self.link)
        client[to_row], counterparty[to_row] = counterparty[to_row], client[to_row]
        return client, counterparty

    @property
    def amount(self) -> Floats:
        """By flow: the true amount."""
        return self.local.network.amount.take(self.link)

    @abstractmethod
    def in_counts(self) -> Figures:
        """The table's figures of round 1."""

    @abstractmethod
    def in_summary(self) -> Figures:
        """The table's figures of round 2, apart from any amounts."""

    @abstractmethod
    def placed(self, asked: Mask) -> Ints:
        """The amount that each flow counts in: its cell, else its rest, else its part's last rest, else none (-1)."""

    @abstractmethod
    def in_units(self, placed: Ints, noise: bytes) -> Ints:
        """The amounts as they are sent, in the study's units. `noise` is the site's key for secret numbers."""

    @abstractmethod
    def own_part(self, state: MaskedState) -> Floats:
        """The money that the site takes off the study's amounts, to be left with the other members'."""

    @abstractmethod
    def why_not_in_cells(self) -> tuple[str, str]:
        """Why a flow joins a rest, and why one is left out."""

    def added(self, placed: Ints, amount: Floats) -> Floats:
        """For each of the table's cells and rests, the sum of `amount` over the flows that are placed there."""
        amounts = self.cell_count + 2 * self.size + 3
        return sum_by(placed, amount, amounts + 1)[:-1]

    def notes(self, placed: Ints) -> Iterator[Note]:
        """For the site's operator: how much of the money is not in cells, and why."""
        why_in_rest, why_left_out = self.why_not_in_cells()
        amount = self.amount
        for chosen, action, why in (
            (placed >= self.cell_count, "reported only in sums of small cells", why_in_rest),
            (placed < 0, "left out", why_left_out),
        ):
            if chosen.any():
                yield Note(f"{amount[chosen].sum() / amount.sum():.1%} of the table's money", action, why)
