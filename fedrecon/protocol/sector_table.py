"""A study's input-output table as arrays, whatever the protocol that gave it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fedrecon.model.arrays import Floats

REST = "rest"
"""In place of a sector: the flows that have no cell of their own."""


@dataclass(frozen=True, eq=False)
class SectorTable:
    """With T sectors. The two *parts* of clients' purchases are those from members' clients, and those from ROW."""

    sectors: tuple[str, ...]
    purchases: Floats
    """2 × T × T: by part, supplier's sector and buyer's sector."""
    exports: Floats
    """T: sales to ROW."""
    estimated: Floats
    estimated_exports: Floats
    """The money in `purchases` and `exports` that was spread there from a rest."""
    rests: Floats
    """2 × (T + 1): by part and buyer's sector, and last for no sector. They are 0 in a completed table."""
    exports_rest: float

    def joined(self, sector_of: Callable[[str], str]) -> "SectorTable":
        """The same table with coarser sectors."""
        of_each = [sector_of(code) for code in self.sectors]
        names = tuple(dict.fromkeys(of_each))
        member = (np.array(of_each)[:, None] == np.array(names)).astype(np.float64)
        return SectorTable(
            sectors=names,
            purchases=member.T @ self.purchases @ member,
            exports=self.exports @ member,
            estimated=member.T @ self.estimated @ member,
            estimated_exports=self.estimated_exports @ member,
            rests=np.column_stack([self.rests[:, :-1] @ member, self.rests[:, -1]]),
            exports_rest=self.exports_rest,
        )


def status_of(amount: float, estimated: float) -> str:
    """Whether an amount of a completed table is one that the sites `sent`, is `estimated`, or is `partly` each."""
    return "sent" if not estimated else "estimated" if estimated >= amount * (1 - 1e-12) else "partly"
