"""Complete a table that has a study's rests. The file has no counts, so this is rougher than `table --complete`."""

import math
from dataclasses import replace

import numpy as np

from fedrecon.ingest.io_tables.io_table import IOTable
from fedrecon.model.arrays import Floats
from fedrecon.model.order import as_ints
from fedrecon.protocol.sector_table import REST


def _spread(rest: float, claim: Floats, usual: float) -> Floats:
    """Share a rest among the cells with the largest claims: as many as it takes for each to be of the `usual` size."""
    chosen = np.argsort(-claim, kind="stable")[: min(math.ceil(rest / usual), np.count_nonzero(claim))]
    shares = np.zeros(len(claim))
    shares[chosen] = rest * claim[chosen] / claim[chosen].sum()
    return shares


def without_rests(table: IOTable) -> tuple[IOTable, float] | None:
    """The completed table, and the share of its money that was spread. None if it has no rest, or nothing else.

    A column's rest goes to its empty cells, by the root of each row's total. If none is empty, it goes to all.
    """
    if REST not in table.sectors:
        return None
    place, size = table.sectors.index(REST), len(table.sectors)
    whole = np.zeros((size, size))
    whole[table.supplier, table.buyer] = table.amount
    cells = np.delete(np.delete(whole, place, axis=0), place, axis=1)
    if not cells.any():
        return None
    rests, last = np.delete(whole[place], place), float(whole[:, place].sum())
    rows, columns, usual = np.sqrt(cells.sum(axis=1)), cells.sum(axis=0) + rests, float(np.median(cells[cells > 0]))
    rows = np.maximum(rows, rows[rows > 0].min())
    for column in np.flatnonzero(rests):
        empty = cells[:, column] == 0
        cells[:, column] += _spread(rests[column], rows * empty if empty.any() else rows, usual)
    if last:
        claim = np.outer(rows, np.sqrt(np.maximum(columns, columns[columns > 0].min())))
        cells += _spread(last, (claim if cells.all() else claim * (cells == 0)).ravel(), usual).reshape(cells.shape)
    supplier, buyer = np.nonzero(cells)
    sectors = tuple(code for code in table.sectors if code != REST)
    completed = replace(
        table, sectors=sectors, supplier=as_ints(supplier), buyer=as_ints(buyer), amount=cells[supplier, buyer]
    )
    return completed, float((rests.sum() + last) / whole.sum())
