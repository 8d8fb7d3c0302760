"""The order of every word in a vector.

A vector is the check word, then each part's figures in row order, then the flags, four to a word.
With T sectors, the table's amounts are numbered thus, s being the supplier's sector and t the buyer's:

    s T + t               purchases from members' clients        C + t          their rests
    T² + s T + t          purchases from ROW                     C + T + t      their rests
    2 T² + s              sales to ROW; C = 2 T² + T             C + 2 T + part each part's last rest
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fedrecon.model.arrays import Ints, Mask
from fedrecon.protocol.masked.messages import Words
from fedrecon.protocol.masked_settings import MaskedSettings

Figures = Mapping[str, Words]
"""A vector's figures, by the name of their part. A place that is not sent holds 0."""

LARGEST_WORD = 2**62
"""No sum of honest figures is larger, as each site keeps below this divided by the number of sites."""
LARGEST_BIN, BINS_ABOVE_THIRD = 100, 2  # no bin is sent that is over 2 above that of the third-largest client
UNKNOWN_SHARE = 0.05  # a site sets the flag `unknown` if more of its clients' purchases have no known sector
_ORDERS = ((9_000_000, 4), (1000, 6), (100, 4), (30, 3), (1, 2))  # sixth powers of more bins could overflow a word


@dataclass(frozen=True, eq=False)
class VectorLayout:
    words: Mapping[str, Mask]
    flags: Mapping[str, Mask]
    """Each part, and which of its places are sent."""
    largest: Mapping[str, int] = field(default_factory=dict)
    """The most that one site may put in a flag, for the parts whose flags are small counts. Elsewhere it is 1."""

    def __add__(self, other: "VectorLayout") -> "VectorLayout":
        """The other's words follow these words, and its flags these flags."""
        words, flags = {**self.words, **other.words}, {**self.flags, **other.flags}
        return VectorLayout(words, flags, {**self.largest, **other.largest})

    def __len__(self) -> int:
        words, flags = (sum(int(sent.sum()) for sent in parts.values()) for parts in (self.words, self.flags))
        return 1 + words + -(-flags // 4)

    def pack(self, figures: Figures) -> Words:
        flags = np.concatenate([[], *(figures[name][sent] for name, sent in self.flags.items())])
        packed = np.pad(flags, (0, -len(flags) % 4)).astype("<u2").view("<i8")
        parts = [figures[name][sent].astype(np.int64) for name, sent in self.words.items()]
        return np.concatenate([np.ones(1, dtype=np.int64), *parts, packed])

    def unpack(self, words: Words) -> Figures:
        figures, left = {"check": words[:1]}, words[1:]
        for parts in (self.words, self.flags):
            for name, sent in parts.items():
                figures[name], count = np.zeros(sent.shape, dtype=np.int64), int(sent.sum())
                figures[name][sent], left = left[:count], left[count:]
            left = left.astype("<i8").view("<u2")
        return figures


def everywhere(*shape: int) -> Mask:
    return np.ones(shape, dtype=np.bool_)


def counts_layout(settings: MaskedSettings) -> VectorLayout:
    """Round 1. The table's policy adds further parts, here and in later rounds. `entries` counts strengths."""
    layers = len(settings.layers)
    return VectorLayout(
        {
            "entries": everywhere(2, layers),
            "capped": everywhere(2, layers),
            "clients": everywhere(len(settings.sectors) + 1),
            "links": everywhere(2),
        },
        {"unknown": everywhere(1)},
    )


def cross_check_layout(sites: int) -> VectorLayout:
    """`views` is by measure, supplier's site A and buyer's site B. The flags are by viewer (A, then B), A and B."""
    pairs = np.broadcast_to(~np.eye(sites, dtype=np.bool_), (3, sites, sites))
    return VectorLayout({"views": pairs, "several_banks": everywhere(1)}, {"few": pairs[:2], "many": pairs[:2]})


def orders(settings: MaskedSettings, counts: Figures) -> Words:
    """By side, for each layer and then the class of small layers: the highest power that is sent, or -1 for none."""
    k, strengths, capped = settings.rules.min_firms, counts["entries"], counts["capped"]
    # Where the capped counts add up to under 2k, at most one site has k strengths, and only that site adds them.
    added = np.where(capped >= 2 * k, strengths, np.where(capped >= k, strengths - capped + k, 0))
    added = np.column_stack([added, np.where(capped >= 2 * k, 0, capped).sum(axis=1)])
    return np.select([added >= least for least, _ in _ORDERS], [order for _, order in _ORDERS], -1)


def summary_layout(settings: MaskedSettings, counts: Figures) -> VectorLayout:
    table, order = len(settings.table_sectors), orders(settings, counts)
    return VectorLayout(
        {
            "powers": np.arange(7) <= order[:, :, None],
            "suppliers": (order[1] >= 0) & (settings.fitness == "links"),
        },
        {"coarse": everywhere(table, table)},
    )


DENSITY_LAYOUT = VectorLayout({"sums": everywhere(5)}, {})


def receipt_layout(settings: MaskedSettings) -> VectorLayout:
    return VectorLayout({"degrees": everywhere(2, 2, len(settings.degree_edges)), "residuals": everywhere(1)}, {})


def columns_of_cells(sectors: int) -> Ints:
    """For each cell, its column. That is the clients' sector: the buyer's, or in sales to ROW the supplier's."""
    return np.tile(np.arange(sectors), 2 * sectors + 1)


def rows_of_cells(sectors: int) -> Ints:
    """For each cell, its row: the supplier's sector among members' clients, then in ROW, and last ROW as a buyer."""
    return np.repeat(np.arange(2 * sectors + 1), sectors)
