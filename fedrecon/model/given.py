"""What the invariant model expects, given a coarse graph: p̄[i,j] = p[i,j] / p[block] under a coarse link, else 0."""

from dataclasses import dataclass

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import Embedding
from fedrecon.model.expect import by_node, sums_over_others
from fedrecon.model.factors import Split, split_by_block
from fedrecon.model.layered import sides
from fedrecon.model.link import INVARIANT
from fedrecon.model.pairs import one_layer_each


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

    def split(self, embedding: Embedding) -> Split:
        """The pairs under the coarse links."""
        return split_by_block(embedding, self.group, self.groups, self.source, self.target)

    def block_of(self, supplier: Ints, buyer: Ints) -> Ints:
        """Each pair's block, or -1 if its groups have no link."""
        keys = np.append(self.source.astype(np.int64) * self.groups + self.target, self.groups**2)
        order = np.argsort(keys)
        wanted = self.group[supplier].astype(np.int64) * self.groups + self.group[buyer]
        found = order[np.searchsorted(keys, wanted, sorter=order)]
        return np.where(keys[found] == wanted, found, -1)


def split_pairs(embedding: Embedding, given: Given) -> Split:
    """The pairs under the coarse links, each counted once. It holds at any δ."""
    return given.split(one_layer_each(embedding, 1.0, INVARIANT))


def links_given(split: Split, given: Given, delta: float) -> float:
    """Expected links."""
    x, y = sides(split.embedding)
    return float(sums_over_others(x, y, delta, INVARIANT, 1 / given.chance(delta)[split.block]).sum())


def degrees_given(split: Split, given: Given, delta: float) -> tuple[Floats, Floats]:
    """Expected out- and in-degrees."""
    (x, y), nodes = sides(split.embedding), split.embedding.nodes
    weight = 1 / given.chance(delta)[split.block]
    out, into = sums_over_others(x, y, delta, INVARIANT, weight), sums_over_others(y, x, delta, INVARIANT) * weight
    return by_node(x.entries, out, nodes), by_node(y.entries, into, nodes)


def probability_given(p: Floats, block: Ints, chance: Floats) -> Floats:
    """p̄ for pairs whose free probabilities are `p`, and whose blocks are `block`."""
    return np.minimum(np.where(block >= 0, p / np.append(chance, 1.0)[block], 0.0), 1.0)


def joint_given(p: Floats, block: Ints, chance: Floats, *, same_pair: bool) -> Floats:
    """P(first pair = w, second pair = x) for two pairs, as a table [w, x]: the paper's table of pair probabilities."""
    first, second = probability_given(p, block, chance)
    both = first if same_pair else first * (p[1] if block[0] == block[1] else second)
    return np.maximum([[1 - first - second + both, second - both], [first - both, both]], 0.0)
