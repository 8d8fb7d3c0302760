"""The table's amounts, which a vector has in one row, as matrices."""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats


class TableParts(NamedTuple):
    """Anything that is numbered as the table's amounts are, cut into its parts."""

    members: Floats
    row: Floats
    """Purchases, by supplier's sector and buyer's sector."""
    exports: Floats
    rests: Floats
    """By part and buyer's sector."""
    last: Floats

    @classmethod
    def of(cls, amounts: Floats, sectors: int) -> "TableParts":
        square = sectors**2
        members, row, exports, rests, last = np.split(amounts, np.cumsum([square, square, sectors, 2 * sectors]))
        return cls(members.reshape(sectors, -1), row.reshape(sectors, -1), exports, rests.reshape(2, -1), last)
