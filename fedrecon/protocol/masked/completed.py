"""The completed table: each rest spread over the cells that it came from. Every user of the table takes it from here.

A hidden cell's share of a rest is in proportion to n √N m^¾, where

    n   is the number of clients in the cell;
    N   is that number for its pair of sectors, from members' clients and from ROW together. Where two sectors have
        more links, the links are also larger;
    m   is what a client usually buys from the supplier's sector. Its power is below 1, because the cells that appear
        have the largest links.

The powers were chosen on the US counties and on generated economies, and the result changes little with them.

With T sectors, an array "by row and column" has 2T + 1 rows: the suppliers' sectors among members' clients, the same in
ROW, and last the sales to ROW. Its T columns are the clients' sectors.
"""

import math

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked.table_parts import TableParts
from fedrecon.protocol.masked.table_policy import CountedCells
from fedrecon.protocol.sector_table import SectorTable

_WIDEST_VARIANCE = 25


def _likely_clients(state: MaskedState) -> Floats:
    """By row and column: a guess at the clients in each cell, for the cells that the study did not count."""
    settings = state.settings
    size = len(settings.table_sectors)
    clients = np.bincount(settings.table_of_sector, state.counts["clients"], size)
    _, buyers_in_layer = state.counts["entries"]
    buyers = np.bincount(settings.table_of_sector, buyers_in_layer, size) if settings.layers_are_sectors else clients
    # Half of a sector's buyers are taken to buy in each part, and half of all clients to sell to ROW.
    rows = np.concatenate([buyers * (clients > 0) / 2, buyers / 2, [clients.sum() / 2]])
    return np.outer(rows, clients / max(clients.sum(), 1))


def _usual_purchase(state: MaskedState, sent: Floats, clients_in_sent: Floats) -> Floats:
    """m, by row. A row for which it is not known takes the median of the other rows.

    Where sizes are money and layers are sectors, m is the mean purchase in the sector's layers, by their power sums.
    Otherwise it is the money in the row's cells that appear, divided by the clients that were counted in them.
    """
    settings = state.settings
    size = len(settings.table_sectors)
    money, clients = sent.sum(axis=1), clients_in_sent.sum(axis=1)
    if settings.layers_are_sectors and settings.fitness == "money":
        count, bins, squares = state.summary["powers"][1, :-1, :3].T.astype(np.float64)  # of each layer's purchases
        mean = bins / np.maximum(count, 1)
        variance = np.minimum(squares / np.maximum(count, 1) - mean**2, _WIDEST_VARIANCE)
        total = count * np.exp2(mean + math.log(2) * variance / 2)  # as if sizes were log-normal
        money, clients = (
            np.append(np.tile(np.bincount(settings.table_of_sector, one, size), 2), 0) for one in (total, count)
        )
    known = (money > 0) & (clients > 0)
    each = money / np.maximum(clients, 1e-300)
    return np.where(known, each, np.median(each[known]) if known.any() else 1.0)


def _weights(state: MaskedState, sent: Floats) -> Floats:
    """By row and column, as the amounts `sent` are: n √N m^¾, each cell's claim on a rest."""
    policy = state.policy
    likely = _likely_clients(state)
    shown = state.asked[: sent.size].reshape(sent.shape)
    if isinstance(policy, CountedCells):
        counted = policy.counted(state.counts).reshape(sent.shape)
        clients = np.where(counted, state.summary["cell_clients"].reshape(sent.shape), likely)
        hidden = np.where(shown, 0.0, clients)
    else:  # a cell that appears can still lack some sites' parts, and only flags tell where there is trade
        flags = state.counts["safe"].reshape(sent.shape).astype(np.float64)
        flags[: policy.sectors] = np.maximum(flags[: policy.sectors], state.summary["coarse"])
        clients = hidden = flags * state.settings.rules.min_firms + np.minimum(likely, 1.0)
    in_both_parts = clients[: policy.sectors] + clients[policy.sectors : -1]
    in_pair_of_sectors = np.vstack([in_both_parts, in_both_parts, clients[-1]])
    usual_purchase = _usual_purchase(state, sent, clients * shown)
    return np.asarray(hidden * np.sqrt(in_pair_of_sectors) * usual_purchase[:, None] ** 0.75)


def _shared_out(rest: Floats | float, weight: Floats, axis: int | None = None) -> Floats:
    """A rest in proportion to the weights: one rest over all of them, or with axis 0 one for each column."""
    return np.asarray(rest * weight / np.maximum(weight.sum(axis=axis), 1e-300))


def as_sent(state: MaskedState, amounts: Floats | None = None) -> SectorTable:
    """The table with its rests. `amounts` replaces the study's own, as when a site has taken off its part."""
    names = state.settings.table_sectors
    parts = state.table if amounts is None else TableParts.of(amounts, len(names))
    purchases = np.array([parts.members, parts.row])
    return SectorTable(
        sectors=names,
        purchases=purchases,
        exports=parts.exports,
        estimated=np.zeros_like(purchases),
        estimated_exports=np.zeros_like(parts.exports),
        rests=np.column_stack([parts.rests, parts.last[:2]]),
        exports_rest=float(parts.last[2]),
    )


def completed(state: MaskedState, amounts: Floats | None = None) -> SectorTable:
    """The table with no rests. `amounts` is as for `as_sent`, and the weights always follow the study's own table."""
    sent = as_sent(state, amounts)
    size = len(state.settings.table_sectors)
    weight = _weights(state, state.amounts[: 2 * size**2 + size].reshape(-1, size))
    estimated = np.zeros_like(sent.purchases)
    for part, weight_in_part in enumerate(weight[:-1].reshape(2, size, size)):
        # In a blurred study, a column that has a rest adds nothing to the last rest. In protocol 2, some sites may.
        has_rest = state.table.rests[part] > 0
        weight_in_last = weight_in_part * ~has_rest if state.settings.blurred else weight_in_part
        from_rests = _shared_out(sent.rests[part, :-1], weight_in_part, axis=0)
        estimated[part] = from_rests + _shared_out(sent.rests[part, -1], weight_in_last)
    exports = _shared_out(sent.exports_rest, weight[-1])
    return SectorTable(
        sectors=sent.sectors,
        purchases=sent.purchases + estimated,
        exports=sent.exports + exports,
        estimated=estimated,
        estimated_exports=exports,
        rests=np.zeros_like(sent.rests),
        exports_rest=0.0,
    )


def best_table(state: MaskedState, amounts: Floats | None = None) -> TableParts:
    """The completed table of a blurred study. That of protocol 2 stays as it was sent: its cells are lower bounds."""
    table = (completed if state.settings.blurred else as_sent)(state, amounts)
    last = np.append(table.rests[:, -1], table.exports_rest)
    members, row = table.purchases
    return TableParts(members=members, row=row, exports=table.exports, rests=table.rests[:, :-1], last=last)
