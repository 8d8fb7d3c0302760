"""What the model expects of single nodes."""

from dataclasses import replace

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.model.embedding import Embedding, Entries
from fedrecon.model.grid import as_z
from fedrecon.model.layered import Layered, largest, sides, twins
from fedrecon.model.link import Link
from fedrecon.model.order import as_floats
from fedrecon.model.pairsum import entry_sums


def expected_degrees(embedding: Embedding, delta: float, link: Link) -> tuple[Floats, Floats]:
    """Each node's expected out-degree and in-degree, float64[nodes]: out[i] = Σ_a Σ_{j ≠ i} K(δ x_ia y_ja).

    A pair that is linked in two layers counts twice, as it does in the fit.
    """
    sales, purchases = sides(embedding)

    def degrees(these: Layered, those: Layered) -> Floats:
        return by_node(these.entries, sums_over_others(these, those, delta, link), embedding.nodes)

    return degrees(sales, purchases), degrees(purchases, sales)


def by_node(entries: Entries, values: Floats, nodes: int) -> Floats:
    """Add up a value for each entry by the entry's node."""
    return as_floats(np.bincount(entries.node, values, nodes))


def sums_over_others(these: Layered, those: Layered, delta: float, link: Link, weight: Floats | None = None) -> Floats:
    """For each entry of one of `sides`, Σ weight × K(δ x y) over the other side's entries of other nodes.

    An entry's own term can dwarf the rest only for the owner of the largest entry across the layer, so that node's
    sum is taken again without it. For every other node it is safely subtracted.
    """
    layers, others = len(these.starts) - 1, replace(those.entries, count=weight)
    sums = entry_sums(these.entries, others, layers, delta, link)
    twin = twins(these, those)
    own = np.flatnonzero(twin >= 0)
    log_z = np.log(delta) + np.log(these.entries.value[own]) + np.log(others.value[twin[own]])
    sums[own] -= link.probability(as_z(log_z)) * (1.0 if weight is None else weight[twin[own]])

    lesser = np.ones(len(others), dtype=np.bool_)
    lesser[largest(those)] = False
    owners = own[~lesser[twin[own]]]
    again = np.zeros(layers, dtype=np.bool_)
    again[these.entries.layer[owners]] = True
    sums[owners] = entry_sums(
        these.entries.take(owners), others.take(lesser & again[others.layer]), layers, delta, link
    )
    return np.maximum(sums, 0.0, out=sums)
