"""A site's network with its clients' sales and purchases by layer, and the flows behind each."""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.model.arrays import Mask
from fedrecon.model.cached import cached_property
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
    """The share of the clients' purchases that has no known layer, and was spread over layers."""
    added: tuple[Accumulated, Accumulated]
    """The sales and the purchases as `accumulate` gave them. They say which strength each link is in."""

    def flows(self, side: SideName) -> ClientFlows:
        return self.sales if side == "sales" else self.purchases

    @cached_property
    def embedding(self) -> SparseEmbedding:
        return SparseEmbedding(len(self.party), self.layers, self.sales.strengths, self.purchases.strengths)

    @cached_property
    def within_curve(self) -> Curve:
        """The expected number of links among the site's own clients, as a function of δ, from true sizes."""
        return links_curve(self.embedding)

    def links_of(self, side: SideName, chosen: Mask) -> ClientFlows:
        """Some links that clients supply, or that they buy through, as a trade in which each counts for 1."""
        ends = self.network.supplier[chosen], self.network.buyer[chosen]
        client, other = ends if side == "sales" else ends[::-1]
        return ClientFlows.of_links(self, client, other)


def embedded(local: SiteNetwork) -> EmbeddedSite:
    network = local.network

    def side(number: int) -> tuple[ClientFlows, Accumulated]:
        """The sales (0) or the purchases (1)."""
        own_end, other_end = (network.buyer, network.supplier) if number else (network.supplier, network.buyer)
        links = np.flatnonzero((local.party == local.own)[own_end])
        client, other = own_end[links], other_end[links]
        amount = local.sizes[links]
        added = accumulate(client, local.layer[links], amount, len(local.party), local.layers, network.sector)
        return ClientFlows.of(local, added, client, other, amount), added

    (sales, sold), (purchases, bought) = in_parallel(side, 2)
    return EmbeddedSite(
        name=local.name,
        study=local.study,
        rules=local.rules,
        network=network,
        party=local.party,
        layer=local.layer,
        layer_names=local.layer_names,
        sales=sales,
        purchases=purchases,
        spread_share=bought.spread_share,
        added=(sold, bought),
        blur=local.blur,
        predates_blur=local.predates_blur,
    )
