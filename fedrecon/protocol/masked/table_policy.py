"""Which amounts of the table a study asks for, and when. Protocols 2 and 3 differ in this.

Protocol 2: each site flags the cells that are safe there, and adds only its safe amounts, in round 2.
Protocol 3: the sites count their clients in each cell in round 2. The counts of the whole federation decide which cells
appear, and in round 3 each site adds all its links, blurred.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from fedrecon.model.arrays import Mask
from fedrecon.protocol.masked.layout import Figures, VectorLayout, columns_of_cells, everywhere, rows_of_cells
from fedrecon.protocol.masked_settings import MaskedSettings

MOST_IN_A_FLAG = 160
"""So that the counts of 400 sites fit in a flag's 16 bits."""


class TablePolicy(ABC):
    amounts_round: ClassVar[int]

    def __init__(self, settings: MaskedSettings) -> None:
        self.settings = settings
        self.sectors = len(settings.table_sectors)

    @abstractmethod
    def in_counts(self) -> VectorLayout:
        """The table's parts of round 1."""

    @abstractmethod
    def in_summary(self, counts: Figures) -> VectorLayout:
        """The table's parts of round 2, apart from any amounts."""

    @abstractmethod
    def asked(self, counts: Figures, summary: Figures) -> Mask:
        """The amounts that are sent. `summary` is empty if they are sent in round 2."""


class SafeCells(TablePolicy):
    amounts_round = 2

    def in_counts(self) -> VectorLayout:
        return VectorLayout({}, {"safe": everywhere(2 * self.sectors**2 + self.sectors)})

    def in_summary(self, counts: Figures) -> VectorLayout:
        return VectorLayout({}, {})

    def asked(self, counts: Figures, summary: Figures) -> Mask:
        return np.append(counts["safe"] >= self.settings.min_sites, everywhere(2 * self.sectors + 3))


class CountedCells(TablePolicy):
    amounts_round = 3

    @property
    def cap(self) -> int:
        """The most clients that a site counts in a cell. It is k - 3, so that for k above 3 a cell which appears has
        three clients outside any one site. A rest has no such cover: it adds up counts in which a client can recur."""
        return min(max(self.settings.rules.min_firms - 3, 1), MOST_IN_A_FLAG)

    def in_counts(self) -> VectorLayout:
        return VectorLayout({}, {"rows": everywhere(2 * self.sectors + 1)})

    def counted(self, counts: Figures) -> Mask:
        """The cells that get counts. In a small column or row, a count would show whom a lone firm trades with."""
        clients = np.bincount(self.settings.table_of_sector, counts["clients"], self.sectors)
        large = clients >= self.settings.rules.min_firms
        return np.asarray(large[columns_of_cells(self.sectors)] & (counts["rows"] > 0)[rows_of_cells(self.sectors)])

    def in_summary(self, counts: Figures) -> VectorLayout:
        cells = self.counted(counts)
        return VectorLayout({}, {"cell_clients": cells, "cell_partners": cells}, {"cell_clients": self.cap})

    def asked(self, counts: Figures, summary: Figures) -> Mask:
        """Cells with k clients and some site's flag; then the rests and last rests whose hidden cells count k."""
        k, size = self.settings.rules.min_firms, self.sectors
        cells = (summary["cell_clients"] >= k) & (summary["cell_partners"] > 0)
        hidden = np.where(cells, 0, summary["cell_clients"])
        in_rest = hidden[:-size].reshape(2, size, size).sum(axis=1)  # by part and column
        in_last_rest = np.append(np.where(in_rest >= k, 0, in_rest).sum(axis=1), hidden[-size:].sum())
        return np.concatenate([cells, in_rest.ravel() >= k, in_last_rest >= k])


def table_policy(settings: MaskedSettings) -> TablePolicy:
    return CountedCells(settings) if settings.blurred else SafeCells(settings)
