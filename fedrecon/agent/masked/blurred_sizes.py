"""The clients' sizes, from links that are each multiplied by the counterparty's secret factor.

Say that one mill sells flour to 900 bakeries. Their purchases of flour add up to the mill's sales, and rounding each
bakery's purchase does not hide that sum. So each of those links is first multiplied by the mill's factor. The same
holds for a sole buyer. The client itself needs no factor here, as its size is then rounded to a power of two.
"""

from dataclasses import dataclass, replace

from fedrecon.agent.data.site_network import Blur, Factors
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import Accumulated, SparseEmbedding, Strengths, accumulate
from fedrecon.model.jit import in_parallel
from fedrecon.model.order import sum_by


@dataclass(frozen=True, eq=False)
class BlurredLinks:
    """The links that a site's clients supply, or those that they buy through. Every array is by link."""

    local: EmbeddedSite
    side: int
    """0 for sales, 1 for purchases."""
    link: Ints
    """The link's place among all the site's links."""
    amount: Floats
    factor: Factors
    """The counterparty's factor."""

    @classmethod
    def of(cls, local: EmbeddedSite, blur: Blur, side: int) -> "BlurredLinks":
        """The clients' sales with their buyers' factors, or their purchases with their suppliers' factors."""
        link, factor = local.client_links(side), blur.supplier if side else blur.buyer
        return cls(local, side, link, amount=local.network.amount.take(link), factor=factor.take(link))

    @property
    def client(self) -> Ints:
        return self.local.ends(self.side)[0].take(self.link)

    @property
    def counterparty(self) -> Ints:
        return self.local.ends(self.side)[1].take(self.link)

    @property
    def layer(self) -> Ints:
        return self.local.layer.take(self.link)

    @property
    def true(self) -> Accumulated:
        """The sizes without blur, and the strength that each link is in."""
        return self.local.added[self.side]

    def sizes(self, amount: Floats) -> Strengths:
        """The sum of `amount`, which is by link, for each of the true embedding's strengths, in the same order."""
        strength = self.true.strength_of_flow
        if (strength < 0).any():  # some links are spread over layers, in shares that the blur changes
            local = self.local
            added = accumulate(self.client, self.layer, amount, len(local.party), local.layers, local.network.sector)
            return added.strengths
        return replace(self.true.strengths, value=sum_by(strength, amount, len(self.true.strengths)))


def blurred_sizes(local: EmbeddedSite) -> SparseEmbedding:
    """The clients' blurred sizes, not yet rounded. Where a study does not blur sizes, these are the true ones."""
    if (blur := local.blur_of_sizes) is None:
        return local.embedding

    def sizes(side: int) -> Strengths:
        links = BlurredLinks.of(local, blur, side)
        return links.sizes(links.amount * links.factor)

    sales, purchases = in_parallel(sizes, 2)
    return replace(local.embedding, sales=sales, purchases=purchases)
