"""Merge product layers, and the paper's rules for what that does to δ."""

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import Embedding, Entries, accumulate


def merge_layers(embedding: Embedding, merged: Ints, count: int) -> Embedding:
    """Add up each node's sales and purchases over the layers that `merged` (int[layers]) puts together."""

    def side(entries: Entries) -> Entries:
        return accumulate(entries.node, merged[entries.layer], entries.value, embedding.nodes, count).entries

    return Embedding(embedding.nodes, count, side(embedding.sales), side(embedding.purchases))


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
