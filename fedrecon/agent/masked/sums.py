"""A site's sums over its clients' sizes.

Where a sum leaves the site, the caller hands in rounded sizes. Only `bin_means` takes true ones, which count partners.
"""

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
    """The row of power sums that each strength is added to, or -1 if it is added to none.

    A strength goes to its own layer's row if the layer is `shared`, or has `min_firms` strengths at this site. The
    other strengths go to the class of small layers, which is the last row, if they belong to `min_firms` clients.
    """
    layers = len(shared)
    in_own_layer = (shared | (np.bincount(strengths.layer, minlength=layers) >= min_firms))[strengths.layer]
    clients_in_small_layers = np.count_nonzero(np.bincount(strengths.node[~in_own_layer]))
    return np.where(in_own_layer, strengths.layer, layers if clients_in_small_layers >= min_firms else -1)


def rows_of_strengths(local: EmbeddedSite, state: MaskedState) -> list[Ints]:
    """`sketch_rows` for the sales, and for the purchases.

    A layer is *shared* if the sites' counts, each capped at k, add up to 2k. Then k strengths stand outside any one
    site. That k is the study's even at a site with stricter rules, as the other sites need its strengths for cover.
    """
    shared_sales, shared_purchases = state.counts["capped"] >= 2 * state.settings.rules.min_firms
    return [
        sketch_rows(local.embedding.sales, shared_sales, local.rules.min_firms),
        sketch_rows(local.embedding.purchases, shared_purchases, local.rules.min_firms),
    ]


def cut_bins(binned: Strengths) -> Ints:
    """Each strength's bin b, but at most 2 above the bin of the third-largest client.

    Without that cut, the highest power sums would be little but the largest client's bin.
    """
    bins = np.clip(np.rint(np.log2(binned.value)).astype(np.int64), -LARGEST_BIN, LARGEST_BIN)
    top_bin_of_node = np.full(binned.node.max(initial=0) + 1, -LARGEST_BIN)
    np.maximum.at(top_bin_of_node, binned.node, bins)
    clients = np.flatnonzero(np.bincount(binned.node))
    third_largest = np.sort(top_bin_of_node[clients])[-3:].min(initial=LARGEST_BIN)
    return np.asarray(np.minimum(bins, third_largest + BINS_ABOVE_THIRD))


def power_sums(binned: Strengths, row: Ints, rows: int) -> Ints:
    """By row and p from 0 to 6: Σ b^p over the cut bins of the row's strengths. `row` is by strength."""
    bins = cut_bins(binned)[row >= 0]
    lowest = bins.min(initial=0)
    width = int(np.ptp(np.append(bins, 0))) + 1
    histogram = np.bincount(row[row >= 0].astype(np.int64) * width + bins - lowest, minlength=rows * width)
    powers_of_bin = np.arange(lowest, lowest + width)[:, None] ** np.arange(7)
    return np.asarray(histogram.reshape(rows, width) @ powers_of_bin)


def bin_means(strengths: Strengths, min_firms: int) -> Floats:
    """For each strength, the mean size in its bin at this site. In a bin with under `min_firms` clients, it is 2^b.

    Where sizes count partners, z = δ x y / Y, with Y the total of a layer's purchases. The sites add up these means
    for Y. That is more exact than adding up 2^b, and still shows no single client's size.
    """
    powers, bin_of_strength = np.unique(nearest_power_of_two(strengths.value), return_inverse=True)
    client_and_bin = np.unique(strengths.node.astype(np.int64) * len(powers) + bin_of_strength)
    clients_in_bin = np.bincount(client_and_bin % len(powers))
    mean = np.bincount(bin_of_strength, strengths.value) / np.bincount(bin_of_strength)
    return np.asarray(np.where(clients_in_bin >= min_firms, mean, powers)[bin_of_strength])


def density_curve(sizes: SparseEmbedding, sketches: Sketches) -> Curve:
    """F(x̂, ỹ) + F(x̃, ŷ) as a function of δ, less each client's link with itself.

    F is the expected number of links between two sets of sizes. x̂ and ŷ are `sizes`, and x̃ and ỹ are the sketches.
    """
    own = weighted(sizes, sketches.weight)
    sales, purchases = sketches.weighted
    return pair_curve(own.sales, purchases, own.layers) + pair_curve(sales, own.purchases, own.layers) - self_curve(own)


def expected_degrees(sizes: SparseEmbedding, sketches: Sketches, delta: float, link: Link) -> tuple[Floats, Floats]:
    """By firm: its expected number of buyers, and of suppliers, among all members' clients.

    The sketches stand in for those clients. They include the firm, so its chance of a link with itself is taken off.
    """
    sales, purchases = sides(weighted(sizes, sketches.weight))
    counterpart = counterparts(sales, purchases)  # for each sale, the same firm's purchase in that layer, or -1
    also_bought = sales.strengths.take(counterpart >= 0)
    z = delta * also_bought.value * purchases.strengths.value[counterpart[counterpart >= 0]]
    with_itself = np.bincount(also_bought.node, link.probability(z), sizes.nodes)

    def degrees(own: Strengths, others: Strengths) -> Floats:
        sums = np.bincount(own.node, strength_sums(own, others, sizes.layers, delta, link), sizes.nodes)
        return np.asarray(np.maximum(sums - with_itself, 0.0))

    all_sales, all_purchases = sketches.weighted
    return degrees(sales.strengths, all_purchases), degrees(purchases.strengths, all_sales)


def degree_bins(degrees: Ints | Floats, edges: tuple[int, ...], min_firms: int) -> Ints:
    """A histogram of the clients' numbers of partners, in the bins that start at `edges`.

    With `min_firms` 10, the ten best-connected clients are all counted as if they had as many partners as the tenth.
    """
    cut = np.rint(np.minimum(degrees, np.partition(degrees, -min_firms)[-min_firms]))
    return np.bincount(np.searchsorted(edges, cut, side="right") - 1, minlength=len(edges))
