"""A site's sums over its clients' sizes. For what leaves, they are handed rounded sizes, or round them first."""

import numpy as np

from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.rounded import nearest_power_of_two, weighted
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import Entries, SparseEmbedding
from fedrecon.model.layered import sides, twins
from fedrecon.model.link import Link
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.pairsum import entry_sums, pair_curve, self_curve
from fedrecon.protocol.masked.layout import BINS_ABOVE_THIRD, LARGEST_BIN
from fedrecon.protocol.masked.sketches import Sketches
from fedrecon.protocol.masked.state import MaskedState


def sketch_rows(entries: Entries, shared: Mask, min_firms: int) -> Ints:
    """Where each entry is added: to its layer, to the class of small layers (the row after the last), or not (-1)."""
    layers = len(shared)
    own = (shared | (np.bincount(entries.layer, minlength=layers) >= min_firms))[entries.layer]
    enough = np.count_nonzero(np.bincount(entries.node[~own])) >= min_firms
    return np.where(own, entries.layer, layers if enough else -1)


def rows_of_entries(local: EmbeddedSite, state: MaskedState) -> list[Ints]:
    """By side. A shared layer follows the study's k even at a stricter site, as others need its entries as cover."""
    shared = state.counts["capped"] >= 2 * state.settings.rules.min_firms
    sides = zip((local.embedding.sales, local.embedding.purchases), shared, strict=True)
    return [sketch_rows(entries, its, local.rules.min_firms) for entries, its in sides]


def cut_bins(binned: Entries) -> Ints:
    """Each entry's bin, cut near that of the third-largest client, so that no giant shows."""
    bins = np.clip(np.rint(np.log2(binned.value)).astype(np.int64), -LARGEST_BIN, LARGEST_BIN)
    largest = np.full(binned.node.max(initial=0) + 1, -LARGEST_BIN)
    np.maximum.at(largest, binned.node, bins)
    third = np.sort(largest[np.flatnonzero(np.bincount(binned.node))])[-3:].min(initial=LARGEST_BIN)
    return np.asarray(np.minimum(bins, third + BINS_ABOVE_THIRD))


def power_sums(binned: Entries, row: Ints, rows: int) -> Ints:
    """Σ b^p by row, for p up to 6."""
    bins = cut_bins(binned)[row >= 0]
    low, width = bins.min(initial=0), int(np.ptp(np.append(bins, 0))) + 1
    firms = np.bincount(row[row >= 0].astype(np.int64) * width + bins - low, minlength=rows * width)
    return np.asarray(firms.reshape(rows, width) @ (np.arange(low, low + width)[:, None] ** np.arange(7)))


def bin_means(entries: Entries, min_firms: int) -> Floats:
    """What each entry adds to Y: the mean size in its bin, if `min_firms` clients are there, and else the bin's own."""
    powers, of_entry = np.unique(nearest_power_of_two(entries.value), return_inverse=True)
    clients = np.bincount(np.unique(entries.node.astype(np.int64) * len(powers) + of_entry) % len(powers))
    mean = np.bincount(of_entry, entries.value) / np.bincount(of_entry)
    return np.asarray(np.where(clients >= min_firms, mean, powers)[of_entry])


def density_curve(sizes: SparseEmbedding, sketches: Sketches) -> Curve:
    """F(x̂, ỹ) + F(x̃, ŷ), less the terms with i = j."""
    own, (sales, purchases) = weighted(sizes, sketches.weight), sketches.weighted
    return pair_curve(own.sales, purchases, own.layers) + pair_curve(sales, own.purchases, own.layers) - self_curve(own)


def expected_degrees(sizes: SparseEmbedding, sketches: Sketches, delta: float, link: Link) -> tuple[Floats, Floats]:
    """By firm: its expected buyers, and its expected suppliers, among all members' clients."""
    sales, purchases = sides(weighted(sizes, sketches.weight))
    twin = twins(sales, purchases)
    both = sales.entries.take(twin >= 0)
    z = delta * both.value * purchases.entries.value[twin[twin >= 0]]
    itself = np.bincount(both.node, link.probability(z), sizes.nodes)

    def degrees(own: Entries, others: Entries) -> Floats:
        sums = np.bincount(own.node, entry_sums(own, others, sizes.layers, delta, link), sizes.nodes)
        return np.asarray(np.maximum(sums - itself, 0.0))

    return degrees(sales.entries, sketches.weighted[1]), degrees(purchases.entries, sketches.weighted[0])


def degree_bins(degrees: Ints | Floats, edges: tuple[int, ...], min_firms: int) -> Ints:
    """Clients by degree, with the `min_firms` highest in the bin of the lowest of them."""
    cut = np.rint(np.minimum(degrees, np.partition(degrees, -min_firms)[-min_firms]))
    return np.bincount(np.searchsorted(edges, cut, side="right") - 1, minlength=len(edges))
