"""A site's part of the table in protocol 3: all its links, each times the secret factors of both its firms."""

from functools import cached_property

import numpy as np

from fedrecon.agent.masked.table import SiteTable
from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import Strengths, accumulate
from fedrecon.model.jit import together
from fedrecon.protocol.masked.layout import Figures, columns_of_cells
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked.table_policy import CountedCells


class BlurredTable(SiteTable):
    @cached_property
    def blurred(self) -> Floats:
        """By flow: its amount, times its counterparty's factor and its client's."""
        blur = self.local.blur
        if blur is None or blur.client is None:
            raise InputError("has no blur in its snapshot", place=f"site {self.local.name}", remedy="Restore a backup.")
        of_counterparty = np.where(self.part == 2, blur.buyer[self.link], blur.supplier[self.link])
        return np.asarray(self.amount * of_counterparty * blur.client[self.link])

    def _each_once(self, node: Ints, group: Ints, groups: int) -> Strengths:
        """The distinct pairs of a firm and a group, as the `node` and `layer` of strengths."""
        return accumulate(self.local.firm[node], group, np.ones(len(node)), len(self.local.firm), groups).strengths

    @cached_property
    def _firms_in_cells(self) -> tuple[Strengths, Strengths]:
        """Each cell's clients, and its counterparties."""
        return together(
            lambda: self._each_once(self.client, self.cell, self.cell_count),
            lambda: self._each_once(self.counterparty, self.cell, self.cell_count),
        )

    def in_counts(self) -> Figures:
        partners, rows = self._firms_in_cells[1], 2 * self.size + 1
        by_row = np.bincount(self._each_once(partners.node, partners.layer // self.size, rows).layer, minlength=rows)
        return {"rows": (by_row >= self.settings.rules.min_counterparties).astype(np.int64)}

    def in_summary(self) -> Figures:
        """A firm with several banks is counted by the first of them alone, or one firm could pass for several."""
        local, least = self.local, self.settings.rules.min_counterparties
        clients, partners = (np.bincount(one.layer, minlength=self.cell_count) for one in self._firms_in_cells)
        counted_elsewhere = np.zeros(len(local.firm), dtype=np.bool_)
        counted_elsewhere[local.firm[(local.party >= 0) & (local.party < local.own)]] = True
        in_cells = self._firms_in_cells[0]
        counted_here = np.bincount(in_cells.layer[~counted_elsewhere[in_cells.node]], minlength=self.cell_count)
        coarse = np.minimum(clients, partners)[: self.size**2] >= least
        return {
            "coarse": coarse.reshape(self.size, self.size).astype(np.int64),
            "cell_clients": np.minimum(counted_here, CountedCells(self.settings).cap),
            "cell_partners": (partners >= least).astype(np.int64),
        }

    def placed(self, asked: Mask) -> Ints:
        cell = np.arange(self.cell_count)
        part = cell // self.size**2
        last = self.cell_count + 2 * self.size + part
        rest = np.where(part < 2, self.cell_count + part * self.size + columns_of_cells(self.size), last)
        return np.asarray(np.select([asked[cell], asked[rest], asked[last]], [cell, rest, last], -1)[self.cell])

    def in_units(self, placed: Ints, noise: bytes = b"") -> Ints:
        return np.rint(self.added(placed, self.blurred) / self.settings.unit).astype(np.int64)

    def own_part(self, state: MaskedState) -> Floats:
        """What it sent. Taking off its true amounts would leave its own blur in the other members' part."""
        return self.in_units(self.placed(state.asked)).astype(np.float64) * self.settings.unit

    def why_not_in_cells(self) -> tuple[str, str]:
        return "its cell has too few firms in the whole federation", "even its part's last rest has too few firms"
