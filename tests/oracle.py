"""The model written out plainly, with dense tables and a visit to every pair. It shares no code with the package."""

import itertools
import math

import numpy as np
from scipy.optimize import brentq

PROBABILITY = {"invariant": lambda z: -np.expm1(-z), "gravity": lambda z: z / (1 + z)}


def dense(strengths, nodes, layers):
    """A nodes × layers table."""
    table = np.zeros((nodes, layers))
    np.add.at(table, (strengths.node, strengths.layer), strengths.value)
    return table


def probabilities(x, y, delta, link="invariant", *, loops=False):
    """p[i, j, a]: the probability that i supplies j in layer a."""
    p = PROBABILITY[link](delta * x[:, None, :] * y[None, :, :])
    if not loops:
        p[np.arange(len(x)), np.arange(len(x))] = 0
    return p


def fit(x, y, links, link="invariant"):
    low, high = -200.0, 200.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if probabilities(x, y, math.exp(middle), link).sum() < links else (low, middle)
    return math.exp(low)


def spread(node, layer, amount, nodes, layers, sector):
    """Flows by (node, layer), those of unknown layer spread by the node's mix, its sector's, or everyone's."""
    known, unknown = np.zeros((nodes, layers)), np.zeros(nodes)
    for i, a, flow in zip(node, layer, amount, strict=True):
        if a < 0:
            unknown[i] += flow
        else:
            known[i, a] += flow
    added = np.zeros((nodes, layers))
    for i in range(nodes):
        for mix in (known[i], known[sector == sector[i]].sum(axis=0), known.sum(axis=0)):
            if mix.sum() > 0:
                added[i] = unknown[i] * mix / mix.sum()
                break
    return known, added


def block_outcomes(x, y, delta, suppliers, buyers):
    """The probability of every non-empty set of links in a block, given that the block is not empty."""
    p = {(i, j): -math.expm1(-delta * float(x[i] @ y[j])) for i in suppliers for j in buyers if i != j}
    pairs = [pair for pair in p if p[pair] > 0]
    chance = {
        frozenset(present): math.prod(p[pair] if pair in present else 1 - p[pair] for pair in pairs)
        for size in range(1, len(pairs) + 1)
        for present in itertools.combinations(pairs, size)
    }
    total = math.fsum(chance.values())
    return {outcome: value / total for outcome, value in chance.items()}


def rounded(x, y, links, link="invariant", min_firms=10):
    """A site's tables as c × 2^b, where `links` are those among its clients."""
    bx, by = (np.where(side > 0, 2.0 ** np.round(np.log2(np.where(side > 0, side, 1))), 0) for side in (x, y))
    factor = 0.985
    if links >= min_firms:
        z = [(a[:, None] * b[None])[~np.eye(len(x), dtype=bool)] for a, b in ((bx, by), (x, y))]
        on_bins, exact = (_root(values[values > 0], links, link) for values in z)
        p = probabilities(bx, by, on_bins, link).sum(axis=2)
        if (p.sum(axis=0) + p.sum(axis=1)).max() <= links / 5:
            factor = math.sqrt(on_bins / exact)
    return factor * bx, factor * by


def _root(products, links, link):
    return math.exp(brentq(lambda u: PROBABILITY[link](math.exp(u) * products).sum() - links, -200, 200, xtol=1e-12))
