"""How far the blur can have moved a figure of a blurred study.

If firms hold the shares p of an amount, and each has a factor whose log has the standard deviation σ, the amount's log
has about σ √(Σ p²). No study shows those shares, so Σ p² is estimated from how concentrated each sector is. A *range*
is two such standard deviations: the true figure is within it about 9 times in 10.
"""

from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.protocol.overview import Overview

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


def blur_ranges(overview: Overview, sigma: float = OF_A_LEVEL) -> Ranges | None:
    """None unless the study is blurred. A cell has only some of a sector's firms, so its Σ p² at each end is taken as
    the root of that sector's. Money that was spread from a rest may be wrong by its own size."""
    table, concentration = overview.completed, overview.concentration
    if table is None or concentration is None or overview.table is None:
        return None
    in_cell, bought = np.sqrt(concentration), table.purchases
    of_suppliers = in_cell[:, None]
    sold = np.column_stack([bought[0], table.exports])
    rows, columns = _shares(bought.sum(axis=2), None), _shares(bought.sum(axis=(0, 1)), None)

    def in_range(squares: Floats, estimated: Floats | float = 0.0, whole: Floats | float = 1.0) -> Floats:
        return np.asarray(np.hypot(2 * sigma * np.sqrt(squares), estimated / np.maximum(whole, 1e-300)))

    sold_estimated = table.estimated[0].sum(axis=1) + table.estimated_exports
    from_last_rest = np.maximum(table.estimated.sum(axis=(0, 1)) - overview.table.rests[:, :-1].sum(axis=0), 0.0)

    return Ranges(
        cells=in_range(
            (_shares(bought, 0) ** 2).sum(axis=0) * of_suppliers + in_cell,
            table.estimated.sum(axis=0),
            bought.sum(axis=0),
        ),
        sales=in_range(
            concentration + _shares(sold, 1) ** 2 @ np.append(in_cell, np.median(in_cell)),
            sold_estimated,
            sold.sum(axis=1),
        ),
        purchases=in_range(
            concentration + (_shares(bought, (0, 1)) ** 2 * of_suppliers).sum(axis=(0, 1)),
            from_last_rest,
            bought.sum(axis=(0, 1)),
        ),
        outside=in_range(concentration / 2 + (_shares(bought, 1) ** 2 * of_suppliers).sum(axis=(0, 1))),
        all_purchases=float(in_range((rows**2 @ in_cell).sum() + columns**2 @ in_cell)),
        all_outside=float(in_range((_shares(rows, 1) ** 2 @ in_cell).sum())),
    )
