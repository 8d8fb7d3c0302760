"""What the gate asks of a side in an open study: whom each strength is traded with, and who stands behind a sum."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fedrecon.agent.gate.traced_side import TracedSide
from fedrecon.agent.gate.tracing import Traced, trace
from fedrecon.model.arrays import Ints, Mask
from fedrecon.protocol.settings import Rules

_BATCH = 2_000_000
"""Spread flows traced at a time. Each is in many layers, so all at once might not fit in memory."""


class Partners(NamedTuple):
    """By strength: whom it is traded with."""

    row: Mask
    """Whether some of it is traded with ROW."""
    members: Mask
    """Whether some of it is traded with members' clients."""
    only_site: Ints
    """The one other site that has all its trade with members, or -1."""


class OpenSide(TracedSide):
    def _links(self, chosen: Mask) -> tuple[Ints, Ints, Ints]:
        """This side's links that are `chosen`, with their clients and their counterparties."""
        network = self.local.network
        client, other = (network.supplier, network.buyer) if self.side == "sales" else (network.buyer, network.supplier)
        links = np.flatnonzero(chosen & (self.local.party == self.local.own).take(client))
        return links, client[links], other[links]

    @cached_property
    def flows(self) -> sparse.coo_array:
        """Strengths by counterparties: the flows of known layer."""
        layer, firms = self.local.layer, len(self.local.party)
        links, client, other = self._links(layer >= 0)
        # The strengths are sorted by this key, and every flow has one of theirs.
        keys = np.append(self.layer * firms + self.firm, layer[links].astype(np.int64) * firms + client)
        strength = np.unique(keys, return_inverse=True)[1][len(self.firm) :]
        return sparse.coo_array((self.local.sizes[links], (strength, other)), shape=(len(self.firm), firms))

    @cached_property
    def spread(self) -> sparse.csr_array:
        """Clients by counterparties: the flows of unknown layer."""
        links, client, other = self._links(self.local.layer < 0)
        return sparse.csr_array((self.local.sizes[links], (client, other)), shape=(len(self.local.party),) * 2)

    @cached_property
    def partners(self) -> Partners:
        party = self.local.party
        spread = self.spread.tocoo()
        none = len(self.local.study.names)  # above the number of every site

        def gathered(combine: np.ufunc, of_firm: Ints) -> Ints:
            """By strength: the least or the greatest `of_firm` among its counterparties."""
            start = none if combine is np.minimum else -1
            of_firm = of_firm.astype(np.int64)
            by_client = np.full(len(party), start)
            combine.at(by_client, spread.row, of_firm[spread.col])
            by_strength = np.where(self.share > 0, by_client[self.firm], start)
            combine.at(by_strength, self.flows.row, of_firm[self.flows.col])
            return by_strength

        first, last = gathered(np.minimum, np.where(party < 0, none, party)), gathered(np.maximum, party)
        only_site = np.where((first == last) & (last != self.local.own), last, -1)
        return Partners(row=gathered(np.minimum, party) < 0, members=last >= 0, only_site=only_site)

    def trace(
        self, label: Ints, labels: int, among: Mask | None = None, *, both_ends: bool = True, rules: Rules | None = None
    ) -> Traced:
        """Trace the sums of strengths by `label`, or only their parts with the counterparties that `among` marks.

        The rules are judged on firms. `clients` counts nodes, as a message does.
        """
        party = self.local.party
        flows = self.flows
        takers = np.flatnonzero((label >= 0) & (self.share > 0))
        shares = sparse.csr_array((self.share[takers], (label[takers], self.firm[takers])), shape=(labels, len(party)))
        batch = np.cumsum(shares.sign() @ np.diff(self.spread.indptr)) // _BATCH
        of_flow, client_of_flow = label[flows.row], self.firm[flows.row]
        parts = []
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
            rest = party[other], amount, self.local.own, rules or self.local.rules
            traced = trace(within, high - low, near, far, *rest)
            if (near != client).any():
                traced = traced._replace(clients=trace(within, high - low, client, None, *rest).clients)
            parts.append(traced)
        return Traced(*map(np.concatenate, zip(*parts, strict=True)))
