"""The clients' sizes, from links that are each multiplied by the counterparty's secret factor.

Say that one mill sells flour to 900 bakeries. Their purchases of flour add up to the mill's sales, and rounding each
bakery's purchase does not hide that sum. So each of those links is first multiplied by the mill's factor. The same
holds for a sole buyer. The client itself needs no factor here, as its size is then rounded to a power of two.
"""

from dataclasses import dataclass, replace

import numpy as np

from fedrecon.agent.data.site_network import Blur
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import Accumulated, SparseEmbedding, Strengths, accumulate
from fedrecon.model.jit import in_parallel


@dataclass(frozen=True, eq=False)
class BlurredLinks:
    """The links that a site's clients supply, or those that they buy through. Every array is by link."""

    local: EmbeddedSite
    client: Ints
    counterparty: Ints
    layer: Ints
    amount: Floats
    factor: Floats
    """The counterparty's factor."""
    true: Accumulated
    """The sizes without blur, and the strength that each link is in."""

    @classmethod
    def of(cls, local: EmbeddedSite, side: int, factor: Floats) -> "BlurredLinks":
        """The links of one side: 0 for sales, 1 for purchases. `factor` covers all the site's links."""
        network = local.network
        client, counterparty = (network.buyer, network.supplier) if side else (network.supplier, network.buyer)
        client_party = local.buyer_party if side else local.supplier_party
        links = np.flatnonzero(client_party == local.own)
        return cls(
            local=local,
            client=client[links],
            counterparty=counterparty[links],
            layer=local.layer[links],
            amount=network.amount[links],
            factor=factor[links],
            true=local.added[side],
        )

    def sizes(self, power: Floats | float = 1.0) -> Strengths:
        """Σ amount × factor^power for each of the true embedding's strengths, in the same order.

        A power of 1 gives the blurred sizes, and a power of 0 the true ones.
        """
        amount = self.amount * self.factor**power
        strength = self.true.strength_of_flow
        if (strength < 0).any():  # some links are spread over layers, in shares that the blur changes
            local = self.local
            added = accumulate(self.client, self.layer, amount, len(local.party), local.layers, local.network.sector)
            return added.strengths
        value = np.bincount(strength, amount, len(self.true.strengths)).astype(np.float64)
        return replace(self.true.strengths, value=value)


def blurred_links(local: EmbeddedSite, blur: Blur) -> tuple[BlurredLinks, BlurredLinks]:
    """The clients' sales with their buyers' factors, and their purchases with their suppliers' factors."""
    return BlurredLinks.of(local, side=0, factor=blur.buyer), BlurredLinks.of(local, side=1, factor=blur.supplier)


def blurred_sizes(local: EmbeddedSite) -> SparseEmbedding:
    """The clients' blurred sizes, not yet rounded. Where a study does not blur sizes, these are the true ones."""
    if (blur := local.blur_of_sizes) is None:
        return local.embedding
    sides = blurred_links(local, blur)
    sales, purchases = in_parallel(lambda side: sides[side].sizes(), 2)
    return replace(local.embedding, sales=sales, purchases=purchases)
