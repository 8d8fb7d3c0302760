"""How far the blur can have moved a figure of a blurred study.

If firms hold the shares p of an amount, and each has a factor whose log has the standard deviation σ, the amount's log
has about σ √(Σ p²). No study shows those shares, so Σ p² is estimated from how concentrated each sector is. A *range*
is two such standard deviations: the true figure is within it about 19 times in 20.
"""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.protocol.sector_table import SectorTable

OF_A_LEVEL = 0.17
"""σ of a firm's whole factor."""
OF_A_CHANGE = 0.15
"""σ of the change in it between two periods: of the changing part twice, and of the others as far as links change."""
OF_A_CHANGE_UNDER_NEW_KEYS = 0.24


class Ranges(NamedTuple):
    """Each is a natural log: the true amount lies between the blurred one divided by e^range, and multiplied by it."""

    cells: Floats
    """T × T: of purchases from anyone."""
    sales: Floats
    purchases: Floats
    outside: Floats
    """T: of the ratio of a sector's purchases from ROW to those from members' clients."""
    all_purchases: float
    all_outside: float


def _shares(amounts: Floats, axis: int | tuple[int, ...] | None) -> Floats:
    return np.asarray(amounts / np.maximum(amounts.sum(axis=axis, keepdims=True), 1e-300))


def blur_ranges(table: SectorTable, concentration: Floats, sigma: float = OF_A_LEVEL) -> Ranges:
    """A cell has only some of a sector's firms, so its Σ p² at each end is taken as the root of that sector's."""
    in_cell, bought = np.sqrt(concentration), table.purchases
    of_suppliers = in_cell[:, None]
    sold = np.column_stack([bought[0], table.exports])
    rows, columns = _shares(bought.sum(axis=2), None), _shares(bought.sum(axis=(0, 1)), None)

    def in_range(squares: Floats) -> Floats:
        return np.asarray(2 * sigma * np.sqrt(squares))

    return Ranges(
        cells=in_range((_shares(bought, 0) ** 2).sum(axis=0) * of_suppliers + in_cell),
        sales=in_range(concentration + _shares(sold, 1) ** 2 @ np.append(in_cell, np.median(in_cell))),
        purchases=in_range(concentration + (_shares(bought, (0, 1)) ** 2 * of_suppliers).sum(axis=(0, 1))),
        outside=in_range(concentration / 2 + (_shares(bought, 1) ** 2 * of_suppliers).sum(axis=(0, 1))),
        all_purchases=float(in_range((rows**2 @ in_cell).sum() + columns**2 @ in_cell)),
        all_outside=float(in_range((_shares(rows, 1) ** 2 @ in_cell).sum())),
    )
