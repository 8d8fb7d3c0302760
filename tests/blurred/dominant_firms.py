"""Plant a firm that holds 99% of a row, a column or a cell of the table, and let a reader estimate its trade."""

from dataclasses import replace
from functools import cache

import numpy as np

from fedrecon.demo.economy import generate
from fedrecon.protocol.masked.sketches import sketches_of
from tests.blurred.studies import blurred_study, shares_of
from tests.federation import with_links

PARTNERS, SMALL_FIRMS = 600, 40


@cache
def _economy(banks):
    return generate(2500, 6, seed=1, mean_degree=4, shares=shares_of(banks))


def planted(holds, banks, seed):
    """The economy, and the firm's true trade.

    The firm and 40 small ones are the sector `zy`, and trade with 600 clients.
    For a column, those 600 are the sector `zz` and sell to nobody else, so that their sizes tell of the firm too.
    For a cell, they are `zz` as well, and the small firms sell so much to other sectors that the firm is small in `zy`.
    """
    economy, rng = _economy(banks), np.random.default_rng(seed)
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(economy.site >= 0))
    firm, small, partners, others = np.split(chosen, np.cumsum([1, SMALL_FIRMS, PARTNERS]))
    sector, kept = economy.sector.copy(), ~np.isin(economy.supplier, chosen[: -len(others)])
    kept &= ~np.isin(economy.buyer, [*firm, *small])
    sector[firm], sector[small] = 6, 6
    if not holds.startswith("row"):
        sector[partners] = 7
    links = {name: getattr(economy, name)[kept] for name in ("supplier", "buyer", "amount")}
    economy = replace(economy, sector=sector, sectors=(*economy.sectors, "zy", "zz"), **links)
    large = np.median(economy.amount) * 2 ** rng.uniform() * rng.lognormal(0, 1, PARTNERS)
    ends = np.concatenate([np.repeat(firm, PARTNERS), np.resize(small, PARTNERS)]), np.tile(partners, 2)
    economy = with_links(economy, *ends[:: -1 if holds == "column" else 1], np.concatenate([large, large / 99]))
    if holds == "row among larger firms":  # those are in ROW, so the firm dominates only the members' part
        outsiders = np.flatnonzero(economy.site < 0)[:SMALL_FIRMS]
        economy = with_links(economy, np.resize(outsiders, PARTNERS), partners, 10 * large)
        economy.sector[outsiders] = 6
    if holds == "cell":
        economy = with_links(economy, np.resize(small, PARTNERS), others[:PARTNERS], 20 * large)
    return economy, large.sum()


def _readings(state, holds):
    """Every published figure that measures the firm's trade."""
    table, sketches = state.table.members, sketches_of(state)
    if holds == "row":
        return [table[6].sum(), sketches.totals(1)[6]]
    if holds == "column":
        return [table[:, 6].sum(), sketches.totals(0)[7]]
    return [table[6, 7] if holds == "cell" else table[6].sum()]


def reader_s_error(path, holds, banks, studies):
    """The median error of the best weighted mean of the readings' logs. The weights, and any steady bias, are learned
    from these very studies, which favours the reader."""
    errors = []
    for seed in range(studies):
        economy, true = planted(holds, banks, seed)
        state = blurred_study(path / str(seed), economy, blur_seed=seed, samples=0).run(until_round=3).answer().state
        errors.append(np.log(np.array(_readings(state, holds)) / true))
    errors = np.array(errors) - np.mean(errors, axis=0)
    weights = np.linalg.solve(errors.T @ errors, np.ones(errors.shape[1]))
    best = errors @ weights / weights.sum()
    return float(np.median(np.abs(np.expm1(best - np.median(best)))))


if __name__ == "__main__":
    import sys
    import tempfile
    from pathlib import Path

    for banks in map(int, sys.argv[2:]):
        for holds in ("row", "row among larger firms", "column", "cell"):
            with tempfile.TemporaryDirectory() as scratch:
                error = reader_s_error(Path(scratch), holds, banks, int(sys.argv[1]))
            print(f"{banks} banks, a firm with 99% of a {holds}: a reader is {error:.1%} off", flush=True)
