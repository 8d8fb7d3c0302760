"""A site's sales or purchases as the gate sees them, built anew from the links.

An entry is one client's amount in one layer. Sums run in the order of links, and then of layers and firms. That order
is part of the fixed rule for size classes: it decides between two firms of all but equal size, which no message shows.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.gate.tracing import Traced, trace
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.protocol.fields import SideName
from fedrecon.protocol.settings import Rules

_BATCH = 2_000_000
"""Spread flows traced at a time. Each is in many layers, so all at once might not fit in memory."""


class Partners(NamedTuple):
    """By entry: whom it is traded with."""

    row: Mask
    members: Mask
    only_site: Ints
    """The one other site that has all its trade with members, or -1."""


@dataclass(frozen=True, eq=False)
class TracedSide:
    local: SiteNetwork
    own: int
    firm: Ints
    layer: Ints
    value: Floats
    share: Floats
    """By entry, as the three above: the share that it takes of its client's flows of unknown layer."""
    flows: sparse.coo_array
    """Entries by counterparties: the flows of known layer."""
    spread: sparse.csr_array
    """Clients by counterparties: the flows of unknown layer."""

    @classmethod
    def of(cls, local: SiteNetwork, side: SideName) -> "TracedSide":
        sizes = local.sizes
        if (blur := local.blur_of_sizes) is not None:  # a link counts with its counterparty's factor
            sizes = sizes * (blur.buyer if side == "sales" else blur.supplier)
        network, firms, own = local.network, len(local.party), local.study.names.index(local.name)
        client, other = (network.supplier, network.buyer) if side == "sales" else (network.buyer, network.supplier)
        mine = local.party[client] == own
        known, loose = np.flatnonzero(mine & (local.layer >= 0)), np.flatnonzero(mine & (local.layer < 0))
        key, entry = np.unique(local.layer[known].astype(np.int64) * firms + client[known], return_inverse=True)
        layer, firm = np.divmod(key, firms)
        value = np.bincount(entry, sizes[known], len(key)).astype(np.float64)
        unknown, total = np.bincount(client[loose], sizes[loose], firms), np.bincount(firm, value, firms)
        share = np.where(unknown[firm] > 0, value / total[firm], 0.0)
        if len(key) and len(blank := np.flatnonzero((unknown > 0) & (total == 0))):
            lent = _sector_shares(network.sector, firm, layer, value, blank)
            key = np.concatenate([key, lent.col.astype(np.int64) * firms + blank[lent.row]])
            order = np.argsort(key)
            layer, firm = np.divmod(key[order], firms)
            value, share = np.append(value, np.zeros(lent.nnz))[order], np.append(share, lent.data)[order]
            entry = np.searchsorted(key[order], key[: len(key) - lent.nnz])[entry]
        flows = sparse.coo_array((sizes[known], (entry, other[known])), shape=(len(firm), firms))
        spread = sparse.csr_array((sizes[loose], (client[loose], other[loose])), shape=(firms, firms))
        return cls(local, own, firm, layer, value + share * unknown[firm], share, flows, spread)

    @cached_property
    def partners(self) -> Partners:
        party, spread, none = self.local.party, self.spread.tocoo(), len(self.local.study.names)

        def gathered(combine: np.ufunc, of_firm: Ints) -> Ints:
            start = none if combine is np.minimum else -1
            by_client, of_firm = np.full(len(party), start), of_firm.astype(np.int64)
            combine.at(by_client, spread.row, of_firm[spread.col])
            by_entry = np.where(self.share > 0, by_client[self.firm], start)
            combine.at(by_entry, self.flows.row, of_firm[self.flows.col])
            return by_entry

        first, last = gathered(np.minimum, np.where(party < 0, none, party)), gathered(np.maximum, party)
        only_site = np.where((first == last) & (last != self.own), last, -1)
        return Partners(gathered(np.minimum, party) < 0, last >= 0, only_site)

    def trace(
        self, label: Ints, labels: int, among: Mask | None = None, *, both_ends: bool = True, rules: Rules | None = None
    ) -> Traced:
        """Trace the sums of entries by `label`, or only their parts with the counterparties that `among` marks.

        The rules are judged on firms. `clients` counts nodes, as a message does.
        """
        party, flows = self.local.party, self.flows
        takers = np.flatnonzero((label >= 0) & (self.share > 0))
        shares = sparse.csr_array((self.share[takers], (label[takers], self.firm[takers])), shape=(labels, len(party)))
        batch = np.cumsum(shares.sign() @ np.diff(self.spread.indptr)) // _BATCH
        parts, of_flow, client_of_flow = [], label[flows.row], self.firm[flows.row]
        for low, high in pairwise([0, *(np.flatnonzero(np.diff(batch)) + 1), labels]):
            taken = shares[low:high].tocoo()
            pieces = self.spread[taken.col].tocoo()
            known = np.flatnonzero((of_flow >= low) & (of_flow < high))
            within = np.concatenate([of_flow[known] - low, taken.row[pieces.row]])
            client = np.concatenate([client_of_flow[known], taken.col[pieces.row]])
            other = np.concatenate([flows.col[known], pieces.col])
            amount = np.concatenate([flows.data[known], pieces.data * taken.data[pieces.row]])
            if among is not None:
                within = np.where(among[other], within, -1)
            near, far = self.local.firm[client], self.local.firm[other] if both_ends else None
            rest = party[other], amount, self.own, rules or self.local.rules
            traced = trace(within, high - low, near, far, *rest)
            if (near != client).any():
                traced = traced._replace(clients=trace(within, high - low, client, None, *rest).clients)
            parts.append(traced)
        return Traced(*map(np.concatenate, zip(*parts, strict=True)))


def _sector_shares(sector: Ints, firm: Ints, layer: Ints, value: Floats, blank: Ints) -> sparse.coo_array:
    """For each client with no flow of known layer: its sector's shares by layer, or else all clients'."""
    layers, everyone = int(layer.max()) + 1, int(sector.max()) + 2
    key, cell = np.unique((sector[firm].astype(np.int64) + 1) * layers + layer, return_inverse=True)
    (row, column), amount = np.divmod(key, layers), np.bincount(cell, value)
    overall = np.bincount(column, amount)
    used = np.flatnonzero(overall)
    row, column = np.append(row, np.full(len(used), everyone)), np.append(column, used)
    amount = np.append(amount, overall[used])
    shares = sparse.csr_array((amount / np.bincount(row, amount)[row], (row, column)))
    return shares[np.where(np.isin(sector[blank] + 1, row), sector[blank] + 1, everyone)].tocoo()
