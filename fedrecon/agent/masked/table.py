"""A site's part of the table. Each link counts in exactly one amount, and no total is sent."""

import hmac
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY, SiteNetwork
from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.contributors import Measures, measure
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.protocol.masked_settings import MaskedSettings

NOISE = 0.005


def secret_share(key: bytes, value: float) -> float:
    """A number from 0 to 1 that only this site can compute, and that is the same whenever the value is."""
    return int.from_bytes(hmac.digest(key, f"{value:.8e}".encode(), "sha256")[:6]) / 2**48


@dataclass(frozen=True, eq=False)
class SiteTable:
    local: SiteNetwork
    settings: MaskedSettings
    sector: Ints
    """Each firm's sector in the table."""
    flows: ClientFlows
    """All that clients buy, and what they sell to ROW."""
    cell: Ints
    part: Ints
    """By flow."""

    @classmethod
    def of(cls, local: SiteNetwork, settings: MaskedSettings) -> "SiteTable":
        network, size = local.network, len(settings.table_sectors)
        sector = np.array(settings.table_of_sector)[network.sector]
        mine = np.flatnonzero((local.buyer_party == local.own) | (local.buyer_party == ROW_PARTY))
        supplier, buyer = network.supplier[mine], network.buyer[mine]
        sold = local.buyer_party[mine] == ROW_PARTY
        part = np.where(sold, 2, local.supplier_party[mine] == ROW_PARTY)
        cell = part * size**2 + np.where(sold, sector[supplier], sector[supplier] * size + sector[buyer])
        ends = np.where(sold, supplier, buyer), np.where(sold, buyer, supplier)
        flows = replace(ClientFlows.of_links(local, *ends), amount=network.amount[mine])
        return cls(local, settings, sector, flows, cell, part)

    @property
    def size(self) -> int:
        return len(self.settings.table_sectors)

    @cached_property
    def cells(self) -> Measures:
        return measure(self.flows, self.cell, 2 * self.size**2 + self.size)

    def releasable(self, measures: Measures) -> Mask:
        return measures.safe(self.local.rules) & (measures.total >= 2 * self.settings.unit)

    @property
    def coarse(self) -> Mask:
        """The cells among members that have enough firms at each end to be stated as a coarse link."""
        fewest = np.minimum(self.cells.clients, self.cells.counterparties)[: self.size**2]
        return np.asarray(fewest >= self.local.rules.min_counterparties).reshape(self.size, self.size)

    def placed(self, asked: Mask) -> Ints:
        """The amount that each flow counts in: its cell, else its rest, else its part's last rest, else none (-1)."""
        cells, size = len(self.cells.total), self.size
        amount = np.where((self.releasable(self.cells) & asked[:cells])[self.cell], self.cell, -1)
        rests = np.where(self.part < 2, self.part * size + self.cell % size, -1)
        for rest in (rests, 2 * size + self.part):
            label = np.where(amount < 0, rest, -1)
            passed = np.append(self.releasable(measure(self.flows, label, 2 * size + 3)), False)
            amount = np.where(passed[label], cells + label, amount)
        return amount

    def added(self, placed: Ints) -> Floats:
        count = len(self.cells.total) + 2 * self.size + 3
        return np.bincount(placed + 1, self.flows.amount, count + 1)[1:].astype(np.float64)

    def in_units(self, amounts: Floats, key: bytes) -> Ints:
        """Each amount moved by a secret factor. Rounding to a few digits would not do: addends could be read off."""
        sent, moved = np.flatnonzero(amounts), np.zeros(len(amounts))
        moved[sent] = [value * (1 + NOISE * (2 * secret_share(key, value) - 1)) for value in amounts[sent].tolist()]
        return np.floor(moved / self.settings.unit).astype(np.int64)
