"""The gate's check of a site's part of a blurred table: it counts the firms, and adds up the blurred links, again."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fedrecon.agent.gate.evidence import SLACK
from fedrecon.agent.gate.masked.blur import client_blur_faults
from fedrecon.agent.gate.masked.places import LinkPlaces
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.state import SUMMARY, MaskedState


class RecountedTable(LinkPlaces):
    def _pairs(self, node: Ints, label: Ints) -> tuple[Ints, Ints]:
        """The labels and the firms of the distinct pairs of a link's label and its firm at one end."""
        kept = label >= 0
        pairs = np.sort(label[kept].astype(np.int64) << 32 | self.local.firm[node[kept]])
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        return pairs >> 32, pairs & 0xFFFFFFFF

    @cached_property
    def blurred(self) -> Floats:
        """By link. It is 0 for a link that another site counts, and for all if the site has no blur."""
        blur, amount = self.local.blur, self.local.network.amount * (self.cell >= 0)
        if blur is None or blur.client is None:
            return 0 * amount
        return np.asarray(amount * blur.client * np.where(self.bought, blur.supplier, blur.buyer))

    @cached_property
    def _blur_faults(self) -> list[str]:
        return list(client_blur_faults(self.local, self.settings))

    def _row_faults(self, own: Figures) -> Iterator[str]:
        yield from self._blur_faults
        firms = np.bincount(
            self._pairs(self.other, self.cell // len(self.settings.table_sectors))[0], None, len(own["rows"])
        )
        if (own["rows"] > (firms >= self.settings.rules.min_counterparties)).any():
            yield "a row of the table is flagged, and has too few counterparties"
        nodes = np.bincount(self.local.firm)[self.local.firm[self.client]]
        percent = 100 * (self.blurred @ (nodes > 1)) / max(self.blurred.sum(), 1e-300)
        stated, left = divmod(int(own["several_banks"][0]), int(np.sum(self.local.party == self.local.own)))
        if left or abs(stated - percent) > 0.5 + 1e-6:
            yield "the share of the money in clients with several banks is not a whole percent of the blurred money"

    def _count_faults(self, own: Figures, counted: Mask) -> Iterator[str]:
        local, rules = self.local, self.settings.rules
        first_bank = np.full(len(local.firm), local.own)
        np.minimum.at(first_bank, local.firm[local.party >= 0], local.party[local.party >= 0])
        cell, client = self._pairs(self.client, self.cell)
        clients, once = (np.bincount(one, None, self.cells) for one in (cell, cell[first_bank[client] == local.own]))
        partners = np.bincount(self._pairs(self.other, self.cell)[0], None, self.cells)
        if (own["cell_clients"] != np.minimum(once, np.clip(rules.min_firms - 3, 1, 160)) * counted).any():
            yield "a cell's count of clients is not that in the payments, capped"
        if (own["cell_partners"] > (partners >= rules.min_counterparties)).any():
            yield "a cell of the table is flagged, and has too few counterparties"
        fewest = np.minimum(clients, partners)[: own["coarse"].size]
        if (own["coarse"].ravel() > (fewest >= rules.min_counterparties)).any():
            yield "a coarse link has too few firms at one end"

    def _amount_faults(self, units: Ints, asked: Mask) -> Iterator[str]:
        yield from self._blur_faults
        sent = np.append(asked, False)  # a label of -1 finds the last place
        label = np.select([sent[self.cell], sent[self.rest], sent[self.last]], [self.cell, self.rest, self.last], -1)
        true = np.bincount(label + 1, self.blurred, len(sent))[1:] / self.settings.unit
        if (np.abs(units - true) > 0.5 + SLACK * true).any():
            yield "an amount of the table is not the sum of its blurred links"

    def faults(self, state: MaskedState, own: Figures) -> Iterator[str]:
        """Of whichever of the table's figures an answer has."""
        if "rows" in own:
            yield from self._row_faults(own)
        if "cell_clients" in own:
            yield from self._count_faults(own, state.layout(SUMMARY).flags["cell_clients"])
        if "amounts" in own:
            yield from self._amount_faults(own["amounts"], state.asked)
