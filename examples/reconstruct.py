"""Fit the multi-scale model to payments, then draw networks from it, freely and given the graph between sectors.

Usage: python examples/reconstruct.py [PAYMENTS FIRMS]

Last, it rebuilds a network from the sector table alone. With no files, it makes up the payments of 2,000 firms.
"""

import sys

import numpy as np
import pyarrow as pa

import fedrecon


def made_up_network(firms: int = 2_000, sectors: int = 40, payments: int = 20_000) -> fedrecon.Network:
    rng = np.random.default_rng(0)
    ids = np.array([f"firm-{number}" for number in range(firms)])
    size = rng.lognormal(0, 1.5, firms)
    payer, payee = rng.choice(firms, (2, payments), p=size / size.sum())
    amount = rng.lognormal(7, 1, payments).round(2)
    sector = [f"{code:02}" for code in rng.integers(1, sectors + 1, firms)]
    table = pa.table({"payer": ids[payer], "payee": ids[payee], "amount": amount})
    return fedrecon.read(table, pa.table({"firm": ids, "sector": sector}))


network = fedrecon.read(*sys.argv[1:3]) if sys.argv[1:] else made_up_network()

fit = fedrecon.fit(network, model="scin")
print(f"{fit.model}: delta = {fit.delta:.4g}, from {fit.links:,} links among {fit.firms:,} firms")

degrees = fit.degrees()
top = int(degrees.observed_out.argmax())
print(f"{degrees.firm[top]} has {degrees.observed_out[top]} customers; expected: {degrees.expected_out[top]:.0f}")

observed = fedrecon.coarsen(network, "sector")
print(f"observed: {fit.links:,} links, {len(observed.amount):,} between sectors")
for name, ensemble in (("free", fit), ("given", fit.given("sector"))):
    sample = ensemble.sample(seed=1)
    coarse = fedrecon.coarsen(sample, "sector")
    print(f"{name}: {len(sample.amount):,} links, {len(coarse.amount):,} between sectors")

print("a sampled link:", sample.to_arrow().slice(0, 1).to_pylist()[0])

table = observed.to_arrow().rename_columns(["supplier_sector", "buyer_sector", "amount"])
rebuilt = fedrecon.reconstruct(table, fit.firms, mean_degree=fit.links / fit.firms)
print(f"from the sector table alone, with generated firms, a sample has {len(rebuilt.sample(seed=1).amount):,} links")
