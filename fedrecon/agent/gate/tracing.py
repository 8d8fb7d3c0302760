"""The gate's own way to trace amounts to the firms behind them. It shares no code with what drafts an answer."""

from typing import NamedTuple

import numpy as np

from fedrecon.agent.gate.evidence import SLACK
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.protocol.settings import Rules


class Traced(NamedTuple):
    """By label. An amount that no firm contributes to is safe."""

    total: Floats
    clients: Ints
    counterparties: Ints
    safe: Mask


def trace(
    label: Ints,
    labels: int,
    client: Ints,
    counterparty: Ints | None,
    site: Ints,
    amount: Floats,
    own: int,
    rules: Rules,
) -> Traced:
    """Add flows up by label, and judge each sum. All arrays are by flow, and a flow with a negative label is in none.

    `client` and `counterparty` are firms, not nodes: a firm with several banks counts once.
    `site` is the counterparty's: `own` for a client, negative for ROW. Any other site knows its flows with us, so
    dominance must also hold without them. With no `counterparty`, only the clients' end is counted and judged.
    To judge a count of links, give each link the amount 1.
    """
    from scipy import sparse  # slow to import, and a blurred study does without it

    kept = np.flatnonzero((label >= 0) & (amount > 0))
    label, site, amount = label[kept], site[kept], amount[kept]
    total = np.bincount(label, amount, labels).astype(np.float64)
    away = np.flatnonzero((site >= 0) & (site != own))
    known = sparse.csr_array((amount[away], (site[away], label[away])), shape=(int(site.max(initial=0)) + 1, labels))
    counts = np.zeros((2, labels), dtype=np.int64)
    safe = np.ones(labels, dtype=np.bool_)
    for end, (firms, least) in enumerate([(client, rules.min_firms), (counterparty, rules.min_counterparties)]):
        if firms is None:
            continue
        firm = firms[kept]
        counts[end], top, dominated = _two_largest(label, labels, firm, amount, rules)
        safe &= (counts[end] == 0) | ((counts[end] >= least) & ~dominated)
        for other in np.flatnonzero(np.diff(known.indptr)):
            # Taking flows off cannot enlarge the two largest, so most labels need no second look.
            taken = known[[other]].toarray()[0]
            doubtful = safe & (taken > 0) & (top > rules.dominance * (total - taken) - SLACK * total)
            if doubtful.any():
                left = np.flatnonzero(doubtful[label] & (site != other))
                safe &= ~_two_largest(label[left], labels, firm[left], amount[left], rules)[2]
    return Traced(total, counts[0], counts[1], safe)


def _two_largest(label: Ints, labels: int, firm: Ints, amount: Floats, rules: Rules) -> tuple[Ints, Floats, Mask]:
    """By label: how many firms there are, what the two largest hold, and whether that is too much."""
    from scipy import sparse

    held = sparse.csr_array((amount, (firm, label)), shape=(int(firm.max(initial=0)) + 1, labels))
    firms = np.bincount(held.indices, minlength=labels)
    first, second = np.zeros((2, labels))
    np.maximum.at(first, held.indices, held.data)
    below = held.data < first[held.indices]
    np.maximum.at(second, held.indices, held.data * below)
    top = first + np.where(np.bincount(held.indices[~below], minlength=labels) > 1, first, second)
    limit = rules.dominance * np.bincount(held.indices, held.data, labels) * (1 + SLACK)
    return firms, top, (firms > 0) & ((firms <= 2) | (top > limit))


def rounds_to(value: float, stated: float, digits: int) -> bool:
    """Whether `stated` is `value` to so many significant digits. At the very edge, either neighbour is."""
    return any(float(f"{value * nudge:.{digits - 1}e}") == stated for nudge in (1 - SLACK, 1 + SLACK))
