"""One side of a site's trade, flow by flow, so that any amount can be traced to the firms at both its ends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import Accumulated, Entries
from fedrecon.model.order import as_floats, as_ints, order_by, starts_of

ROW_PARTY = -1


@dataclass(frozen=True, eq=False)
class Trade:
    """The clients' sales, or their purchases: the embedding's entries, and the flows behind each.

    Flows are sorted by holder. Holder e < len(entries) is entry e. Holder len(entries) + i is client i, and has
    the flows of unknown layer, of which each of the client's entries takes the share `mix`.
    """

    entries: Entries
    mix: Floats
    starts: Ints
    other: Ints
    """Each flow's counterparty."""
    party: Ints
    """The counterparty's site, as an index into the study's members, or `ROW_PARTY`."""
    amount: Floats
    own_party: int
    firms: int
    layers: int

    @classmethod
    def of(
        cls, added: Accumulated, client: Ints, other: Ints, amount: Floats, party: Ints, own_party: int, layers: int
    ) -> "Trade":
        """From flows that `accumulate` has added up. `party` is by firm."""
        holders = len(added.entries) + len(party)
        holder = as_ints(np.where(added.entry_of_flow >= 0, added.entry_of_flow, len(added.entries) + client))
        order = order_by(holder, holders)
        starts = np.concatenate([[0], np.cumsum(np.bincount(holder, minlength=holders))])
        other = as_ints(other[order])
        return cls(
            added.entries, added.mix, starts, other, as_ints(party[other]), amount[order], own_party, len(party), layers
        )

    @classmethod
    def of_links(cls, client: Ints, other: Ints, party: Ints, own_party: int) -> "Trade":
        """Each link as an entry of amount 1, so that a count of links meets the rules of an amount."""
        count = len(client)
        ones = np.ones(count)
        starts = np.minimum(np.arange(count + len(party) + 1), count)
        entries = Entries(client, np.zeros(count, dtype=np.int32), ones)
        mix = as_floats(np.zeros(count))
        return cls(entries, mix, starts, as_ints(other), as_ints(party[other]), ones, own_party, len(party), 1)

    @cached_property
    def layer_starts(self) -> Ints:
        return starts_of(self.entries.layer, self.layers)

    @cached_property
    def by_size(self) -> Ints:
        """The entries in order of layer, and within a layer from the largest down."""
        order = np.empty(len(self.entries), dtype=np.int64)
        for layer in np.flatnonzero(np.diff(self.layer_starts)):
            low, high = self.layer_starts[layer : layer + 2]
            order[low:high] = low + np.argsort(-self.entries.value[low:high], kind="stable")
        return order

    def holders(self) -> Ints:
        """Each flow's holder."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))
