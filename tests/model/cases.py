"""Random embeddings to test on, as dense tables and as the package holds them."""

import numpy as np

from fedrecon.model.embedding import Embedding, Entries


def entries_of(table):
    layer, node = np.nonzero(table.T)
    return Entries(node, layer, table[node, layer])


def embedding_of(x, y):
    return Embedding(*x.shape, entries_of(x), entries_of(y))


def random_tables(rng, nodes=60, layers=5, decades=12.0, filled=0.5):
    """Sales and purchases whose sizes span so many orders of magnitude."""
    return tuple(
        10 ** rng.uniform(0, decades, (nodes, layers)) * (rng.random((nodes, layers)) < filled) for _ in range(2)
    )


def shuffled(rng, entries):
    return entries.take(rng.permutation(len(entries)))
