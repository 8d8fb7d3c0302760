"""What a network must be for a shock to be followed in it, and when its losses deserve a warning."""

from collections.abc import Iterator

import numpy as np

from fedrecon.api.results import Sample
from fedrecon.errors import InputError
from fedrecon.model.arrays import Ints, Mask
from fedrecon.network import Network
from fedrecon.shocks.firms import is_twin_of_masked_study

_UNPLACED = 0.05  # of the clients' trade


def require_directed(network: Network) -> None:
    if isinstance(network, Sample) and network.undirected:
        raise InputError("a shock follows the links' direction, and these have none", remedy="Give a directed network.")


def unknown_sectors(network: Network, source: Ints, target: Ints, clients: Mask) -> Iterator[str]:
    trade = network.amount * clients[target]
    if (unplaced := trade[(network.sector < 0)[source] & ~clients[source]].sum()) > _UNPLACED * trade.sum():
        yield (
            f"{unplaced / trade.sum():.0%} of the trade that can pass a loss to the clients is with other firms of "
            "unknown sector, which no shock to a sector hits directly. Give their sectors in the firms table. "
            "If that is wages or taxes, leave it out with --exclude-purpose."
        )


def one_bank_s_files(network: Network, source: Ints, target: Ints, remedy: str) -> Iterator[str]:
    """Warn if the network looks like one bank's files, which lack the trade among all other firms.

    The twin of a masked study has one site too, but that site stands for all members, so it gets no warning.
    """
    if not len(source) or is_twin_of_masked_study(network):
        return
    clients = network.clients()
    site, trade = np.where(clients, 0, -1) if network.site is None else network.site, network.amount * clients[target]
    for one in sorted({int(site[source[0]]), int(site[target[0]])} - {-1}):
        own = site == one
        if (own[source] | own[target]).all() and trade[~own[source]].sum() > _UNPLACED * trade.sum():
            yield (
                "Every payment has one site's client at one end. The other firms' trade with each other is not seen, "
                f"so the losses can be far off. {remedy}"
            )
            return
