"""The gate's check of a site's part of a blurred table: it counts the firms, and adds up the blurred links, again."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.gate.evidence import SLACK
from fedrecon.agent.gate.masked.blur import client_blur_faults
from fedrecon.agent.gate.masked.places import LinkPlaces, distinct_pairs, places_of_cells
from fedrecon.model.arrays import Ints, Mask
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.state import SUMMARY, MaskedState
from fedrecon.protocol.masked_settings import MaskedSettings


class RecountedTable:
    def __init__(self, local: SiteNetwork, settings: MaskedSettings) -> None:
        self.local, self.settings = local, settings
        self.blur_faults = list(client_blur_faults(local, settings))
        links, size = LinkPlaces(local, settings), len(settings.table_sectors)
        cells = 2 * size**2 + size

        cell, other = distinct_pairs(links.cell, local.firm.take(links.other))
        self.counterparties = np.bincount(cell, minlength=cells)
        self.counterparties_in_row = np.bincount(distinct_pairs(cell // size, other)[0], minlength=2 * size + 1)
        cell, client = distinct_pairs(links.cell, local.firm.take(links.client))
        self.clients = np.bincount(cell, minlength=cells)
        first_bank = np.full_like(local.party, local.own)  # a firm with several banks is counted by the first only
        np.minimum.at(first_bank, local.firm[local.party >= 0], local.party[local.party >= 0])
        self.counted_clients = np.bincount(cell.compress((first_bank == local.own).take(client)), minlength=cells)

        blurred = np.zeros(len(links.link))  # amount × client's factor × counterparty's factor
        if (blur := local.blur) is not None and blur.client is not None:
            of_counterparty = np.where(links.bought, blur.supplier.take(links.link), blur.buyer.take(links.link))
            blurred = local.network.amount.take(links.link) * blur.client.take(links.link) * of_counterparty
        self.blurred = np.bincount(links.cell, blurred, cells)
        has_several_banks = (np.bincount(local.firm)[local.firm] > 1).take(links.client)
        self.several_banks = blurred.compress(has_several_banks).sum() / max(blurred.sum(), 1e-300)

    def _row_faults(self, stated: Figures) -> Iterator[str]:
        yield from self.blur_faults
        if (stated["rows"] > (self.counterparties_in_row >= self.settings.rules.min_counterparties)).any():
            yield "a row of the table is flagged, and has too few counterparties"
        stated_percent, remainder = divmod(int(stated["several_banks"][0]), len(self.local.clients))
        if remainder or abs(stated_percent - 100 * self.several_banks) > 0.5 + 1e-6:
            yield "the share of the money in clients with several banks is not a whole percent of the blurred money"

    def _count_faults(self, stated: Figures, counted: Mask) -> Iterator[str]:
        rules = self.settings.rules
        cap = np.clip(rules.min_firms - 3, 1, 160)  # so a cell that reaches k has three clients outside any one site
        if (stated["cell_clients"] != np.minimum(self.counted_clients, cap) * counted).any():
            yield "a cell's count of clients is not that in the payments, capped"
        if (stated["cell_partners"] > (self.counterparties >= rules.min_counterparties)).any():
            yield "a cell of the table is flagged, and has too few counterparties"
        fewest = np.minimum(self.clients, self.counterparties)[: stated["coarse"].size]
        if (stated["coarse"].ravel() > (fewest >= rules.min_counterparties)).any():
            yield "a coarse link has too few firms at one end"

    def _amount_faults(self, units: Ints, asked: Mask) -> Iterator[str]:
        yield from self.blur_faults
        place = places_of_cells(len(self.settings.table_sectors), asked)
        true = np.bincount(place + 1, self.blurred, len(asked) + 1)[1:] / self.settings.unit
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
