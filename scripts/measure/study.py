"""A study's δ against pooled δ and its table against the true one, with its memory and the time of its steps.

    .venv/bin/python scripts/measure/study.py [--blurred | --masked] [--banks 3 10] [--firms 300000] [--sectors 900]
    .venv/bin/python scripts/measure/study.py --blurred --banks 3 10 30 --seeds 3 --network PAYMENTS FIRMS

Three banks hold 35%, 25% and 10% of the firms, dealt at random, and any other number share 70% evenly.
Each study runs in a process of its own, from Parquet files, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from fedrecon.progress import Progress


def true_purchases(economy: Any) -> dict[str, Any]:
    """What members' clients buy from anyone, by the two sectors. The last sector is the unknown one."""
    import numpy as np

    size, bought = len(economy.sectors) + 1, economy.site[economy.buyer] >= 0
    cell = economy.sector[economy.supplier] % size * size + economy.sector[economy.buyer] % size
    return {
        "sectors": economy.sectors,
        "amounts": np.bincount(cell, economy.amount * bought, size**2).reshape(size, -1),
    }


def table_figures(folder: Path) -> str:
    import numpy as np

    from fedrecon.protocol.settings import group_of
    from fedrecon.report.table import study_table

    found, truth = study_table(folder / "study" / "transcript", complete=True), np.load(folder / "truth.npz")
    table, sent = found.matrix(), found.overview.table
    of_sector = [table.sectors.index(group_of(str(code), table.sectors, None)) for code in truth["sectors"]]
    member = np.eye(len(table.sectors))[[*of_sector, -1]]
    true, completed = member.T @ truth["amounts"] @ member, table.purchases.sum(axis=0)
    columns = np.abs(completed.sum(axis=0) / np.where(true.any(axis=0), true.sum(axis=0), np.nan) - 1)
    return (
        f"table of {len(table.sectors) - 1} sectors: {sent.purchases.sum() / completed.sum():.1%} of its money"
        f" is in cells ({sent.purchases.sum() / true.sum():.1%} of the true money); completed, it is"
        f" {np.abs(completed - true).sum() / true.sum():.1%} off,"
        f" and the median sector's purchases {np.nanmedian(columns):.1%}"
    )


def pooled(folder: Path, args: argparse.Namespace, banks: int, seed: int) -> tuple[list[Path], int, float]:
    import numpy as np

    import fedrecon
    from fedrecon.demo.economy import DEFAULT_SHARES, generate
    from fedrecon.demo.sites import write_sites

    shares = DEFAULT_SHARES if banks == 3 else {f"bank{number:03}": 0.7 / banks for number in range(banks)}
    if args.network:
        economy = fedrecon.read(*args.network)
        site = np.random.default_rng(seed).choice(banks + 1, len(economy.ids), p=[0.3, *shares.values()]) - 1
        site[economy.listed :] = -1
        economy = replace(economy, site=site.astype(np.int32), sites=tuple(shares))
    else:
        economy = generate(args.firms, args.sectors, seed=seed, shares=shares)
    fitness = {"fitness": args.fitness} if args.fitness != "money" else {}
    np.savez(folder / "truth.npz", **true_purchases(economy))
    return write_sites(economy, folder), len(economy.amount), fedrecon.fit(economy, args.model, **fitness).delta


def federated(sites: list[Path], out: Path, args: argparse.Namespace) -> tuple[dict[str, Any], dict[str, float], float]:
    seconds: dict[str, float] = defaultdict(float)
    started = time.perf_counter()

    @contextmanager
    def step(label: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        seconds[label.split(", ")[-1].split()[0].lower()] += time.perf_counter() - began

    from fedrecon.api.simulation import simulate
    from fedrecon.ingest.study_terms import study_settings

    terms = {"model": args.model, "masked": args.masked or None, "blurred": args.blurred, "fitness": args.fitness}
    result = simulate(
        sites, out, study_settings(terms, Path(), place="the options", remedy="Correct them."), progress=Progress(step)
    )
    total = time.perf_counter() - started
    seconds |= {"other": total - sum(seconds.values()), "all": total}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, dict(seconds), peak / (2**30 if sys.platform == "darwin" else 2**20)


def apart(function: Callable[..., Any], *args: object) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, args)


def measure(args: argparse.Namespace, banks: int) -> None:
    errors = []
    for seed in range(args.seeds):
        with tempfile.TemporaryDirectory() as scratch:
            sites, links, delta = apart(pooled, Path(scratch), args, banks, seed)
            result, seconds, peak = apart(federated, sites, Path(scratch) / "study", args)
            table = apart(table_figures, Path(scratch)) if args.masked or args.blurred else None
        errors.append(abs(result["delta"] / delta - 1))
        print(
            f"{banks} banks, seed {seed}: {links:,} links; δ {result['delta'] / delta - 1:+.3%} against pooled"
            f" (start {result['start_delta'] / delta - 1:+.1%}); {result['share_stood_in']:.1%} stood in for,"
            f" {result['share_left']:.2%} left; peak {peak:.2f} GiB"
        )
        if table:
            print(f"  {table}; {len(result['warnings'])} warnings")
        print("  seconds: " + ", ".join(f"{name} {value:.1f}" for name, value in seconds.items()), flush=True)
    print(f"{banks} banks, error in δ: median {statistics.median(errors):.3%}, worst {max(errors):.3%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"firms": 300_000, "sectors": 900, "seeds": 5, "model": "scin", "fitness": "money"}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    parser.add_argument("--banks", type=int, nargs="+", default=[3])
    parser.add_argument("--blurred", action="store_true")
    parser.add_argument("--masked", action="store_true")
    parser.add_argument("--network", nargs=2, metavar=("PAYMENTS", "FIRMS"), help="split this one, and generate none")
    args = parser.parse_args()
    for banks in args.banks:
        measure(args, banks)


if __name__ == "__main__":
    main()
