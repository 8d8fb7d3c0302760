"""A ledger shows a payment once for each account whose books it holds. Each payment must count once."""

import numpy as np

from fedrecon.ingest.netting import sort_order
from fedrecon.ingest.notices import warn
from fedrecon.model.arrays import Floats, Ints, Mask

_AGREEMENT = 0.01
"""Two legs of one payment may differ by fees and by rates of exchange."""


def unsigned(net: Floats, debit: Mask) -> Floats:
    """Some ledgers mark a debit and write it negative too. A sign against its side's usual one is a reversal."""
    usual = [-1.0 if net[side].sum() < 0 else 1.0 for side in (debit, ~debit)]
    return np.where(debit, usual[0], usual[1]) * net


def second_legs(keys: list[Ints], debit: Mask, gross: Floats, name: str) -> Mask:
    """Mark the sums that repeat others. `keys` are the paying account and the paid one.

    Where both accounts' books show payments from one to the other, the books that show more count, and in a tie
    the payer's. Nothing is matched row by row, since two legs need not share a date, an amount or a product.
    """
    order = sort_order(keys)
    new = np.zeros(len(order), dtype=np.bool_)
    for key in keys:
        new[1:] |= np.diff(key[order]) != 0
    pair = np.empty(len(order), dtype=np.int64)
    pair[order] = np.cumsum(new)
    debits, credits = (np.bincount(pair, gross * side) for side in (debit, ~debit))
    both = (debits > 0) & (credits > 0)
    if differing := np.count_nonzero(both & (np.abs(debits - credits) > _AGREEMENT * np.maximum(debits, credits))):
        warn(
            f"{name}: for {differing:,} of {np.count_nonzero(both):,} pairs of accounts, the payer's debits and the "
            "payee's credits differ by over 1%. The larger counts. Check that all accounts cover the same days."
        )
    return np.asarray(both[pair] & (debit == (credits > debits * (1 + 1e-9))[pair]))
