"""The completed table: each rest spread over the cells that it came from. Every user of the table takes it from here.

A hidden cell's share of a rest is n √N m^¾. Here n is its clients, and N those of both parts of its pair of sectors,
members' and ROW: where two sectors have more links, those are also larger. m is what a client usually buys from the
supplier's sector. Its power is below 1, as the cells that appear have the largest links. The powers were chosen on
the US counties and on generated economies, and the result changes little with them.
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
    settings, counts, size = state.settings, state.counts, len(state.settings.table_sectors)
    clients = np.bincount(settings.table_of_sector, counts["clients"], size)
    buyers = (
        np.bincount(settings.table_of_sector, counts["entries"][1], size) if settings.layers_are_sectors else clients
    )
    rows = np.concatenate([buyers * (clients > 0) / 2, buyers / 2, [clients.sum() / 2]])
    return np.outer(rows, clients / max(clients.sum(), 1))


def _usual_purchase(state: MaskedState, sent: Floats, behind: Floats) -> Floats:
    """By row: from the sums of clients' sizes in that sector's layers. Where sizes are not money by sector, it is the
    row's money for each client counted `behind` it. A row with neither takes the median."""
    settings, size = state.settings, sent.shape[1]
    money, clients = sent.sum(axis=1), behind.sum(axis=1)
    if settings.layers_are_sectors and settings.fitness == "money":
        count, first, second = state.summary["powers"][1, :-1, :3].T.astype(np.float64)
        mean = first / np.maximum(count, 1)
        variance = np.minimum(second / np.maximum(count, 1) - mean**2, _WIDEST_VARIANCE)
        total = count * np.exp2(mean + math.log(2) * variance / 2)  # as if sizes were log-normal
        money, clients = (
            np.append(np.tile(np.bincount(settings.table_of_sector, one, size), 2), 0) for one in (total, count)
        )
    known = (money > 0) & (clients > 0)
    each = money / np.maximum(clients, 1e-300)
    return np.where(known, each, np.median(each[known]) if known.any() else 1.0)


def _weights(state: MaskedState, sent: Floats) -> Floats:
    """By row and column, as `sent` is: each cell's claim on a rest."""
    policy, likely = state.policy, _likely_clients(state)
    shown = state.asked[: sent.size].reshape(sent.shape)
    if isinstance(policy, CountedCells):
        counted = policy.counted(state.counts).reshape(sent.shape)
        clients = np.where(counted, state.summary["cell_clients"].reshape(sent.shape), likely)
        hidden = np.where(shown, 0.0, clients)
    else:  # a cell that appears can still lack some sites' parts, and only flags tell where there is trade
        flags = state.counts["safe"].reshape(sent.shape).astype(np.float64)
        flags[: policy.sectors] = np.maximum(flags[: policy.sectors], state.summary["coarse"])
        clients = hidden = flags * state.settings.rules.min_firms + np.minimum(likely, 1.0)
    both_parts = np.tile(clients[: policy.sectors] + clients[policy.sectors : -1], (2, 1))
    return np.asarray(
        hidden
        * np.sqrt(np.vstack([both_parts, clients[-1]]))
        * _usual_purchase(state, sent, clients * shown)[:, None] ** 0.75
    )


def _shared_out(rest: Floats | float, weight: Floats, axis: int | None = None) -> Floats:
    return np.asarray(rest * weight / np.maximum(weight.sum(axis=axis), 1e-300))


def as_sent(state: MaskedState, amounts: Floats | None = None) -> SectorTable:
    """`amounts` stands in for the study's own, as when a site has taken off its part."""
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
    sent, size = as_sent(state, amounts), len(state.settings.table_sectors)
    weight = _weights(state, state.amounts[: 2 * size**2 + size].reshape(-1, size))
    estimated = np.zeros_like(sent.purchases)
    for part, its in enumerate(weight[:-1].reshape(2, size, size)):
        has_rest = state.table.rests[part] > 0
        in_last = its * ~has_rest if state.settings.blurred else its
        estimated[part] = _shared_out(sent.rests[part, :-1], its, axis=0) + _shared_out(sent.rests[part, -1], in_last)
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
    return TableParts(table.purchases[0], table.purchases[1], table.exports, table.rests[:, :-1], last)
