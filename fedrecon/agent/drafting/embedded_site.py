"""A site's network with its clients' sales and purchases by layer, and the flows behind each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.model.arrays import Mask
from fedrecon.model.embedding import Accumulated, SparseEmbedding, accumulate
from fedrecon.model.jit import in_parallel
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.pairsum import links_curve
from fedrecon.protocol.fields import SideName


@dataclass(frozen=True, eq=False)
class EmbeddedSite(SiteNetwork):
    sales: ClientFlows
    purchases: ClientFlows
    spread_share: float
    added: tuple[Accumulated, Accumulated]
    """The sales and the purchases as they were added up, which says what strength each of a side's links is in."""

    def flows(self, side: SideName) -> ClientFlows:
        return self.sales if side == "sales" else self.purchases

    @cached_property
    def embedding(self) -> SparseEmbedding:
        return SparseEmbedding(len(self.party), self.layers, self.sales.strengths, self.purchases.strengths)

    @cached_property
    def within_curve(self) -> Curve:
        return links_curve(self.embedding)

    def links_of(self, side: SideName, chosen: Mask) -> ClientFlows:
        """Some links that clients supply, or that they buy through, as a trade in which each counts for 1."""
        ends = self.network.supplier[chosen], self.network.buyer[chosen]
        client, other = ends if side == "sales" else ends[::-1]
        return ClientFlows.of_links(self, client, other)


def embedded(local: SiteNetwork) -> EmbeddedSite:
    network, party, layers = local.network, local.party, local.layers

    def side(which: int) -> tuple[ClientFlows, Accumulated]:
        ends = network.supplier, network.buyer
        mine = np.flatnonzero((party == local.own)[ends[which]])
        client, other, amount = ends[which][mine], ends[1 - which][mine], local.sizes[mine]
        added = accumulate(client, local.layer[mine], amount, len(party), layers, network.sector)
        return ClientFlows.of(local, added, client, other, amount), added

    (sales, sold), (purchases, bought) = in_parallel(side, 2)
    given = local.name, local.study, local.rules, network, party, local.layer, local.layer_names
    return EmbeddedSite(
        *given,
        sales,
        purchases,
        bought.spread_share,
        (sold, bought),
        blur=local.blur,
        predates_blur=local.predates_blur,
    )
