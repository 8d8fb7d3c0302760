"""What the model expects of single nodes."""

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.model.embedding import Embedding
from fedrecon.model.grid import as_z
from fedrecon.model.layered import Layered, largest, sides, twins
from fedrecon.model.link import Link
from fedrecon.model.pairsum import entry_sums


def expected_degrees(embedding: Embedding, delta: float, link: Link) -> tuple[Floats, Floats]:
    """Each node's expected out-degree and in-degree, float64[nodes]: out[i] = Σ_a Σ_{j ≠ i} K(δ x_ia y_ja).

    A pair that is linked in two layers counts twice, as it does in the fit.
    """
    sales, purchases = sides(embedding)

    def degrees(these: Layered, those: Layered) -> Floats:
        sums = _sums_over_other_nodes(these, those, embedding.layers, delta, link)
        return np.bincount(these.entries.node, sums, embedding.nodes).astype(np.float64, copy=False)

    return degrees(sales, purchases), degrees(purchases, sales)


def _sums_over_other_nodes(these: Layered, those: Layered, layers: int, delta: float, link: Link) -> Floats:
    """`entry_sums` without each entry's own term.

    That term can dwarf the rest only for the owner of the largest entry across the layer, so that node's sum is
    taken again without it. For every other node it is safely subtracted.
    """
    sums = entry_sums(these.entries, those.entries, layers, delta, link)
    twin = twins(these, those)
    own = np.flatnonzero(twin >= 0)
    log_z = np.log(delta) + np.log(these.entries.value[own]) + np.log(those.entries.value[twin[own]])
    sums[own] -= link.probability(as_z(log_z))

    lesser = np.ones(len(those.entries), dtype=np.bool_)
    lesser[largest(those)] = False
    owners = own[~lesser[twin[own]]]
    again = np.zeros(layers, dtype=np.bool_)
    again[these.entries.layer[owners]] = True
    rest = those.entries.take(lesser & again[those.entries.layer])
    sums[owners] = entry_sums(these.entries.take(owners), rest, layers, delta, link)
    return sums
