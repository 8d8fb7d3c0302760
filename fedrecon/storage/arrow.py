"""NumPy to Arrow and back, by their buffers.

`pa.array`, `pa.scalar` and `to_numpy` import pandas wherever it is installed, which costs more than most fits.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, Mask


class Tabled(ABC):
    """A result that is one table."""

    @abstractmethod
    def to_arrow(self) -> pa.Table: ...

    def to_pandas(self) -> Any:
        """The table of `to_arrow`, as a pandas `DataFrame`."""
        try:
            return self.to_arrow().to_pandas()
        except ImportError as error:
            raise InputError("pandas is not installed", remedy="Run `pip install pandas`.") from error


def from_numpy(values: NDArray[Any], valid: Mask | None = None) -> pa.Array:
    """Integers or floats as an Arrow array that shares their memory, null wherever `valid` is false."""
    bitmap = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [bitmap, data])


def to_numpy(column: pa.Array | pa.ChunkedArray, dtype: DTypeLike) -> NDArray[Any]:
    """A writable copy of a column of integers or floats that has no nulls."""
    if column.null_count:
        raise ValueError("a column with nulls has no NumPy form")
    column = column.cast(pa.from_numpy_dtype(np.dtype(dtype)))
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    parts = [np.frombuffer(c.buffers()[1], dtype, c.offset + len(c))[c.offset :] for c in chunks if len(c)]
    return np.concatenate(parts) if parts else np.empty(0, dtype)


def text_array(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(encoded), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))


def take(values: pa.Array, index: Ints) -> pa.Array:
    """`values[index]`, null where the index is negative."""
    return values.take(from_numpy(index, index >= 0))


def as_table(names: pa.Array, supplier: Ints, buyer: Ints, amount: Floats) -> pa.Table:
    columns = [take(names, supplier), take(names, buyer), from_numpy(amount)]
    return pa.Table.from_arrays(columns, ["supplier", "buyer", "amount"])
