"""Text columns as positions in a sorted list of their distinct values."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.model.arrays import Ints
from fedrecon.storage.arrow import from_numpy, text_array, to_numpy


def encode(column: pa.ChunkedArray) -> tuple[Ints, pa.Array]:
    """Each row's position (int32, -1 for null), and the distinct values in code-point order."""
    if column.null_count == len(column):
        return np.full(len(column), -1, dtype=np.int32), text_array([])
    encoded = pc.dictionary_encode(column).combine_chunks()
    order = pc.sort_indices(encoded.dictionary)
    position = np.full(len(order) + 1, -1, dtype=np.int32)
    position[to_numpy(order, np.int64)] = np.arange(len(order))
    indices = encoded.indices.fill_null(from_numpy(position)[-1])
    return position[to_numpy(indices, np.int32)], encoded.dictionary.take(order)


def encode_names(column: pa.ChunkedArray) -> tuple[Ints, tuple[str, ...]]:
    index, names = encode(column)
    return index, tuple(names.to_pylist())


def in_use(index: Ints, names: tuple[str, ...]) -> tuple[Ints, tuple[str, ...]]:
    """Drop the names that `index` does not use, and renumber it."""
    used = np.zeros(len(names) + 1, dtype=np.bool_)  # -1 lands in the extra slot
    used[index] = True
    position = np.cumsum(used, dtype=np.int32) - np.int32(1)
    position[-1] = -1
    return position[index], tuple(names[kept] for kept in np.flatnonzero(used[:-1]))


def renamed(index: Ints, names: Sequence[str | None]) -> tuple[Ints, tuple[str, ...]]:
    """`index` into `names`, which may repeat, as an index into the distinct ones, sorted. An empty name is -1."""
    distinct = tuple(sorted({name for name in names if name}))
    if distinct == tuple(names):
        return index, distinct
    position = {name: at for at, name in enumerate(distinct)}
    return np.array([*(position.get(name or "", -1) for name in names), -1], dtype=np.int32)[index], distinct
