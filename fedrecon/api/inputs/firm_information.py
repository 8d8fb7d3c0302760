"""The firms to which an input-output table is shared out: read from tables, or generated."""

import math

import numpy as np
import pyarrow as pa

from fedrecon.api.inputs.tables import Table, columns_of, numbers_of, place_of, require_among, require_once, some
from fedrecon.errors import InputError
from fedrecon.model.affinities import require_room
from fedrecon.model.arrays import Floats
from fedrecon.model.embedding import Strengths
from fedrecon.model.information import FirmTraits, SharedCells, allot, like_log_normal
from fedrecon.storage.arrow import text_array

_SIZES = ("sales", "purchases", "size")
_WIDEST = 10.0  # of ln size; real economies have about 2
_MATCH = "Use the same classification, at the same level, in both."


def generated_firms(
    table: SharedCells, count: int, case: str, sigma: float, rng: np.random.Generator
) -> tuple[pa.Array, FirmTraits]:
    """Firms with invented ids and log-normal sizes."""
    if case in ("total", "stripes"):
        raise InputError(
            f"{case!r} needs to know each firm",
            place="case",
            remedy="Give a table of firms, or choose uniform, distribution or homogeneous.",
        )
    if count < 2 * table.sectors:
        raise InputError(
            f"{count:,} firms are too few for {table.sectors:,} sectors",
            remedy=f"Ask for {2 * table.sectors:,} or more.",
        )
    require_room(count, "Ask for fewer firms.")
    size, width = _log_normal(sigma, count, rng), len(str(count))
    return text_array([f"F{number + 1:0{width}}" for number in range(count)]), FirmTraits(
        allot(table, count), size, size
    )


def listed_firms(
    firms: Table,
    stripes: Table | None,
    sectors: tuple[str, ...],
    case: str | None,
    sigma: float,
    rng: np.random.Generator,
) -> tuple[pa.Array, FirmTraits, str]:
    """Their sorted ids, what is known of them, and the case: by default, the one that uses all that is known."""
    import pyarrow.compute as pc

    table, place = columns_of(firms, ("firm", "sector"), _SIZES, _SIZES), place_of(firms)
    require_once(table["firm"], "firm", place)
    table = table.take(pc.sort_indices(table["firm"]))
    ids = table["firm"].combine_chunks()
    sector = require_among(table["sector"], sectors, "has sectors that the input-output table lacks", place, _MATCH)
    if empty := [sectors[at] for at in np.flatnonzero(np.bincount(sector, minlength=len(sectors)) == 0)]:
        raise InputError(f"has no firm in sectors of the input-output table: {some(empty)}", place=place, remedy=_MATCH)

    known = {name: numbers_of(table, name) for name in _SIZES if name in table.column_names}
    sales, purchases = (known.get(name, known.get("size")) for name in _SIZES[:2])
    if (sales is None) != (purchases is None):
        raise InputError(
            f"has no column {'sales' if sales is None else 'purchases'!r}",
            place=place,
            remedy="Give both sales and purchases, or name the column size to use it for both.",
        )
    case = case or ("stripes" if stripes is not None else "homogeneous" if known else "distribution")
    if (case == "stripes") != (stripes is not None):
        raise InputError(
            "the case 'stripes' and a table of stripes go together",
            remedy="Give a table of firm, supplier_sector, amount with that case, and with no other.",
        )
    if sales is None or purchases is None:
        if case not in ("uniform", "distribution"):
            raise InputError(
                f"has no sizes, which the case {case!r} needs",
                place=place,
                remedy="Add the columns sales and purchases, or size; or choose uniform or distribution.",
            )
        sales = purchases = _log_normal(sigma, len(ids), rng)
    elif case == "distribution":
        sales, purchases = like_log_normal(sales, rng), like_log_normal(purchases, rng)
    return ids, FirmTraits(sector, sales, purchases, None if stripes is None else _stripes(stripes, ids, sectors)), case


def _stripes(stripes: Table, ids: pa.Array, sectors: tuple[str, ...]) -> Strengths:
    table, place = columns_of(stripes, ("firm", "supplier_sector"), ("amount",)), place_of(stripes)
    if not numbers_of(table, "amount").any():
        raise InputError("has no purchases", place=place, remedy="Give each firm's purchases by the supplier's sector.")
    firm = require_among(table["firm"], ids, "has firms that the firms table lacks", place, "List every firm there.")
    layer = require_among(
        table["supplier_sector"], sectors, "has sectors that the input-output table lacks", place, _MATCH
    )
    return Strengths(firm, layer, numbers_of(table, "amount"))


def _log_normal(sigma: float, count: int, rng: np.random.Generator) -> Floats:
    if math.isnan(sigma) or not 0 <= sigma <= _WIDEST:
        raise InputError(f"is {sigma}", place="sigma", remedy=f"Give the spread of ln size, from 0 to {_WIDEST:g}.")
    return rng.lognormal(0.0, sigma, count)
