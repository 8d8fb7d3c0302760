"""A site's part of the table in a blurred study (protocol 3).

In rounds 1 and 2 the site sends counts and flags. Their sums over all sites decide which amounts are asked for. In
round 3 the site adds its links to those amounts, each link times the secret factors of both its firms. It applies no
rule to its own part of an amount, which may be a single link: the masks hide that part, and the blur covers the sum.
"""

from typing import NamedTuple

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY
from fedrecon.agent.masked.table import SALES_TO_ROW, SiteTable
from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.cached import cached_property
from fedrecon.model.jit import together
from fedrecon.model.order import count_distinct
from fedrecon.protocol.masked.layout import Figures, columns_of_cells
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked.table_policy import CountedCells


class _Firms(NamedTuple):
    """How many different firms the site has in each cell, or in each row."""

    clients: Ints
    counted_clients: Ints
    """Only the first of a firm's banks, in the study's order, counts it. Otherwise one firm could pass for several."""
    counterparties: Ints
    counterparties_in_rows: Ints


class BlurredTable(SiteTable):
    @cached_property
    def blurred(self) -> Floats:
        """By flow: its amount, times its counterparty's factor and its client's."""
        blur = self.local.blur
        if blur is None or blur.client is None:
            raise InputError("has no blur in its snapshot", place=f"site {self.local.name}", remedy="Restore a backup.")
        of_counterparty = np.where(self.local.buyer_party == ROW_PARTY, blur.buyer, blur.supplier).take(self.link)
        return np.asarray(self.amount * of_counterparty * blur.client.take(self.link))

    @cached_property
    def _firms(self) -> _Firms:
        """A firm's several nodes count as one."""
        local, cells = self.local, self.cell_count
        client, counterparty = (local.firm.take(node) for node in self.ends())
        counted_elsewhere = np.zeros(len(local.firm), dtype=np.bool_)
        counted_elsewhere[local.firm[(local.party >= 0) & (local.party < local.own)]] = True
        cell_if_counted = np.where(counted_elsewhere.take(client), np.int32(cells), self.cell)
        row, rows = self.cell // self.size, 2 * self.size + 1
        (clients, counted), (counterparties, in_rows) = together(
            lambda: count_distinct(client, len(local.firm), (self.cell, cells), (cell_if_counted, cells + 1)),
            lambda: count_distinct(counterparty, len(local.firm), (self.cell, cells), (row, rows)),
        )
        return _Firms(clients, counted[:cells], counterparties, in_rows)

    def in_counts(self) -> Figures:
        """`rows`: for each row of the table, whether this site has `min_counterparties` counterparties in it."""
        return {"rows": (self._firms.counterparties_in_rows >= self.settings.rules.min_counterparties).astype(np.int64)}

    def in_summary(self) -> Figures:
        """Three figures for each cell. The layout drops the last two for cells in a small row or column.

        - `coarse`, for cells among members only: whether the cell has `min_counterparties` firms at each end.
        - `cell_clients`: the clients in the cell, capped so that one site alone cannot make the cell appear.
        - `cell_partners`: whether the cell has `min_counterparties` counterparties.
        """
        firms, least = self._firms, self.settings.rules.min_counterparties
        coarse = np.minimum(firms.clients, firms.counterparties)[: self.size**2] >= least
        return {
            "coarse": coarse.reshape(self.size, self.size).astype(np.int64),
            "cell_clients": np.minimum(firms.counted_clients, CountedCells(self.settings).cap),
            "cell_partners": (firms.counterparties >= least).astype(np.int64),
        }

    def placed(self, asked: Mask) -> Ints:
        """Each flow goes to the first of its cell, its column's rest and its part's last rest that is asked for."""
        cell = np.arange(self.cell_count)
        part = cell // self.size**2
        last_rest = self.cell_count + 2 * self.size + part
        column_rest = self.cell_count + part * self.size + columns_of_cells(self.size)
        rest = np.where(part == SALES_TO_ROW, last_rest, column_rest)  # sales to ROW have only a last rest
        place_of_cell = np.select([asked[cell], asked[rest], asked[last_rest]], [cell, rest, last_rest], default=-1)
        return np.asarray(place_of_cell.astype(np.int32).take(self.cell))

    def in_units(self, placed: Ints, noise: bytes = b"") -> Ints:
        """Each amount is the sum of its blurred flows, in whole units of the study. It needs no further noise."""
        return np.rint(self.added(placed, self.blurred) / self.settings.unit).astype(np.int64)

    def own_part(self, state: MaskedState) -> Floats:
        """The amounts as sent. To take off the true ones would leave this site's blur in the other members' part."""
        return self.in_units(self.placed(state.asked)).astype(np.float64) * self.settings.unit

    def why_not_in_cells(self) -> tuple[str, str]:
        return "its cell has too few firms in the whole federation", "even its part's last rest has too few firms"
