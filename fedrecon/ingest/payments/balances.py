"""Compare the opening and closing balances that stand in a table of bookings with the rows between them."""

import numpy as np

from fedrecon.ingest.engines import pairs
from fedrecon.ingest.notices import warn
from fedrecon.ingest.payments.netting import unsigned
from fedrecon.model.arrays import Floats, Ints, Mask


def compare_balances(account: Ints, reason: Ints, debit: Mask, net: Floats, rows: Ints, name: str) -> tuple[int, int]:
    """How many accounts could be compared, and how many differ. Statements in a row have a pair of balances each."""
    opening, closing = (reason == code for code in (pairs.OPENING, pairs.CLOSING))
    if not (opening.any() and closing.any()):
        return 0, 0
    booked = (reason <= pairs.PURPOSE) & (net != 0)
    if len(books := np.unique(account[booked])) == 1:  # a balance's label may stand in place of its account
        account = np.full_like(account, books[0])
    _, number = np.unique(account, return_inverse=True)

    def total(values: Floats | Ints, among: Mask) -> Floats:
        return np.asarray(np.bincount(number, np.where(among, values, 0)), dtype=np.float64)

    change = np.where(debit, -1, 1) * unsigned(np.where(booked & np.isfinite(net), net, 0), debit)
    balance = np.where(debit, -np.abs(net), net)
    stated = total(balance, closing) - total(balance, opening)
    paired = (total(rows, opening) == total(rows, closing)) & (total(np.abs(net), opening | closing) > 0)
    compared = paired & (total(rows, booked) > 0) & np.isfinite(stated + total(net, booked))
    gaps = np.abs(stated - total(change, booked))[compared]
    if differing := int(np.count_nonzero(gaps > 0.005)):
        warn(
            f"{name}: for {differing:,} of {len(gaps):,} accounts, the rows do not lead from the opening to the "
            f"closing balance. They miss it by up to {gaps.max():,.2f}. Check that the export is whole."
        )
    return len(gaps), differing
