"""The completed table: each rest spread over the cells that it came from. Every user of the table takes it from here.

A hidden cell's share of a rest is its number of clients, times the square root of its row's money for each client.
The root stands between two guesses: that every buyer spends alike, and that it spends as in the cells that appear,
which are the largest.
"""

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.protocol.masked.layout import TableParts
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked.table_policy import CountedCells
from fedrecon.protocol.sector_table import SectorTable


def _likely_clients(state: MaskedState) -> Floats:
    """By row and column: a guess at the clients in each cell, for the cells that the study did not count."""
    settings, counts, size = state.settings, state.counts, len(state.settings.table_sectors)
    clients = np.bincount(settings.table_of_sector, counts["clients"], size)
    buyers = (
        np.bincount(settings.table_of_sector, counts["entries"][1], size) if settings.layers_are_sectors else clients
    )
    rows = np.concatenate([buyers * (clients > 0) / 2, buyers / 2, [clients.sum() / 2]])
    return np.outer(rows, clients / max(clients.sum(), 1))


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
    money, behind = sent.sum(axis=1), (clients * shown).sum(axis=1)
    known = (money > 0) & (behind > 0)
    usual = float(np.median(money[known] / behind[known])) if known.any() else 1.0
    per_client = np.where(known, money / np.maximum(behind, 1e-300), usual)
    return np.asarray(hidden * np.sqrt(per_client)[:, None])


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
