"""An input-output table: what each sector supplies to each other."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fedrecon.arrow import to_numpy
from fedrecon.ingest.codes import encode_names
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.source import Tabular
from fedrecon.ingest.table import read_table
from fedrecon.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class IOTable:
    """The positive cells, unique and sorted by (supplier, buyer), as positions in the sorted `sectors`."""

    sectors: tuple[str, ...]
    supplier: Ints
    buyer: Ints
    amount: Floats
    negative_cells: int
    negative_total: float
    """The sum of the negative cells, so at most zero."""
    suppressed_cells: int


def read_io_table(path: Tabular, options: ReadOptions = ReadOptions()) -> IOTable:
    table = read_table(path, ("supplier_sector", "buyer_sector"), ("amount",), options=options)
    cells = table.drop_null()
    index, sectors = encode_names(pa.chunked_array(cells[0].chunks + cells[1].chunks))
    supplier, buyer = np.split(index.astype(np.int64), 2)
    keys, position = np.unique(supplier * len(sectors) + buyer, return_inverse=True)
    amount = np.bincount(position, to_numpy(cells["amount"], np.float64)).astype(np.float64)
    supplier, buyer = (part.astype(np.int32) for part in np.divmod(keys[amount > 0], len(sectors)))
    negative = amount[amount < 0]
    return IOTable(
        sectors, supplier, buyer, amount[amount > 0], len(negative), float(negative.sum()), len(table) - len(cells)
    )
