"""Number a site's sectors and products as a masked study lists them, so that all sites' vectors line up."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fedrecon.errors import InputError, first_few
from fedrecon.model.arrays import Ints, Mask
from fedrecon.model.order import as_ints
from fedrecon.network import Network
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import UNKNOWN, MaskedSettings
from fedrecon.protocol.settings import at_level, level_of

_MOST_UNITS = 2**62 / 1.01
_ROOM_FOR_BLUR = 100
MOST_COARSER = 0.05


def _places(codes: Sequence[str], listed: Sequence[str], what: str, place: str) -> Ints:
    """Each code's place in the study's list, or -1 for the unknown code. One more -1 follows, for index -1 to find."""
    index = {UNKNOWN: -1, **{code: number for number, code in enumerate(listed)}}
    if outside := [repr(code) for code in codes if code not in index]:
        raise InputError(
            f"has {what} that the study does not list: {first_few(outside)}",
            place=place,
            remedy="Nothing was sent. Correct or empty them, or ask the coordinator for a study that lists them.",
        )
    return as_ints([*(index[code] for code in codes), -1])


def _require_level(network: Network, codes: Sequence[str], settings: BlurredSettings, place: str) -> None:
    """Refuse if over 5% of the money is under codes that are coarser than the study's level.

    A firm under such a code would be in a layer of its own, and so would lack most of its likely partners.
    """
    if not settings.coarser.intersection(codes) or not (total := 2 * network.amount.sum()):
        return
    money = sum(
        np.bincount(network.sector[end] + 1, network.amount, len(codes) + 1)
        for end in (network.supplier, network.buyer)
    )
    share = np.asarray(money)[1:] * [code in settings.coarser for code in codes] / total
    if share.sum() <= MOST_COARSER:
        return
    levels = np.array([level_of(code, settings.classification) for code in codes])
    served = max(level for level in {1, *levels[share > 0].tolist()} if share[levels < level].sum() <= MOST_COARSER)
    examples = [repr(codes[number]) for number in np.argsort(-share)[: min(np.count_nonzero(share), 3)]]
    raise InputError(
        f"has coarser sector codes than the study's level {settings.level} on {share.sum():.0%} of its money, "
        f"such as {', '.join(examples)}",
        place=place,
        remedy=f"Nothing was sent. Give its firms finer codes, or ask for a study with --level {served}.",
    )


def on_study_index(
    network: Network, members: Mask, settings: MaskedSettings, sites: int, place: str
) -> tuple[Network, Ints]:
    """The network with the study's sectors, and each link's layer. A study that lists no sector uses none."""
    # The coordinator chooses the unit and sees a refusal, so it could find the total by trying units. For that reason
    # only the next power of two above the total decides.
    total = 2.0 ** math.ceil(math.log2(network.amount.sum() or 1.0))
    if total / settings.unit > _MOST_UNITS / sites / (_ROOM_FOR_BLUR if settings.blurred else 1):
        raise InputError(
            f"its payments are so large that the table's sums could overflow, at the study's unit of {settings.unit:g}",
            place=place,
            remedy="Nothing was sent. Ask the coordinator for a study with a larger `unit` in its settings.",
        )
    codes = network.sectors if settings.sectors else [UNKNOWN] * len(network.sectors)
    if isinstance(settings, BlurredSettings) and settings.level and settings.sectors:
        codes = tuple(at_level(code, settings.level, settings.classification) for code in codes)
        _require_level(network, codes, settings, place)
    sector = _places(codes, settings.sectors, "sectors", place)[network.sector]
    network = replace(network, sector=sector, sectors=settings.sectors)
    unknown = len(settings.layers) - 1
    if settings.striped and settings.products:
        if network.product is None:
            raise InputError(
                "has no product column, and the study's layers are products",
                place=place,
                remedy="Add one to the payments, or ask the coordinator for a study without --products.",
            )
        product = _places(network.products, settings.products, "products", place)[network.product]
        return network, as_ints(np.where(product < 0, unknown, product))
    network = network.without_products()
    if not settings.striped:
        return network, np.zeros(len(network.amount), dtype=np.int32)
    # A member's client of unknown sector needs a layer for its links. An outsider's flows are spread over layers.
    return network, as_ints(np.where(members & (sector < 0), unknown, sector))[network.supplier]
