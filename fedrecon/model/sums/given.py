"""What the invariant model expects, given a coarse graph: p̄[i,j] = p[i,j] / p[block] under a coarse link, else 0."""

from dataclasses import dataclass

import numpy as np

from fedrecon.model.affinities import Split, split_by_block
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding
from fedrecon.model.link import INVARIANT
from fedrecon.model.sums.expect import Others
from fedrecon.model.sums.pairs import one_layer_each


@dataclass(frozen=True, eq=False)
class Given:
    """A coarse graph over an embedding's nodes. Block k runs from group source[k] to target[k], and is listed once."""

    group: Ints
    groups: int
    source: Ints
    target: Ints
    mass: Floats
    """Each block's Σ x y over its pairs with i ≠ j, as `prepare` gives it."""

    def chance(self, delta: float) -> Floats:
        """Each block's probability of a link. A block that no pair can carry has 1, so that it is safe to divide by."""
        return np.where(self.mass > 0, -np.expm1(-delta * self.mass), 1.0)

    def reversed(self) -> "Given":
        return Given(self.group, self.groups, self.target, self.source, self.mass)

    def split(self, embedding: SparseEmbedding) -> Split:
        """The pairs under the coarse links."""
        return split_by_block(embedding, self.group, self.groups, self.source, self.target)

    def block_of(self, supplier: Ints, buyer: Ints) -> Ints:
        """Each pair's block, or -1 if its groups have no link."""
        keys = np.append(self.source.astype(np.int64) * self.groups + self.target, self.groups**2)
        order = np.argsort(keys)
        wanted = self.group[supplier].astype(np.int64) * self.groups + self.group[buyer]
        found = order[np.searchsorted(keys, wanted, sorter=order)]
        return np.where(keys[found] == wanted, found, -1)


def split_pairs(embedding: SparseEmbedding, given: Given) -> Split:
    """The pairs under the coarse links, each counted once. It holds at any δ."""
    return given.split(one_layer_each(embedding, 1.0, INVARIANT))


def links_given(split: Split, given: Given, delta: float) -> float:
    """Expected links."""
    return float(Others(split.embedding, delta).sums(0, INVARIANT, 1 / given.chance(delta)[split.block]).sum())


def degrees_given(split: Split, given: Given, delta: float) -> tuple[Floats, Floats]:
    """Expected out- and in-degrees."""
    others, weight = Others(split.embedding, delta), 1 / given.chance(delta)[split.block]
    return others.by_node(0, others.sums(0, INVARIANT, weight)), others.by_node(1, others.sums(1, INVARIANT) * weight)


def probability_given(p: Floats, block: Ints, chance: Floats) -> Floats:
    """p̄ for pairs whose free probabilities are `p`, and whose blocks are `block`."""
    return np.minimum(np.where(block >= 0, p / np.append(chance, 1.0)[block], 0.0), 1.0)


def joint_given(p: Floats, block: Ints, chance: Floats, *, same_pair: bool) -> Floats:
    """P(first pair = w, second pair = x) for two pairs, as a table [w, x]: the paper's table of pair probabilities."""
    first, second = probability_given(p, block, chance)
    both = first if same_pair else first * (p[1] if block[0] == block[1] else second)
    return np.maximum([[1 - first - second + both, second - both], [first - both, both]], 0.0)
