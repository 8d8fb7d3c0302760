"""Federated δ against pooled δ on generated economies, with each study's memory and the time of its steps.

    .venv/bin/python scripts/accuracy.py [--firms 300000] [--sectors 900] [--seeds 5] [--model scin]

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
from pathlib import Path
from typing import Any

from fedrecon.progress import Progress


def pooled(folder: Path, firms: int, sectors: int, seed: int, model: str) -> tuple[list[Path], int, float]:
    import fedrecon
    from fedrecon.analysis.economy import generate
    from fedrecon.analysis.sites import write_sites

    economy = generate(firms, sectors, seed=seed)
    return write_sites(economy, folder), len(economy.amount), fedrecon.fit(economy, model=model).delta


def federated(sites: list[Path], out: Path, model: Any) -> tuple[dict[str, Any], dict[str, float], float]:
    seconds: dict[str, float] = defaultdict(float)
    started = time.perf_counter()

    @contextmanager
    def step(label: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        seconds[label.split()[0].lower()] += time.perf_counter() - began

    from fedrecon.protocol.settings import Settings
    from fedrecon.simulation import simulate

    result = simulate(sites, out, Settings(model=model), progress=Progress(step))
    total = time.perf_counter() - started
    seconds |= {"other": total - sum(seconds.values()), "all": total}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, dict(seconds), peak / (2**30 if sys.platform == "darwin" else 2**20)


def apart(function: Callable[..., Any], *args: object) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, args)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in (("firms", 300_000), ("sectors", 900), ("seeds", 5), ("model", "scin")):
        parser.add_argument(f"--{name}", type=type(default), default=default)
    args = parser.parse_args()
    errors = []
    for seed in range(args.seeds):
        with tempfile.TemporaryDirectory() as scratch:
            sites, links, delta = apart(pooled, Path(scratch), args.firms, args.sectors, seed, args.model)
            result, seconds, peak = apart(federated, sites, Path(scratch) / "study", args.model)
        errors.append(abs(result["delta"] / delta - 1))
        print(
            f"seed {seed}: {links:,} links; δ {result['delta'] / delta - 1:+.3%} against pooled"
            f" (start {result['start_delta'] / delta - 1:+.1%}); {result['share_stood_in']:.1%} stood in for,"
            f" {result['share_left']:.2%} left; peak {peak:.2f} GiB"
        )
        print("  seconds: " + ", ".join(f"{name} {value:.1f}" for name, value in seconds.items()), flush=True)
    print(f"error in δ: median {statistics.median(errors):.3%}, worst {max(errors):.3%}")


if __name__ == "__main__":
    main()
