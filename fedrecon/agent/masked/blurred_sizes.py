"""The clients' sizes, from links that are each multiplied by the counterparty's secret factor.

The purchases in a layer add up to its suppliers' sales. So sums of true sizes would give a sole supplier's sales,
however each buyer's size was rounded, and likewise a sole buyer's purchases. The client itself needs no factor, as
rounding covers it.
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
    true: Accumulated
    """The sizes without blur."""

    @classmethod
    def of(cls, local: EmbeddedSite, side: int, factor: Floats) -> "BlurredLinks":
        client, counterparty = (local.network.supplier, local.network.buyer)[:: 1 - 2 * side]
        mine = np.flatnonzero((local.supplier_party, local.buyer_party)[side] == local.own)
        layer, amount = local.layer[mine], local.network.amount[mine]
        return cls(local, client[mine], counterparty[mine], layer, amount, factor[mine], local.added[side])

    def sizes(self, power: Floats | float = 1.0) -> Strengths:
        """The sizes with each factor raised to a power. They are the true embedding's strengths, in the same order."""
        local, amount, strength = self.local, self.amount * self.factor**power, self.true.strength_of_flow
        if (strength < 0).any():  # some links are spread over layers, in shares that the blur changes
            return accumulate(
                self.client, self.layer, amount, len(local.party), local.layers, local.network.sector
            ).strengths
        return replace(
            self.true.strengths, value=np.bincount(strength, amount, len(self.true.strengths)).astype(np.float64)
        )


def blurred_links(local: EmbeddedSite, blur: Blur) -> tuple[BlurredLinks, BlurredLinks]:
    """The sales, and the purchases."""
    return BlurredLinks.of(local, 0, blur.buyer), BlurredLinks.of(local, 1, blur.supplier)


def blurred_sizes(local: EmbeddedSite) -> SparseEmbedding:
    """The true sizes, in a study that has no blur."""
    if (blur := local.blur_of_sizes) is None:
        return local.embedding
    sides = blurred_links(local, blur)
    sales, purchases = in_parallel(lambda side: sides[side].sizes(), 2)
    return replace(local.embedding, sales=sales, purchases=purchases)
