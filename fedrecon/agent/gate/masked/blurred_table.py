"""The gate's check of a site's part of a blurred table: it counts the firms, and adds up the blurred links, again."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.gate.evidence import SLACK
from fedrecon.agent.gate.masked.blur import client_blur_faults
from fedrecon.agent.gate.masked.places import LinkPlaces, distinct_pairs
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.cached import cached_property
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.state import SUMMARY, MaskedState


class RecountedTable(LinkPlaces):
    def _counterparties(self, label: Ints, labels: int) -> Ints:
        """How many different firms are at the other end of the links with each label."""
        return np.bincount(distinct_pairs(label, self.local.firm.take(self.other))[0], minlength=labels)

    def _blurred(self) -> Floats:
        """By link: amount × client's factor × counterparty's factor. It is 0 for a link that another site counts."""
        amount = self.local.network.amount * (self.cell >= 0)
        if (blur := self.local.blur) is None or blur.client is None:
            return 0 * amount
        return np.asarray(amount * blur.client * np.where(self.bought, blur.supplier, blur.buyer))

    @cached_property
    def _blur_faults(self) -> list[str]:
        return list(client_blur_faults(self.local, self.settings))

    def _row_faults(self, stated: Figures) -> Iterator[str]:
        yield from self._blur_faults
        firms = self._counterparties(self.cell // len(self.settings.table_sectors), len(stated["rows"]))
        if (stated["rows"] > (firms >= self.settings.rules.min_counterparties)).any():
            yield "a row of the table is flagged, and has too few counterparties"
        has_several_banks = (np.bincount(self.local.firm)[self.local.firm] > 1).take(self.client)
        blurred = self._blurred()
        percent = 100 * blurred.compress(has_several_banks).sum() / max(blurred.sum(), 1e-300)
        stated_percent, remainder = divmod(int(stated["several_banks"][0]), len(self.local.clients))
        if remainder or abs(stated_percent - percent) > 0.5 + 1e-6:
            yield "the share of the money in clients with several banks is not a whole percent of the blurred money"

    def _count_faults(self, stated: Figures, counted: Mask) -> Iterator[str]:
        local, rules = self.local, self.settings.rules
        first_bank = np.full_like(local.party, local.own)  # a firm with several banks is counted by the first only
        np.minimum.at(first_bank, local.firm[local.party >= 0], local.party[local.party >= 0])
        cell, client = distinct_pairs(self.cell, local.firm.take(self.client))
        counted_here = np.bincount(cell.compress((first_bank == local.own).take(client)), minlength=self.cells)
        cap = np.clip(rules.min_firms - 3, 1, 160)  # so a cell that reaches k has three clients outside any one site
        if (stated["cell_clients"] != np.minimum(counted_here, cap) * counted).any():
            yield "a cell's count of clients is not that in the payments, capped"
        partners = self._counterparties(self.cell, self.cells)
        if (stated["cell_partners"] > (partners >= rules.min_counterparties)).any():
            yield "a cell of the table is flagged, and has too few counterparties"
        fewest = np.minimum(np.bincount(cell, minlength=self.cells), partners)[: stated["coarse"].size]
        if (stated["coarse"].ravel() > (fewest >= rules.min_counterparties)).any():
            yield "a coarse link has too few firms at one end"

    def _amount_faults(self, units: Ints, asked: Mask) -> Iterator[str]:
        yield from self._blur_faults
        true = np.bincount(self.placed(asked) + 1, self._blurred(), len(asked) + 1)[1:] / self.settings.unit
        if (np.abs(units - true) > 0.5 + SLACK * true).any():
            yield "an amount of the table is not the sum of its blurred links"

    def faults(self, state: MaskedState, stated: Figures) -> Iterator[str]:
        """Check those of the table's figures that this round's answer has."""
        if "rows" in stated:
            yield from self._row_faults(stated)
        if "cell_clients" in stated:
            yield from self._count_faults(stated, state.layout(SUMMARY).flags["cell_clients"])
        if "amounts" in stated:
            yield from self._amount_faults(stated["amounts"], state.asked)
