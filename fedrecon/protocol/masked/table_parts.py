"""The table's amounts, which a vector has in one row, as matrices."""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats


class TableParts(NamedTuple):
    """Anything that is numbered as the table's amounts are, cut into its parts."""

    members: Floats
    """Purchases from members' clients, by supplier's sector and buyer's sector."""
    row: Floats
    """Purchases from ROW, likewise."""
    exports: Floats
    """Sales to ROW, by supplier's sector."""
    rests: Floats
    """The rests of the two kinds of purchases, by part and buyer's sector."""
    last: Floats
    """The last rest of each of the three parts."""

    @classmethod
    def of(cls, amounts: Floats, sectors: int) -> "TableParts":
        square = sectors**2
        members, row, exports, rests, last = np.split(amounts, np.cumsum([square, square, sectors, 2 * sectors]))
        return cls(members.reshape(sectors, -1), row.reshape(sectors, -1), exports, rests.reshape(2, -1), last)
