"""How sectors' and cells' amounts changed between two studies, and whether that is more than the blur can cause."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fedrecon.auditor.families import SECTOR_PARTS
from fedrecon.protocol.blur_range import OF_A_CHANGE, OF_A_CHANGE_UNDER_NEW_KEYS, blur_ranges
from fedrecon.protocol.overview import Overview
from fedrecon.protocol.state import State
from fedrecon.protocol.versions import protocol_of

MEASURES = "clients", "sales", "purchases"
CLEAR = 1.5
"""A change is *clear* if it is this many times what the blur can cause. Among many sectors, some exceed 1 by chance."""

_Parts = dict[tuple[str, str], dict[str, float]]


def growth(first: float | None, second: float | None) -> float | None:
    return second / first - 1 if first and second is not None else None


def _parts(state: State, *, whole: bool) -> _Parts:
    """With `whole`, for studies of two protocols, whose parts are not alike and whose sales cover other trade."""
    found: _Parts = defaultdict(lambda: defaultdict(float))
    for sector, measure, part, value in SECTOR_PARTS[state.study.family](state):
        if not (whole and measure == "sales"):
            found[sector, measure]["" if whole else part] += value
    return found


def _like_for_like(first: dict[str, float], second: dict[str, float]) -> dict[str, float | None] | None:
    """Only the parts that both studies released, as one that was withheld has not shrunk."""
    if not (shared := first.keys() & second.keys()):
        return None
    one, other = (math.fsum(parts[part] for part in shared) for parts in (first, second))
    return {"first": one, "second": other, "change": growth(one, other)}


class _Blur(NamedTuple):
    """How large a change the blur alone can cause, as a natural log."""

    of_sector: dict[tuple[str, str], float]
    """By sector and measure."""
    of_cell: dict[tuple[str, str], float]
    of_all: float


def _blur(overviews: Sequence[Overview], *, same_keys: bool) -> _Blur | None:
    """None unless both studies are blurred. The wider of the two studies' ranges counts."""
    sectors, cells, overall = (
        defaultdict[tuple[str, str], float](float),
        defaultdict[tuple[str, str], float](float),
        0.0,
    )
    for overview in overviews:
        ranges = blur_ranges(overview, OF_A_CHANGE if same_keys else OF_A_CHANGE_UNDER_NEW_KEYS)
        if (table := overview.completed) is None or ranges is None:
            return None
        overall, codes = max(overall, ranges.all_purchases), table.sectors
        for measure, widths in (("sales", ranges.sales), ("purchases", ranges.purchases)):
            for code, width in zip(codes, widths.tolist(), strict=True):
                sectors[code, measure] = max(sectors[code, measure], width)
        for s, t in np.argwhere(table.purchases.any(axis=0)).tolist():
            cells[codes[s], codes[t]] = max(cells[codes[s], codes[t]], float(ranges.cells[s, t]))
    return _Blur(sectors, cells, overall)


def _judged(change: dict[str, Any], width: float | None) -> dict[str, Any]:
    """`width` is None where flows are missing, so that the change need not be the economy's."""
    beyond = width is not None and change["change"] is not None and _size(change) > CLEAR * width
    return {**change, "blur": None if width is None else math.expm1(width), "clear": beyond}


def _size(change: dict[str, Any] | None) -> float:
    return abs(math.log1p(max(change["change"], -0.999))) if change and change["change"] is not None else 0.0


def _clearest(changes: Iterable[dict[str, Any] | None]) -> float:
    """The largest of some changes, as a multiple of what the blur can cause."""
    return max((_size(one) / math.log1p(one["blur"]) for one in changes if one and one["blur"]), default=0.0)


def _sectors(first: State, second: State, blur: _Blur | None) -> dict[str, Any]:
    one, other = (_parts(state, whole=first.study.protocol != second.study.protocol) for state in (first, second))
    before, after = ({sector for sector, _ in parts} for parts in (one, other))
    rows = []
    for sector in sorted(before & after):
        row: dict[str, Any] = {what: _like_for_like(one[sector, what], other[sector, what]) for what in MEASURES}
        for what in MEASURES[1:]:
            row[what] = row[what] and _judged(row[what], blur.of_sector[sector, what] if blur else None)
        rows.append({"sector": sector, **row})
    return {
        "sectors": sorted(rows, key=lambda row: -_clearest((row["sales"], row["purchases"]))),
        "sectors_only_in_first": sorted(before - after),
        "sectors_only_in_second": sorted(after - before),
    }


def _shown_cells(overview: Overview) -> dict[tuple[str, str], float]:
    """Of a blurred study, the completed table's cells that are under a tenth estimated."""
    cells = defaultdict[tuple[str, str], float](float)
    if (table := overview.completed) is not None and overview.concentration is not None:
        amount = table.purchases.sum(axis=0)
        sent = np.argwhere(10 * table.estimated.sum(axis=0) < amount).tolist()
        return {(table.sectors[s], table.sectors[t]): float(amount[s, t]) for s, t in sent}
    for supplier, buyer, value in overview.purchases if overview.by_supplier else ():
        cells[supplier, buyer] += value
    return cells


def _cells(overviews: Sequence[Overview], blur: _Blur | None) -> list[dict[str, Any]]:
    """Two lower bounds say nothing of a change, so only blurred studies' cells have one."""
    one, other = map(_shown_cells, overviews)
    rows = []
    for cell in sorted(one.keys() & other.keys()):
        change = {"first": one[cell], "second": other[cell], "change": growth(one[cell], other[cell]) if blur else None}
        rows.append(
            {
                "supplier_sector": cell[0],
                "buyer_sector": cell[1],
                **_judged(change, blur.of_cell[cell] if blur else None),
            }
        )
    return sorted(rows, key=lambda row: -_clearest([row]))


def _all_purchases(overviews: Sequence[Overview], blur: _Blur | None) -> dict[str, Any] | None:
    totals = [float(one.completed.purchases.sum()) for one in overviews if one.completed is not None]
    if blur is None:
        return None
    return _judged({"first": totals[0], "second": totals[1], "change": growth(*totals)}, blur.of_all)


def amount_changes(first: State, second: State) -> dict[str, Any]:
    """Only two blurred studies' sectors and cells are ranked. Those of other kinds stay in the order of their codes."""
    overviews = [protocol_of(state).overview(state) for state in (first, second)]
    # A site with another signing key is likely another folder, as in each run of `simulate`, with another blur key.
    keys = [[site.public_key for site in state.study.sites] for state in (first, second)]
    blur = _blur(overviews, same_keys=keys[0] == keys[1])
    return {
        "purchases": _all_purchases(overviews, blur),
        **_sectors(first, second, blur),
        "cells": _cells(overviews, blur),
    }
