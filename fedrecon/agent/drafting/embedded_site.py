"""A site's network with its clients' sales and purchases by layer, and the flows behind each."""

from dataclasses import dataclass

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.model.arrays import Mask
from fedrecon.model.cached import cached_property
from fedrecon.model.embedding import Accumulated, SparseEmbedding, accumulate
from fedrecon.model.jit import in_parallel
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.pairsum import links_curve
from fedrecon.protocol.fields import SIDES, SideName


@dataclass(frozen=True, eq=False)
class EmbeddedSite(SiteNetwork):
    added: tuple[Accumulated, Accumulated]
    """The sales and the purchases as `accumulate` gave them. They say which strength each client's link is in."""

    @property
    def spread_share(self) -> float:
        """The share of the clients' purchases that has no known layer, and was spread over layers."""
        return self.added[1].spread_share

    def sorted_flows(self, side: int) -> ClientFlows:
        """The sales (0) or the purchases (1), flow by flow. They are large, and are not kept, unlike `flows`."""
        links = self.client_links(side)
        client, other = (end.take(links) for end in self.ends(side))
        return ClientFlows.of(self, self.added[side], client, other, self.sizes.take(links))

    @cached_property
    def _flows(self) -> list[ClientFlows]:
        return in_parallel(self.sorted_flows, 2)

    def flows(self, side: SideName) -> ClientFlows:
        return self._flows[SIDES.index(side)]

    @property
    def sales(self) -> ClientFlows:
        return self.flows("sales")

    @property
    def purchases(self) -> ClientFlows:
        return self.flows("purchases")

    @cached_property
    def embedding(self) -> SparseEmbedding:
        return SparseEmbedding(len(self.party), self.layers, self.added[0].strengths, self.added[1].strengths)

    @cached_property
    def within_curve(self) -> Curve:
        """The expected number of links among the site's own clients, as a function of δ, from true sizes."""
        return links_curve(self.embedding)

    def links_of(self, side: SideName, chosen: Mask) -> ClientFlows:
        """Some links that clients supply, or that they buy through, as a trade in which each counts for 1."""
        client, other = (end[chosen] for end in self.ends(SIDES.index(side)))
        return ClientFlows.of_links(self, client, other)


def embedded(local: SiteNetwork) -> EmbeddedSite:
    network = local.network

    def added(side: int) -> Accumulated:
        links = local.client_links(side)
        client, layer, amount = local.ends(side)[0].take(links), local.layer.take(links), local.sizes.take(links)
        return accumulate(client, layer, amount, len(local.party), local.layers, network.sector)

    sold, bought = in_parallel(added, 2)
    return EmbeddedSite(
        name=local.name,
        study=local.study,
        rules=local.rules,
        network=network,
        party=local.party,
        layer=local.layer,
        layer_names=local.layer_names,
        added=(sold, bought),
        blur=local.blur,
        predates_blur=local.predates_blur,
    )
