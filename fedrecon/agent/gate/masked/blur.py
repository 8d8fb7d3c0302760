"""The gate's check of the factors that blur a site's links. It has no blur key, so it checks their spread.

The log of a factor must be normal with variance v = m `_OF_FIRM` + n `_BY_SECTOR` and mean -v / 2, where m and n are
the numbers of draws that the firm needs. The gate works them out by its own code, for each firm's first and last link.
"""

import math
from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.gate.masked.places import distinct_pairs
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.protocol.masked_settings import MaskedSettings

_OF_FIRM = 0.12**2 + 0.09**2  # the variance of the log of one draw of the lasting part and one of the changing part
_BY_SECTOR = 0.08**2  # the same for the part by sector
_SURPRISE = 30  # a test refuses rightly drawn factors with a chance below 2 exp(-30)


def _is_standard(z: Floats) -> bool:
    """Whether n numbers can be standard normal. Their mean square r has a chance below exp(-n (r - 1 - ln r) / 2)."""
    r = max(float(z @ z) / max(len(z), 1), 1e-300)
    return len(z) * (r - 1 - math.log(r)) / 2 <= _SURPRISE


def _draws(firm: Ints, group: Ints, amount: Floats, chosen: Ints, sites: int) -> Ints:
    """For one chosen link of each firm: 1 draw if the firm has up to 10% of that link's group, the most from 40%."""
    firms, groups, group_of_firm = firm[chosen], group[chosen], np.zeros(firm.max() + 1, dtype=np.int32)
    group_of_firm[firms] = groups
    held = np.bincount(firm, amount * (group == group_of_firm[firm]))[firms]
    share = held / np.bincount(group, amount)[groups]
    return np.asarray(np.rint(np.interp(share, [0.1, 0.4], [1, min(sites, 9)])), dtype=np.int64)


def _first_and_last_links(firm: Ints, log: Floats, *groups: Ints) -> tuple[Ints, Ints] | None:
    """By firm. It is None if a link is in the same groups as its firm's first link, but has another factor."""
    first, last = np.full(firm.max() + 1, len(firm)), np.full(firm.max() + 1, -1)
    np.minimum.at(first, firm, np.arange(len(firm)))
    np.maximum.at(last, firm, np.arange(len(firm)))
    its_first = first[firm]
    if (np.all([group == group[its_first] for group in groups], axis=0) & (log != log[its_first])).any():
        return None
    return first[last >= 0], last[last >= 0]


def _spread_faults(logs: Floats, of_firm: Ints, by_sector: Ints, two_sectors: Mask) -> Iterator[str]:
    """`logs`, and the draws `of_firm` and `by_sector`, have a row for the firms' first links and one for their last."""
    variance = _OF_FIRM * of_firm + _BY_SECTOR * by_sector
    centred = logs + variance / 2
    z = centred[0] / np.sqrt(variance[0])
    if not _is_standard(z):
        yield "the factors of the blur lack the stated spread"
    elif not _is_standard(z[of_firm[0] > 1]):
        yield "the blur's factors of firms that need several draws lack the stated spread"
    # Two links of one firm with different sectors share the draws of the firm that both have, and no others.
    apart = _OF_FIRM * np.abs(of_firm[0] - of_firm[1]) + _BY_SECTOR * (by_sector[0] + by_sector[1])
    if not _is_standard(((centred[0] - centred[1]) / np.sqrt(apart))[two_sectors]):
        yield "the blur's factors of one firm with two sectors do not differ by the stated spread"


def _role_faults(
    local: SiteNetwork, settings: MaskedSettings, ends: tuple[Ints, Ints], factor: Floats, of_clients: Mask | None
) -> Iterator[str]:
    """Check the factors of the firms at `ends[0]`: as clients on the links `of_clients`, or else as counterparties."""
    mine = np.flatnonzero((local.party == local.own)[ends[1]] if of_clients is None else of_clients)
    sites = len(local.study.sites)
    if not (np.isfinite(factor) & (factor > 0)).all():
        yield "a factor of the blur is no positive number"
        return
    if not len(mine):
        return
    firm, amount = local.firm.astype(np.int64).take(ends[0][mine]), local.network.amount[mine]
    layer, log = local.layer[mine] + 1, np.log(factor[mine])
    in_table = np.array(settings.table_of_sector)[local.network.sector]
    in_row = settings.blurred & (local.party < 0)  # a blurred table has rows of its own for ROW
    cell = ((2 * in_table + in_row) * len(settings.table_sectors))[firm] + in_table.take(ends[1][mine])
    if (links := _first_and_last_links(firm, log, *([cell, layer] if of_clients is None else [cell]))) is None:
        yield "the blur gives one firm's links with one sector different factors, which would average out"
        return
    if of_clients is None:
        in_sector = _draws(firm, (2 * (local.network.sector + 1) + in_row)[firm], amount, links[0], sites)
        of_firm = np.array([np.maximum(in_sector, _draws(firm, layer, amount, link, sites)) for link in links])
        by_sector = np.array([_draws(firm, cell, amount, link, sites) for link in links])
    else:  # a client needs a draw for each member that it banks with
        _, at_members = distinct_pairs(local.party, local.firm)
        of_firm = by_sector = np.minimum(np.bincount(at_members), 9)[firm[np.array(links)]]
    yield from _spread_faults(log[np.array(links)], of_firm, by_sector, cell[links[0]] != cell[links[1]])


def blur_faults(local: SiteNetwork, settings: MaskedSettings) -> Iterator[str]:
    """Check the counterparties' factors, which blur both the sizes and the table."""
    if local.blur is not None:
        supplier, buyer = local.network.supplier, local.network.buyer
        yield from _role_faults(local, settings, (supplier, buyer), local.blur.supplier, of_clients=None)
        yield from _role_faults(local, settings, (buyer, supplier), local.blur.buyer, of_clients=None)
    elif settings.fitness == "money" and not local.predates_blur:
        yield "the sizes are not blurred"


def client_blur_faults(local: SiteNetwork, settings: MaskedSettings) -> Iterator[str]:
    """Check the clients' own factors, which only a blurred study's table has."""
    if local.blur is None or (factor := local.blur.client) is None:
        yield "the table is not blurred"
        return
    supplier, buyer = local.network.supplier, local.network.buyer
    yield from _role_faults(local, settings, (buyer, supplier), factor, of_clients=local.buyer_party == local.own)
    yield from _role_faults(local, settings, (supplier, buyer), factor, of_clients=local.buyer_party < 0)
