"""Random embeddings to test on, as dense tables and as the package holds them."""

import numpy as np
from scipy.stats import chisquare

from fedrecon.model.embedding import SparseEmbedding, Strengths


def strengths_of(table):
    layer, node = np.nonzero(table.T)
    return Strengths(node, layer, table[node, layer])


def embedding_of(x, y):
    return SparseEmbedding(*x.shape, strengths_of(x), strengths_of(y))


def random_tables(rng, nodes=60, layers=5, decades=12.0, filled=0.5):
    """Sales and purchases whose sizes span so many orders of magnitude."""
    return tuple(
        10 ** rng.uniform(0, decades, (nodes, layers)) * (rng.random((nodes, layers)) < filled) for _ in range(2)
    )


def shuffled(rng, strengths):
    return strengths.take(rng.permutation(len(strengths)))


def copies(x, y, times):
    """The same nodes many times over, so that one sample holds many draws. Node i of copy c is c × n + i."""
    return embedding_of(np.tile(x, (times, 1)), np.tile(y, (times, 1)))


def chi_square_p(observed, expected):
    """Pearson's test, with the outcomes expected fewer than five times taken together."""
    observed, expected = np.asarray(observed, dtype=float), np.asarray(expected)
    rare = expected < 5
    if rare.any():
        rare[np.argmin(np.where(rare, np.inf, expected))] = True
        observed, expected = (np.append(count[~rare], count[rare].sum()) for count in (observed, expected))
    return chisquare(observed, expected).pvalue
