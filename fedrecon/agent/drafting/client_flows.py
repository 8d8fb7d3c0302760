"""One side of a site's trade, flow by flow, so that any amount can be traced to the firms at both its ends."""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY, SiteNetwork
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.cached import cached_property
from fedrecon.model.embedding import Accumulated, Strengths
from fedrecon.model.jit import kernel
from fedrecon.model.order import as_floats, as_ints, order_by, starts_of

NO_PARTY, MANY_PARTIES = -2, -3


@dataclass(frozen=True, eq=False)
class ClientFlows:
    """The clients' sales, or their purchases: the embedding's strengths, and the flows behind each.

    A *flow* is a link, seen from its client. Flows are sorted by their *holder*. A flow of known layer is held by its
    strength, and holder e < len(strengths) is strength e. A flow of unknown layer is held by its client, and holder
    len(strengths) + i is client i. Such flows are spread over the client's strengths.
    """

    strengths: Strengths
    mix: Floats
    """By strength: its share of its client's flows of unknown layer."""
    starts: Ints
    """Holder h has the flows from starts[h] to before starts[h + 1]."""
    other: Ints
    """Each flow's counterparty."""
    party: Ints
    """The counterparty's site, as an index into the study's members, or `ROW_PARTY`."""
    amount: Floats
    own_party: int
    firm: Ints
    """Each node's firm."""
    layers: int

    @property
    def firms(self) -> int:
        return len(self.firm)

    @classmethod
    def of(cls, local: SiteNetwork, added: Accumulated, client: Ints, other: Ints, amount: Floats) -> "ClientFlows":
        """From flows that `accumulate` has added up."""
        party = local.party
        holders = len(added.strengths) + len(party)
        holder = as_ints(np.where(added.strength_of_flow >= 0, added.strength_of_flow, len(added.strengths) + client))
        order = order_by(holder, holders)
        starts = np.concatenate([[0], np.cumsum(np.bincount(holder, minlength=holders))])
        other = as_ints(other[order])
        return cls(
            strengths=added.strengths,
            mix=added.mix,
            starts=starts,
            other=other,
            party=as_ints(party[other]),
            amount=amount[order],
            own_party=local.own,
            firm=local.firm,
            layers=local.layers,
        )

    @classmethod
    def of_links(cls, local: SiteNetwork, client: Ints, other: Ints) -> "ClientFlows":
        """Each link as a strength of amount 1, so that a count of links can be held to the rules for an amount."""
        links = len(client)
        ones = np.ones(links)
        return cls(
            strengths=Strengths(node=client, layer=np.zeros(links, dtype=np.int32), value=ones),
            mix=as_floats(np.zeros(links)),
            starts=np.minimum(np.arange(links + len(local.party) + 1), links),
            other=as_ints(other),
            party=as_ints(local.party[other]),
            amount=ones,
            own_party=local.own,
            firm=local.firm,
            layers=1,
        )

    @cached_property
    def layer_starts(self) -> Ints:
        return starts_of(self.strengths.layer, self.layers)

    @cached_property
    def by_size(self) -> Ints:
        """The strengths in order of layer, and within a layer from the largest down."""
        order = np.empty(len(self.strengths), dtype=np.int64)
        for layer in np.flatnonzero(np.diff(self.layer_starts)):
            low, high = self.layer_starts[layer : layer + 2]
            order[low:high] = low + np.argsort(-self.strengths.value[low:high], kind="stable")
        return order

    @cached_property
    def partners(self) -> tuple[Mask, Ints]:
        """By strength: whether part of it is with ROW, and the one other site that all the rest is with.

        That is `NO_PARTY` if there is no rest, and `MANY_PARTIES` if no single other site knows all of it.
        """
        return _partners(self.starts, self.party, self.strengths.node, self.mix, self.own_party)

    def holders(self) -> Ints:
        """Each flow's holder."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))


@kernel
def _partners(starts: Ints, party: Ints, client: Ints, mix: Floats, own: int) -> tuple[Mask, Ints]:
    count, holders = len(client), len(starts) - 1
    with_row, site = np.zeros(holders, dtype=np.bool_), np.full(holders, NO_PARTY, dtype=np.int32)
    for holder in range(holders - 1, -1, -1):  # the clients' spread flows first, as their strengths start from those
        if holder < count and mix[holder] > 0:
            with_row[holder], site[holder] = with_row[count + client[holder]], site[count + client[holder]]
        for f in range(starts[holder], starts[holder + 1]):
            if party[f] == ROW_PARTY:
                with_row[holder] = True
            elif party[f] != site[holder]:
                site[holder] = party[f] if site[holder] == NO_PARTY and party[f] != own else MANY_PARTIES
    return with_row[:count], site[:count]
