"""Affinities, written into the embedding, so that the one pair sum and the samplers serve them all.
Also merged layers, and the paper's rules for what merging does to δ.

An *affinity* multiplies z = δ x y, for the distance between two regions or for a pair of layers. It is what the paper
calls a dyadic factor.

Each result is an ordinary embedding and so is additive. Coarsening an embedding that holds an affinity gives the
paper's rule for aggregating it: its mean over a block's pairs, weighted by x y.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding, Strengths, accumulate
from fedrecon.model.layered import sides
from fedrecon.model.order import order_by, spans
from fedrecon.model.sampling.blocks import runs_of, shared_layers

MOST_STRENGTHS = 100_000_000  # a few gigabytes to hold
_CERTAIN = 1e17  # a z at which every link function rounds to 1


class Split(NamedTuple):
    """An embedding with a layer for each (supplier's group, layer), in which only the listed blocks have pairs."""

    embedding: SparseEmbedding
    origin: Ints
    """The layer that each new layer came from."""
    block: Ints
    """The block of each purchase."""


def split_by_block(embedding: SparseEmbedding, group: Ints, groups: int, source: Ints, target: Ints) -> Split:
    """Copy each purchase once for each group that may supply its buyer. Block k is group source[k] → target[k]."""
    x, y = sides(embedding)
    sales, group_sales, _ = runs_of(x.strengths, embedding.layers, group, groups)
    purchases, group_purchases, _ = runs_of(y.strengths, embedding.layers, group, groups)
    (block, suppliers, buyers), _ = shared_layers(group_sales, group_purchases, source, target)
    require_room(int(np.diff(purchases.starts)[buyers].sum()), "Use fewer groups or regions.")
    layers = len(group_sales.layer)

    def in_order(node: Ints, layer: Ints) -> Ints:
        return order_by(layer, layers, order_by(node, embedding.nodes))

    sale_layer = np.repeat(np.arange(layers), np.diff(sales.starts))
    new_sales = Strengths(sales.node, sale_layer, sales.value).take(in_order(sales.node, sale_layer))
    cell, purchase = spans(purchases.starts, buyers)
    order = in_order(purchases.node[purchase], suppliers[cell])
    cell, purchase = cell[order], purchase[order]
    new_purchases = Strengths(purchases.node[purchase], suppliers[cell], purchases.value[purchase])
    return Split(SparseEmbedding(embedding.nodes, layers, new_sales, new_purchases), group_sales.layer, block[cell])


def with_dyadic_affinity(embedding: SparseEmbedding, region: Ints, affinity: Floats) -> tuple[SparseEmbedding, Ints]:
    """z = δ x_ia y_ja affinity[region_i, region_j]. Also returns the layer that each new layer came from."""
    source, target = np.nonzero(affinity)
    split, origin, block = split_by_block(embedding, region, len(affinity), source, target)
    return replace(split, purchases=_times(split.purchases, affinity[source, target][block])), origin


def with_layer_matrix(embedding: SparseEmbedding, matrix: Floats) -> SparseEmbedding:
    """z = δ Σ_b x_ia matrix[a, b] y_jb: sales in layer a can meet purchases in layer b."""
    y = embedding.purchases
    terms = int(np.count_nonzero(matrix, axis=0)[y.layer].sum())
    require_room(min(terms, embedding.nodes * embedding.layers), "Merge layers, or set more of the matrix to zero.")
    row, column = np.nonzero(matrix)
    return replace(embedding, purchases=demand_met(Strengths(row, column, matrix[row, column]), len(matrix), embedding))


def demand_met(x: Strengths, rows: int, embedding: SparseEmbedding) -> Strengths:
    """Σ_a x[r, a] y[j, a] for each of so many rows r, as node j's purchase in layer r."""
    from scipy.sparse import csr_array

    y, sales = embedding.purchases, csr_array((x.value, (x.node, x.layer)), shape=(rows, embedding.layers))
    mass = sales @ csr_array((y.value, (y.layer, y.node)), shape=(embedding.layers, embedding.nodes))
    cells = mass.sorted_indices().tocoo()
    return Strengths(cells.col, cells.row, cells.data)


def with_layer_deltas(embedding: SparseEmbedding, delta: Floats) -> SparseEmbedding:
    """z = delta[a] x_ia y_ja, for use with δ = 1. A layer at 0 has no links, and one at infinity has them all."""
    certain = np.isinf(delta)
    if certain.any():
        least = np.full((2, embedding.layers), np.inf)
        for row, side in zip(least, (embedding.sales, embedding.purchases), strict=True):
            np.minimum.at(row, side.layer, side.value)
        delta = np.where(certain, _CERTAIN / least[0] / least[1], delta)
    return replace(embedding, sales=_times(embedding.sales, delta[embedding.sales.layer]))


def require_room(strengths: int, remedy: str) -> None:
    if strengths > MOST_STRENGTHS:
        raise InputError(
            f"this needs {strengths:,} strengths in memory, over the limit of {MOST_STRENGTHS:,}", remedy=remedy
        )


def _times(strengths: Strengths, multiplier: Floats) -> Strengths:
    scaled = replace(strengths, value=strengths.value * multiplier)
    return scaled if scaled.value.all() else scaled.take(scaled.value > 0)


def merge_layers(embedding: SparseEmbedding, merged: Ints, count: int) -> SparseEmbedding:
    """Add up each node's sales and purchases over the layers that `merged` (int[layers]) puts together."""

    def side(strengths: Strengths) -> Strengths:
        return accumulate(strengths.node, merged[strengths.layer], strengths.value, embedding.nodes, count).strengths

    return SparseEmbedding(embedding.nodes, count, side(embedding.sales), side(embedding.purchases))


def merged_delta(x: Floats, y: Floats, delta: Floats, merged: Ints, count: int) -> Floats:
    """The matrix of δ between merged layers that leaves one pair's probability as it is: float64[count, count].

    δ[A, B] = Σ_{a ∈ A, b ∈ B} x_a delta[a, b] y_b / (x_A y_B), for the pair's sales x and purchases y by layer.
    A diagonal `delta` gives the rule for stripes. Where x_A y_B is zero any δ would do, and the result is NaN.
    """
    member = np.eye(count)[merged]
    sales, purchases = member.T * x, member.T * y
    with np.errstate(invalid="ignore"):
        return np.asarray(sales @ delta @ purchases.T / np.outer(sales.sum(axis=1), purchases.sum(axis=1)))


def split_delta(x: Floats, y: Floats, delta: float) -> float:
    """The δ of the stripes that matches a δ fitted on totals, for one pair: δ (Σ x)(Σ y) / Σ x y."""
    return float(delta * x.sum() * y.sum() / (x @ y))


def per_total(counts: SparseEmbedding, total: Floats, *, undirected: bool = False) -> SparseEmbedding:
    """z = δ x_ia y_ja / total[a], for fitness from links. Without direction the two sides stay equal."""
    weight = 1 / np.where(total > 0, total, 1.0)
    if not undirected:
        return replace(counts, purchases=_times(counts.purchases, weight[counts.purchases.layer]))
    x, y = (_times(side, np.sqrt(weight)[side.layer]) for side in (counts.sales, counts.purchases))
    return replace(counts, sales=x, purchases=y)
