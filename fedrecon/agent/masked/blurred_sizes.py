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
from fedrecon.model.embedding import Accumulated, SparseEmbedding, accumulate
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

    @classmethod
    def of(cls, local: EmbeddedSite, client: Ints, counterparty: Ints, factor: Floats) -> "BlurredLinks":
        mine = np.flatnonzero(local.party[client] == local.own)
        return cls(local, client[mine], counterparty[mine], local.layer[mine], local.network.amount[mine], factor[mine])

    def added(self, power: Floats | float = 1.0) -> Accumulated:
        """The sizes with each factor raised to a power. They are the true embedding's entries, in the same order."""
        local, amount = self.local, self.amount * self.factor**power
        return accumulate(self.client, self.layer, amount, len(local.party), local.layers, local.network.sector)


def blurred_links(local: EmbeddedSite, blur: Blur) -> tuple[BlurredLinks, BlurredLinks]:
    """The sales, and the purchases."""
    supplier, buyer = local.network.supplier, local.network.buyer
    return BlurredLinks.of(local, supplier, buyer, blur.buyer), BlurredLinks.of(local, buyer, supplier, blur.supplier)


def blurred_sizes(local: EmbeddedSite) -> SparseEmbedding:
    """The true sizes, in a study that has no blur."""
    if (blur := local.blur_of_sizes) is None:
        return local.embedding
    sides = blurred_links(local, blur)
    sales, purchases = in_parallel(lambda side: sides[side].added().entries, 2)
    return replace(local.embedding, sales=sales, purchases=purchases)
