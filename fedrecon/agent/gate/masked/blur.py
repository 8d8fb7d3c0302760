"""The gate's check of the factors that blur a site's links. It has no blur key, so it checks their spread.

It takes each counterparty's first and last link, and works out by its own code how much their factors should vary.
"""

import math
from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.model.arrays import Floats, Ints
from fedrecon.protocol.masked_settings import MaskedSettings

_OF_FIRM, _BY_SECTOR = 0.12**2 + 0.09**2, 0.08**2
"""The variance of the log of one draw: of the lasting and the changing part together, and of the part by sector."""
_SURPRISE = 30
"""A test refuses rightly drawn factors with a chance below 2 exp(-30)."""


def _is_standard(z: Floats) -> bool:
    """Whether n numbers can be standard normal. Their mean square r has a chance below exp(-n (r - 1 - ln r) / 2)."""
    r = max(float(z @ z) / max(len(z), 1), 1e-300)
    return len(z) * (r - 1 - math.log(r)) / 2 <= _SURPRISE


def _draws(firm: Ints, group: Ints, amount: Floats, chosen: Ints, sites: int) -> Ints:
    """For one chosen link of each firm: the draws that the firm's share of that link's group calls for."""
    group_of_firm = np.zeros(firm.max() + 1, dtype=np.int64)
    group_of_firm[firm[chosen]] = group[chosen]
    held = np.bincount(firm, amount * (group == group_of_firm[firm]))[firm[chosen]]
    share = held / np.bincount(group, amount)[group[chosen]]
    return np.asarray(np.rint(np.interp(share, [0.1, 0.4], [1, min(sites, 9)])), dtype=np.int64)


def _role_faults(
    local: SiteNetwork, settings: MaskedSettings, counterparty: Ints, client: Ints, factor: Floats
) -> Iterator[str]:
    mine, sites = local.party[client] == local.own, len(local.study.sites)
    if not (np.isfinite(factor) & (factor > 0)).all():
        yield "a factor of the blur is no positive number"
        return
    if not mine.any():
        return
    firm, amount, log = local.firm[counterparty[mine]], local.network.amount[mine], np.log(factor[mine])
    in_table, layer = np.array(settings.table_of_sector)[local.network.sector], local.layer[mine] + 1
    sector, cell = local.network.sector[firm] + 1, in_table[firm] * len(settings.table_sectors) + in_table[client[mine]]
    first, last = np.full(len(local.firm), len(firm)), np.full(len(local.firm), -1)
    np.minimum.at(first, firm, np.arange(len(firm)))
    np.maximum.at(last, firm, np.arange(len(firm)))
    if ((cell == cell[first[firm]]) & (layer == layer[first[firm]]) & (log != log[first[firm]])).any():
        yield "the blur gives one firm's links with one sector different factors, which would average out"

    first, last = first[last >= 0], last[last >= 0]
    in_sector = _draws(firm, sector, amount, first, sites)
    of_firm = [np.maximum(in_sector, _draws(firm, layer, amount, link, sites)) for link in (first, last)]
    by_sector = [_draws(firm, cell, amount, link, sites) for link in (first, last)]
    variance = [_OF_FIRM * one + _BY_SECTOR * other for one, other in zip(of_firm, by_sector, strict=True)]
    centred = [log[link] + its / 2 for link, its in zip((first, last), variance, strict=True)]
    z = centred[0] / np.sqrt(variance[0])
    if not _is_standard(z):
        yield "the factors of the blur lack the stated spread"
    elif not _is_standard(z[of_firm[0] > 1]):
        yield "the blur's factors of large counterparties lack the stated spread"
    # Two links of one firm with different sectors share the draws of the firm that both have, and no others.
    apart = _OF_FIRM * np.abs(of_firm[0] - of_firm[1]) + _BY_SECTOR * (by_sector[0] + by_sector[1])
    if not _is_standard(((centred[0] - centred[1]) / np.sqrt(apart))[cell[first] != cell[last]]):
        yield "the blur's factors of one firm with two sectors do not differ by the stated spread"


def blur_faults(local: SiteNetwork, settings: MaskedSettings) -> Iterator[str]:
    if local.blur is not None:
        supplier, buyer = local.network.supplier, local.network.buyer
        yield from _role_faults(local, settings, supplier, buyer, local.blur.supplier)
        yield from _role_faults(local, settings, buyer, supplier, local.blur.buyer)
    elif settings.fitness == "money" and not local.predates_blur:
        yield "the sizes are not blurred"
