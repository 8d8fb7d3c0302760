"""A site's sums over its clients' sizes. For what leaves, they are handed rounded sizes, or round them first."""

import numpy as np

from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.rounded import nearest_power_of_two, weighted
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.model.layered import counterparts, sides
from fedrecon.model.link import Link
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.pairsum import pair_curve, self_curve, strength_sums
from fedrecon.protocol.masked.layout import BINS_ABOVE_THIRD, LARGEST_BIN
from fedrecon.protocol.masked.sketches import Sketches
from fedrecon.protocol.masked.state import MaskedState


def sketch_rows(strengths: Strengths, shared: Mask, min_firms: int) -> Ints:
    """The row that each strength is added to: its layer, the class of small layers (the last row), or none (-1)."""
    layers = len(shared)
    own = (shared | (np.bincount(strengths.layer, minlength=layers) >= min_firms))[strengths.layer]
    enough = np.count_nonzero(np.bincount(strengths.node[~own])) >= min_firms
    return np.where(own, strengths.layer, layers if enough else -1)


def rows_of_strengths(local: EmbeddedSite, state: MaskedState) -> list[Ints]:
    """By side. A shared layer follows the study's k even at a stricter site, as others need its strengths as cover."""
    shared = state.counts["capped"] >= 2 * state.settings.rules.min_firms
    sides = zip((local.embedding.sales, local.embedding.purchases), shared, strict=True)
    return [sketch_rows(strengths, its, local.rules.min_firms) for strengths, its in sides]


def cut_bins(binned: Strengths) -> Ints:
    """Each strength's bin, cut near that of the third-largest client, so that no giant shows."""
    bins = np.clip(np.rint(np.log2(binned.value)).astype(np.int64), -LARGEST_BIN, LARGEST_BIN)
    largest = np.full(binned.node.max(initial=0) + 1, -LARGEST_BIN)
    np.maximum.at(largest, binned.node, bins)
    third = np.sort(largest[np.flatnonzero(np.bincount(binned.node))])[-3:].min(initial=LARGEST_BIN)
    return np.asarray(np.minimum(bins, third + BINS_ABOVE_THIRD))


def power_sums(binned: Strengths, row: Ints, rows: int) -> Ints:
    """Σ b^p by row, for p up to 6."""
    bins = cut_bins(binned)[row >= 0]
    low, width = bins.min(initial=0), int(np.ptp(np.append(bins, 0))) + 1
    firms = np.bincount(row[row >= 0].astype(np.int64) * width + bins - low, minlength=rows * width)
    return np.asarray(firms.reshape(rows, width) @ (np.arange(low, low + width)[:, None] ** np.arange(7)))


def bin_means(strengths: Strengths, min_firms: int) -> Floats:
    """What each strength adds to Y: the mean size in its bin if `min_firms` clients are there, and else 2^b."""
    powers, of_strength = np.unique(nearest_power_of_two(strengths.value), return_inverse=True)
    clients = np.bincount(np.unique(strengths.node.astype(np.int64) * len(powers) + of_strength) % len(powers))
    mean = np.bincount(of_strength, strengths.value) / np.bincount(of_strength)
    return np.asarray(np.where(clients >= min_firms, mean, powers)[of_strength])


def density_curve(sizes: SparseEmbedding, sketches: Sketches) -> Curve:
    """F(x̂, ỹ) + F(x̃, ŷ), less the terms with i = j."""
    own, (sales, purchases) = weighted(sizes, sketches.weight), sketches.weighted
    return pair_curve(own.sales, purchases, own.layers) + pair_curve(sales, own.purchases, own.layers) - self_curve(own)


def expected_degrees(sizes: SparseEmbedding, sketches: Sketches, delta: float, link: Link) -> tuple[Floats, Floats]:
    """By firm: its expected buyers, and its expected suppliers, among all members' clients."""
    sales, purchases = sides(weighted(sizes, sketches.weight))
    counterpart = counterparts(sales, purchases)
    both = sales.strengths.take(counterpart >= 0)
    z = delta * both.value * purchases.strengths.value[counterpart[counterpart >= 0]]
    itself = np.bincount(both.node, link.probability(z), sizes.nodes)

    def degrees(own: Strengths, others: Strengths) -> Floats:
        sums = np.bincount(own.node, strength_sums(own, others, sizes.layers, delta, link), sizes.nodes)
        return np.asarray(np.maximum(sums - itself, 0.0))

    return degrees(sales.strengths, sketches.weighted[1]), degrees(purchases.strengths, sketches.weighted[0])


def degree_bins(degrees: Ints | Floats, edges: tuple[int, ...], min_firms: int) -> Ints:
    """Clients by degree, with the `min_firms` highest in the bin of the lowest of them."""
    cut = np.rint(np.minimum(degrees, np.partition(degrees, -min_firms)[-min_firms]))
    return np.bincount(np.searchsorted(edges, cut, side="right") - 1, minlength=len(edges))
