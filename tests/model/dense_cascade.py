"""The cascade with essential inputs, on dense matrices and straight from its definition."""

import numpy as np


def dense_cascade(flow, sector, need, revenue, costs, capacity, tolerance=0.01, replaceable=True):
    """`need` is by pair of firms. Gives d and u: the shares that each firm can still make, and still sell."""
    sales, purchases = flow.sum(axis=1), flow.sum(axis=0)
    revenue, costs = np.maximum(revenue, sales), np.maximum(costs, purchases)
    same = sector[:, None] == sector
    with np.errstate(invalid="ignore", divide="ignore"):
        essential = np.nan_to_num(flow / (same @ flow) * purchases / costs) * (need == 2)
        plain, sold = np.nan_to_num(flow / costs) * (need == 1), np.nan_to_num(flow / revenue[:, None])
        d = u = capacity
        while True:
            left = same @ (sales * d)
            x = (1 - d) * (np.where(left > 0, np.minimum(1, sales / left), 1) if replaceable else 1)
            worst = np.max([(x * (sector == one)) @ essential for one in set(sector)], axis=0)
            new_d = np.minimum(capacity, 1 - np.maximum(worst, x @ plain))
            new_u = np.minimum(capacity, 1 - sold @ (1 - u))
            if max((d - new_d).max(), (u - new_u).max()) <= tolerance:
                return new_d, new_u
            d, u = new_d, new_u


def dense_index(flow, *terms, **options):
    """By firm: its index, downstream and upstream."""
    found = (dense_cascade(flow, *terms, 1 - alone, **options) for alone in np.eye(len(flow)))
    return np.array([[1 - np.minimum(d, u), 1 - d, 1 - u] for d, u in found]) @ flow.sum(axis=1) / flow.sum()
