"""What the model expects of single nodes."""

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.model.layered import Layered, counterparts, largest, sides
from fedrecon.model.link import Link
from fedrecon.model.order import as_floats
from fedrecon.model.sums.grid import as_z
from fedrecon.model.sums.pairsum import Pairing


def expected_degrees(embedding: SparseEmbedding, delta: float, link: Link) -> tuple[Floats, Floats]:
    """Each node's expected out-degree and in-degree, float64[nodes]: out[i] = Σ_a Σ_{j ≠ i} K(δ x_ia y_ja).

    A pair that is linked in two layers counts twice, as it does in the fit.
    """
    others = Others(embedding, delta)
    return others.by_node(0, others.sums(0, link)), others.by_node(1, others.sums(1, link))


def by_node(strengths: Strengths, values: Floats, nodes: int) -> Floats:
    """Add up a value for each strength by the strength's node."""
    return as_floats(np.bincount(strengths.node, values, nodes))


class Others:
    """Sums over the other nodes' strengths, for each sale (side 0) or each purchase (side 1) of an embedding.

    A strength's own term can dwarf the rest only for the owner of the largest strength across the layer, so there it is
    never added. For every other node it is safely subtracted.
    """

    def __init__(self, embedding: SparseEmbedding, delta: float) -> None:
        x, y = sides(embedding)
        self.nodes, self.strengths, self._pairing = embedding.nodes, (x.strengths, y.strengths), Pairing(x, y, delta)
        counterpart = counterparts(x, y)
        sale = np.flatnonzero(counterpart >= 0)
        z = as_z(np.log(delta) + np.log(x.strengths.value[sale]) + np.log(y.strengths.value[counterpart[sale]]))
        self._own = _own_terms(x, y, sale, counterpart[sale], z), _own_terms(y, x, counterpart[sale], sale, z)

    def sums(self, side: int, link: Link, weight: Floats | None = None) -> Floats:
        """Σ weight × K(δ x y), where a weight goes with each strength of the other side."""
        own, counterpart, z, apart = self._own[side]
        sums = self._pairing.sums(side, link, weight, apart)
        sums[own] -= link.probability(z) * (1.0 if weight is None else weight[counterpart])
        return np.maximum(sums, 0.0, out=sums)

    def by_node(self, side: int, values: Floats) -> Floats:
        return by_node(self.strengths[side], values, self.nodes)


def _own_terms(
    these: Layered, those: Layered, own: Ints, counterpart: Ints, z: Floats
) -> tuple[Ints, Ints, Floats, Ints]:
    """The own terms to subtract, and the one in each layer to leave out."""
    lesser = np.ones(len(those.strengths), dtype=np.bool_)
    lesser[largest(those)] = False
    lesser, apart = lesser[counterpart], np.full((len(these.starts) - 1, 2), -1)
    layer = these.strengths.layer[own[~lesser]]
    apart[layer, 0], apart[layer, 1] = own[~lesser] - these.starts[layer], counterpart[~lesser] - those.starts[layer]
    return own[lesser], counterpart[lesser], z[lesser], apart
