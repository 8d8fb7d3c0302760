"""A site's part of the table in protocol 2: only the amounts that meet the disclosure rules at this site."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.contributors import Measures, measure
from fedrecon.agent.masked.secret_shares import secret_share
from fedrecon.agent.masked.table import SiteTable
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.state import MaskedState

NOISE = 0.005


class SafeTable(SiteTable):
    @cached_property
    def flows(self) -> ClientFlows:
        return replace(ClientFlows.of_links(self.local, self.client, self.counterparty), amount=self.amount)

    @cached_property
    def cells(self) -> Measures:
        return measure(self.flows, self.cell, self.cell_count)

    def releasable(self, measures: Measures) -> Mask:
        return measures.safe(self.local.rules) & (measures.total >= 2 * self.settings.unit)

    def in_counts(self) -> Figures:
        return {"safe": self.releasable(self.cells).astype(np.int64)}

    def in_summary(self) -> Figures:
        """A cell among members is a coarse link if it has enough firms at each end."""
        fewest = np.minimum(self.cells.clients, self.cells.counterparties)[: self.size**2]
        return {"coarse": (fewest >= self.local.rules.min_counterparties).reshape(self.size, -1).astype(np.int64)}

    def placed(self, asked: Mask) -> Ints:
        cells, size = self.cell_count, self.size
        amount = np.where((self.releasable(self.cells) & asked[:cells])[self.cell], self.cell, -1)
        rests = np.where(self.part < 2, self.part * size + self.cell % size, -1)
        for rest in (rests, 2 * size + self.part):
            label = np.where(amount < 0, rest, -1)
            passed = np.append(self.releasable(measure(self.flows, label, 2 * size + 3)), False)
            amount = np.where(passed[label], cells + label, amount)
        return amount

    def in_units(self, placed: Ints, noise: bytes) -> Ints:
        """Each amount moved by a secret factor. Rounding to a few digits would not do: addends could be read off."""
        amounts = self.added(placed, self.amount)
        sent, moved = np.flatnonzero(amounts), np.zeros(len(amounts))
        moved[sent] = [value * (1 + NOISE * (2 * secret_share(noise, value) - 1)) for value in amounts[sent].tolist()]
        return np.floor(moved / self.settings.unit).astype(np.int64)

    def own_part(self, state: MaskedState) -> Floats:
        """The true amounts, which are within 0.5% of those sent, and need no key."""
        return self.added(self.placed(state.asked), self.amount)

    def why_not_in_cells(self) -> tuple[str, str]:
        return "its cell is unsafe here, or is safe at too few sites", "even its part's last rest is unsafe"
