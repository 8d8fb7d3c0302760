"""The gate's check of a site's part of protocol 2's table: it traces every flag and amount to the firms behind it."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.gate.evidence import SLACK
from fedrecon.agent.gate.masked.places import LinkPlaces, places_of_cells
from fedrecon.agent.gate.tracing import Traced, trace
from fedrecon.model.arrays import Ints
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked_settings import MaskedSettings

_MAY_MOVE = 0.005 + SLACK
"""How far the secret noise may move an amount, as a share of it."""


class TracedTable(LinkPlaces):
    def __init__(self, local: SiteNetwork, settings: MaskedSettings) -> None:
        super().__init__(local, settings)
        self.local, self.unit, self.size = local, settings.unit, len(settings.table_sectors)
        self.cells = 2 * self.size**2 + self.size
        self.by_cell = self._trace(self.cell, self.cells)

    def faults(self, state: MaskedState, stated: Figures) -> Iterator[str]:
        """Check those of the table's figures that this round's answer has."""
        if "safe" in stated:
            yield from self.flag_faults(stated["safe"])
        if "amounts" in stated:
            yield from self.amount_faults(stated["amounts"], stated["coarse"])

    def _trace(self, label: Ints, labels: int) -> Traced:
        local = self.local
        client, other, site = local.firm[self.client], local.firm[self.other], local.party[self.other]
        return trace(label, labels, client, other, site, local.network.amount[self.link], local.own, local.rules)

    def flag_faults(self, safe: Ints) -> Iterator[str]:
        if (safe > (self.by_cell.safe & (self.by_cell.clients > 0))).any():
            yield "a cell of the table is flagged as safe, and is not"

    def amount_faults(self, units: Ints, coarse: Ints) -> Iterator[str]:
        fewest = np.minimum(self.by_cell.clients, self.by_cell.counterparties)[: coarse.size]
        if (coarse.ravel() > (fewest >= self.local.rules.min_counterparties)).any():
            yield "a coarse link has too few firms at one end"
        sent = units != 0
        placed = places_of_cells(self.size, sent)[self.cell]
        rests = self._trace(np.where(placed >= self.cells, placed, -1), len(units))
        cells = slice(self.cells)
        total, safe = rests.total, rests.safe
        total[cells], safe[cells] = self.by_cell.total, self.by_cell.safe
        if (sent & ~safe).any():
            yield "an amount of the table is unsafe"
        low, high = (total * (1 + way * _MAY_MOVE) / self.unit for way in (-1, 1))
        if (sent & ((units < np.maximum(low - 1, 1)) | (units > high))).any():
            yield "an amount of the table is not that in the payments"
        large = sent & (total > 1e6 * self.unit)
        if large.sum() >= 10 and (np.abs(units * self.unit - total) <= self.unit)[large].mean() > 0.5:
            yield "the amounts of the table were not moved by a secret factor"
