"""Whether the findings that lead a report or a comparison are true of the economy.

    .venv/bin/python scripts/measure/findings.py [--economies 10] [--firms 10000] [--sectors 40]

Each generated economy has two quarters. In the second, every firm and every sector has grown or shrunk, each link's
amount is shaken, and a tenth of the links are gone. Both quarters are studied three ways: masked; blurred with each
site's own folder, and so its blur key; and blurred by `simulate`, whose keys change with the files.
"""

import argparse
import math
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from fedrecon.api import simulation
from fedrecon.auditor import amount_changes
from fedrecon.auditor.transcript import closed_study
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.network import Network
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.versions import protocol_of
from fedrecon.report import findings
from fedrecon.report.comparison import clear_changes, comparison, true_range
from fedrecon.report.words import SectorNames

Checked = tuple[str, bool]


def second_quarter(first: Network, seed: int) -> Network:
    rng, firms = np.random.default_rng([seed, 2]), len(first.ids)
    grown = rng.lognormal(0.01, 0.1, firms) * rng.lognormal(0, 0.12, len(first.sectors))[first.sector]
    amount = first.amount * grown[first.supplier] * grown[first.buyer] * rng.lognormal(0, 0.2, len(first.amount))
    kept = rng.random(len(amount)) > 0.1
    return replace(first, supplier=first.supplier[kept], buyer=first.buyer[kept], amount=amount[kept].round(2) + 0.01)


class Truth:
    def __init__(self, economy: Network) -> None:
        size, member = len(economy.sectors), economy.site >= 0
        ends = economy.sector[economy.supplier], economy.sector[economy.buyer]
        self.bought, self.place = np.zeros((2, size, size)), economy.sectors.index
        np.add.at(self.bought, (1 - member[economy.supplier], *ends), economy.amount * member[economy.buyer])
        self.sales = np.bincount(ends[0], economy.amount * member[economy.supplier], size)
        self.purchases = self.bought.sum(axis=(0, 1))
        self.outside = self.bought[1].sum() / self.bought.sum()


def of_report(transcript: Path, truth: Truth) -> Iterator[Checked]:
    state, _ = closed_study(transcript, None, "it has no findings")
    overview, cells = protocol_of(state).overview(state), truth.bought.sum(axis=0)
    for flow in findings.leading_flows(overview):
        true = cells[truth.place(flow.supplier), truth.place(flow.buyer)]
        among_largest = not state.study.settings.blurred or (cells > true).sum() < findings.ROWS
        yield "flows", flow.low <= true <= flow.high and among_largest
    if overall := findings.overall_dependence(overview):
        yield "share from outside", overall.low <= truth.outside <= overall.high
    for one in findings.clearly_more_dependent(overview):
        true = truth.bought[1, :, truth.place(one.sector)].sum() / truth.purchases[truth.place(one.sector)]
        yield "dependent sectors", one.low <= true <= one.high and true > truth.outside
    if overview.missing is not None:
        true = 1 - overview.completed.purchases.sum() / truth.bought.sum()
        yield "missing money, to 10 points or understated", overview.missing <= true + 0.1
        print(f"  a masked table lacks {true:.0%}, and says {overview.missing:.0%}")


def of_comparison(found: dict[str, Any], first: Truth, second: Truth) -> Iterator[Checked]:
    def holds(change: Any, true: float) -> bool:
        low, high = true_range(change)
        return low <= true <= high

    def true_change(what: str, sector: str) -> float:
        return float(getattr(second, what)[first.place(sector)] / getattr(first, what)[first.place(sector)] - 1)

    if found["purchases"] is None:
        return
    yield "change of all purchases", holds(found["purchases"], second.bought.sum() / first.bought.sum() - 1)
    for sector, what, change in clear_changes(found):
        yield "clear changes", holds(change, true_change(what, sector))
    for row in found["sectors"]:
        for what in ("sales", "purchases"):
            if row[what]:
                yield "(every sector's range)", holds(row[what], true_change(what, row["sector"]))
    for cell in found["cells"]:
        place = slice(None), first.place(cell["supplier_sector"]), first.place(cell["buyer_sector"])
        yield "(every cell's range)", holds(cell, second.bought[place].sum() / first.bought[place].sum() - 1)


def study_both(quarters: list[list[Path]], out: Path, kind: str) -> dict[str, Any]:
    """`simulate` makes new folders each time, so a site's lasting keys are put in place of its new ones."""
    settings = (MaskedSettings if kind == "masked" else BlurredSettings)(samples=0)
    lasting = kind == "blurred, same keys"
    key = simulation.key_from_files
    with (
        patch.object(simulation, "key_from_files", lambda files: key(files[1:] if lasting else files)),
        patch.object(
            amount_changes,
            "OF_A_CHANGE_UNDER_NEW_KEYS",
            amount_changes.OF_A_CHANGE if lasting else amount_changes.OF_A_CHANGE_UNDER_NEW_KEYS,
        ),
    ):
        for number, sites in enumerate(quarters):
            simulation.simulate(sites, out / str(number), settings)
        return comparison(out / "0/transcript", out / "1/transcript", None, SectorNames())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"economies": 10, "firms": 10_000, "sectors": 40, "first-seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    checked, errors = defaultdict[tuple[str, str], list[bool]](list), defaultdict[str, list[float]](list)
    for seed in range(args.first_seed, args.first_seed + args.economies):
        economy = generate(args.firms, args.sectors, seed=seed)
        economies = economy, second_quarter(economy, seed)
        first, second = map(Truth, economies)
        with tempfile.TemporaryDirectory() as scratch:
            quarters = [write_sites(one, Path(scratch, f"q{number}"), ".csv") for number, one in enumerate(economies)]
            for sites in zip(*quarters, strict=True):  # one firms table for both quarters
                (sites[1] / "firms.csv").write_bytes((sites[0] / "firms.csv").read_bytes())
            for kind in ("masked", "blurred, same keys", "blurred, by simulate"):
                found = study_both(quarters, Path(scratch, kind), kind)
                for what, holds in (
                    *of_report(Path(scratch, kind, "0/transcript"), first),
                    *of_comparison(found, first, second),
                ):
                    checked[kind, what].append(bool(holds))
                true = second.purchases / first.purchases - 1
                gaps = [
                    abs(row["purchases"]["change"] - true[first.place(row["sector"])])
                    for row in found["sectors"]
                    if row["purchases"]
                ]
                errors[kind].append(statistics.median(gaps or [math.nan]))
    for (kind, what), outcomes in sorted(checked.items()):
        print(f"{kind:22} {what:44} {sum(outcomes):5} of {len(outcomes):5} hold")
    for kind, gaps in errors.items():
        leading = [
            holds for (its, what), outcomes in checked.items() if its == kind and what[0] != "(" for holds in outcomes
        ]
        print(
            f"{kind}: {sum(leading)} of {len(leading)} leading findings hold. The median sector's growth of purchases"
            f" is {100 * statistics.median(gaps):.1f} points off in the median economy,"
            f" and {100 * max(gaps):.1f} in the worst."
        )


if __name__ == "__main__":
    main()
