"""How often a blurred study's 95% interval holds the δ of the whole economy, ROW included.

.venv/bin/python scripts/measure/interval_coverage.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites

FIRMS, SECTORS, ECONOMIES = 6000, 30, 40


def main() -> None:
    held = 0
    for seed in range(ECONOMIES):
        economy = generate(FIRMS, SECTORS, seed=seed)
        with tempfile.TemporaryDirectory() as scratch:
            sites = write_sites(economy, Path(scratch))
            result = fedrecon.simulate(sites, Path(scratch, "study"), blurred=True, economy_firms=FIRMS, samples=0)
        low, high = result["interval"]
        held += low <= fedrecon.fit(replace(economy, site=None, sites=())).delta <= high
    print(f"the interval held the whole economy's δ in {held} of {ECONOMIES} economies of {FIRMS:,} firms")


if __name__ == "__main__":
    main()
