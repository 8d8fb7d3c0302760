"""A site's part of the table in a masked study (protocol 2): only amounts that meet the disclosure rules here."""

from dataclasses import replace

import numpy as np

from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.contributors import Measures, measure
from fedrecon.agent.masked.secret_shares import secret_share
from fedrecon.agent.masked.table import SALES_TO_ROW, SiteTable
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.cached import cached_property
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.state import MaskedState

NOISE = 0.005
"""Each amount is moved by a secret share of itself, up to this."""


class SafeTable(SiteTable):
    @cached_property
    def flows(self) -> ClientFlows:
        return replace(ClientFlows.of_links(self.local, *self.ends()), amount=self.amount)

    @cached_property
    def cells(self) -> Measures:
        """For each cell, what the disclosure rules ask about it."""
        return measure(self.flows, self.cell, self.cell_count)

    def releasable(self, measures: Measures) -> Mask:
        """The amounts that meet every rule, and are at least two of the study's units."""
        return measures.safe(self.local.rules) & (measures.total >= 2 * self.settings.unit)

    def in_counts(self) -> Figures:
        """`safe`: for each cell, whether this site could send it."""
        return {"safe": self.releasable(self.cells).astype(np.int64)}

    def in_summary(self) -> Figures:
        """`coarse`: for each cell among members, whether it has `min_counterparties` firms at each end."""
        fewest = np.minimum(self.cells.clients, self.cells.counterparties)[: self.size**2]
        return {"coarse": (fewest >= self.local.rules.min_counterparties).reshape(self.size, -1).astype(np.int64)}

    def placed(self, asked: Mask) -> Ints:
        """A flow counts in its cell if that is safe here and asked for. Else it joins the first rest that is safe."""
        cells, size = self.cell_count, self.size
        placed = np.where((self.releasable(self.cells) & asked[:cells])[self.cell], self.cell, -1)
        column_rest = np.where(self.part == SALES_TO_ROW, -1, self.part * size + self.cell % size)
        last_rest = 2 * size + self.part
        for rest in (column_rest, last_rest):
            tried = np.where(placed < 0, rest, -1)
            is_safe = np.append(self.releasable(measure(self.flows, tried, 2 * size + 3)), False)  # -1 finds False
            placed = np.where(is_safe[tried], cells + tried, placed)
        return placed

    def in_units(self, placed: Ints, noise: bytes) -> Ints:
        """Each amount times a secret factor from 0.995 to 1.005.

        Rounding to a few digits would not do, as the sites' parts could then be read off the digits of their sum.
        """
        amounts = self.added(placed, self.amount)
        sent = np.flatnonzero(amounts)
        moved = np.zeros(len(amounts))
        moved[sent] = [value * (1 + NOISE * (2 * secret_share(noise, value) - 1)) for value in amounts[sent].tolist()]
        return np.floor(moved / self.settings.unit).astype(np.int64)

    def own_part(self, state: MaskedState) -> Floats:
        """The true amounts, which are within 0.5% of those sent, and need no key."""
        return self.added(self.placed(state.asked), self.amount)

    def why_not_in_cells(self) -> tuple[str, str]:
        return "its cell is unsafe here, or is safe at too few sites", "even its part's last rest is unsafe"
