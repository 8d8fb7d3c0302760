"""The gate's check of the factors that blur a site's links. It has no blur key, so it checks their spread.

The log of a factor must be normal with variance v = m `_OF_FIRM` + n `_BY_SECTOR` and mean -v / 2, where m and n are
the numbers of draws that the firm needs. The gate works them out by its own code, for each firm's first and last link.
"""

import math
from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import Factors, SiteNetwork
from fedrecon.agent.gate.masked.places import distinct_pairs
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.protocol.masked_settings import MaskedSettings

_OF_FIRM = 0.12**2 + 0.09**2  # the variance of the log of one draw of the lasting part and one of the changing part
_BY_SECTOR = 0.08**2  # the same for the part by sector
_SURPRISE = 30  # a test refuses rightly drawn factors with a chance below 2 exp(-30)


def _is_standard(z: Floats) -> bool:
    """Whether n numbers can be standard normal. Their mean square r has a chance below exp(-n (r - 1 - ln r) / 2)."""
    r = max(float(np.sum(z * z)) / max(len(z), 1), 1e-300)  # z @ z would leave BLAS's threads spinning
    return len(z) * (r - 1 - math.log(r)) / 2 <= _SURPRISE


def _shares(firm: Ints, group: Ints, amount: Floats, links: Ints) -> Floats:
    """For each firm's first link, and for its last: the firm's share of the money in that link's group."""
    groups = group.take(links)
    held = [np.bincount(firm, amount * (group == of_firm.take(firm))) for of_firm in groups]
    return np.asarray(held / np.bincount(group, amount).take(groups))


def _first_and_last_links(firm: Ints) -> Ints:
    """Two rows, by firm."""
    links, link = np.repeat([[len(firm)], [-1]], firm.max() + 1, axis=1), np.arange(len(firm))
    np.minimum.at(links[0], firm, link)
    np.maximum.at(links[1], firm, link)
    return links


def _spread_faults(logs: Floats, of_firm: Floats, by_sector: Floats, two_sectors: Mask) -> Iterator[str]:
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
    local: SiteNetwork, settings: MaskedSettings, ends: tuple[Ints, Ints], factor: Factors, of_clients: Mask | None
) -> Iterator[str]:
    """Check the factors of the firms at `ends[0]`: as clients on the links `of_clients`, or else as counterparties."""
    mine = np.flatnonzero((local.party == local.own).take(ends[1]) if of_clients is None else of_clients)
    if not (np.isfinite(factor) & (factor > 0)).all():
        yield "a factor of the blur is no positive number"
        return
    if not len(mine):
        return
    node = local.firm.take(ends[0][mine])  # each firm's first node stands for it
    trades = np.bincount(node, minlength=len(local.firm)) > 0
    firm = (np.cumsum(trades) - 1).take(node)  # the firms that trade, numbered from 0
    amount, layer, factor = local.network.amount[mine], local.layer[mine] + 1, factor[mine]
    in_table = np.array(settings.table_of_sector, dtype=np.int32)[local.network.sector]
    in_row = settings.blurred & (local.party < 0)  # a blurred table has rows of its own for ROW
    cell = ((2 * in_table + in_row) * len(settings.table_sectors)).take(node) + in_table.take(ends[1][mine])
    links = _first_and_last_links(firm)
    first = links[0].take(firm)  # by link: its firm's first link
    alike = (cell == cell.take(first)) & (of_clients is not None or layer == layer.take(first))
    if (alike & (factor != factor.take(first))).any():
        yield "the blur gives one firm's links with one sector different factors, which would average out"
        return
    if of_clients is None:  # a counterparty needs 1 draw if it has up to 10% of a sum, and the most from 40% on
        total, sector = np.bincount(firm, amount), (2 * (local.network.sector + 1) + in_row)[trades]
        of_sizes = np.maximum(total / np.bincount(sector, total)[sector], _shares(firm, layer, amount, links))
        shares = of_sizes, _shares(firm, cell, amount, links)
        of_firm, by_sector = np.rint(np.interp(shares, [0.1, 0.4], [1, min(len(local.study.sites), 9)]))
    else:  # a client needs a draw for each member that it banks with
        _, at_members = distinct_pairs(local.party[local.party >= 0], local.firm[local.party >= 0])
        of_firm = by_sector = np.minimum(np.bincount(at_members), 9)[node[links]]
    yield from _spread_faults(np.log(factor[links], dtype=np.float64), of_firm, by_sector, np.not_equal(*cell[links]))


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
