"""Flows to links: one a pair of firms and product, with a payment's two legs counted once and refunds netted off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fedrecon.ingest.firms.accounts import Ends
from fedrecon.ingest.firms.listing import Firms
from fedrecon.ingest.notices import warn
from fedrecon.ingest.tables.codes import in_use
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.network import Network

_AGREEMENT = 0.01
"""Two legs of one payment may differ by fees and by rates of exchange."""


@dataclass(frozen=True, eq=False)
class PairFlows:
    """Sums of rows, in no order. Firms with several accounts make repeats and loops."""

    supplier: Ints
    buyer: Ints
    product: Ints | None
    products: tuple[str, ...]
    net: Floats
    gross: Floats
    rows: Ints
    unlisted: pa.Array
    """The accounts of no listed firm, sorted. Their numbers follow those of the listed firms."""


@dataclass(frozen=True)
class LeftOut:
    rows: int
    amount: float
    """The sum of their amounts, without signs."""


def unsigned(net: Floats, debit: Mask) -> Floats:
    """Some tables of bookings mark a debit and also write it negative.

    There, a sign that is not the usual one of its side marks a reversal.
    """
    usual = [-1.0 if net[side].sum() < 0 else 1.0 for side in (debit, ~debit)]
    return np.where(debit, usual[0], usual[1]) * net


def second_legs(keys: list[Ints], debit: Mask, gross: Floats, name: str) -> Mask:
    """Mark the sums that repeat others. `keys` are the paying account and the paid one.

    Where both accounts' books show payments from one to the other, the books that show more count, and in a tie
    the payer's. Nothing is matched row by row, since two legs need not share a date, an amount or a product.
    """
    pair = pair_numbers(keys)
    debits, credits = (np.bincount(pair, gross * side) for side in (debit, ~debit))
    both = (debits > 0) & (credits > 0)
    if differing := np.count_nonzero(both & (np.abs(debits - credits) > _AGREEMENT * np.maximum(debits, credits))):
        warn(
            f"{name}: for {differing:,} of {np.count_nonzero(both):,} pairs of accounts, the payer's debits and the "
            "payee's credits differ by over 1%. The larger counts. Check that all accounts cover the same days."
        )
    return np.asarray(both[pair] & (debit == (credits > debits * (1 + 1e-9))[pair]))


def net_links(firms: Firms, flows: PairFlows) -> tuple[Network, dict[str, LeftOut], float]:
    """The network; the rows that are part of no link, by reason; and the others' amounts, without their signs."""
    order, keys, new = _runs([flows.supplier, flows.buyer] + ([] if flows.product is None else [flows.product]))
    net = flows.net[order]
    if new.all():
        # The usual case, a flow a link: rows are counted as they lie, which saves putting two more columns in order.
        keep, dropped, counted = _judge(flows.supplier == flows.buyer, flows.net, flows.gross, flows.rows)
        keep = keep[order] if dropped else keep
    else:
        first = np.flatnonzero(new)
        keys, net = [key[first] for key in keys], np.add.reduceat(net, first)
        gross, rows = np.add.reduceat(flows.gross[order], first), np.add.reduceat(flows.rows[order], first)
        keep, dropped, counted = _judge(keys[0] == keys[1], net, gross, rows)
    if dropped:
        keys, net = [key[keep] for key in keys], net[keep]
    product, products = (None, ()) if flows.product is None else in_use(keys[2], flows.products)
    unlisted = flows.unlisted
    if dropped and len(unlisted):  # an account whose payments all came back is nobody's counterparty
        ends = Ends(keys[0], keys[1], len(firms.ids), unlisted).only(np.ones(len(net), dtype=np.bool_))
        keys[0], keys[1], unlisted = ends.a, ends.b, ends.unlisted
    ids, unknown = pa.concat_arrays([firms.ids, unlisted]), np.full(len(unlisted), -1, dtype=np.int32)
    sector, site = np.append(firms.sector, unknown), None if firms.site is None else np.append(firms.site, unknown)
    nodes = ids, len(firms.ids), sector, firms.sectors, site, firms.sites
    return Network(*nodes, keys[0], keys[1], net, product, products), dropped, counted


def pair_numbers(keys: list[Ints]) -> Ints:
    """A number for each row, which rows with equal keys share."""
    order, _, new = _runs(keys)
    pair = np.empty(len(order), dtype=np.int64)
    pair[order] = np.cumsum(new) - 1
    return pair


def _runs(keys: list[Ints]) -> tuple[Ints, list[Ints], Mask]:
    """The keys' order, the keys in it, and where each run of equal keys starts."""
    order = sort_order(keys)
    keys = [key[order] for key in keys]
    return order, keys, np.append(True, np.logical_or.reduce([key[1:] != key[:-1] for key in keys]))


def _judge(own: Mask, net: Floats, gross: Floats, rows: Ints) -> tuple[Mask, dict[str, LeftOut], float]:
    """Which sums are links, what the others hold, and the gross of the links."""
    # Adding n floats is off by less than n × epsilon × their gross, so a smaller net cannot be told from zero.
    rounding = gross * np.finfo(np.float64).eps * rows
    keep = (net > rounding) & ~own
    below = (net < -rounding) & ~own
    reasons = {"own_transfer": own, "nets_to_zero": ~(keep | own | below), "nets_below_zero": below}
    dropped = {why: LeftOut(int(rows[at].sum()), float(gross[at].sum())) for why, at in reasons.items() if at.any()}
    return keep, dropped, float(gross.sum(where=keep))


def sort_order(keys: Sequence[Ints]) -> Ints:
    """The stable order by the first key, then the second, and so on. Keys are non-negative int32.

    NumPy sorts integers several times as fast as it argsorts them. So as many keys as fit are packed above each row's
    position, and any others take a further pass, as in a radix sort.
    """
    count = len(keys[0])
    position_bits = count.bit_length()
    remaining = [(key, int(key.max(initial=0)).bit_length()) for key in keys]
    order: Ints | None = None
    while remaining:
        packed, used = np.arange(count, dtype=np.int64), position_bits
        while remaining and (used == position_bits or used + remaining[-1][1] < 64):
            key, bits = remaining.pop()
            packed |= np.left_shift(key if order is None else key[order], used, dtype=np.int64)
            used += bits
        packed.sort()
        packed &= (1 << position_bits) - 1
        order = packed if order is None else order[packed]
    return np.arange(count) if order is None else order
