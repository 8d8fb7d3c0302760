"""fedrecon's side of the benchmark, each task in a process of its own. It prints JSON.

ours.py generate FOLDER FIRMS SECTORS SEED SITES    write an economy; with 0 sites, every firm is a node
ours.py steps FOLDER                                time each step, with compilation left out
ours.py kernel FOLDER                               time the scIN fit beside one np.log over its sizes
ours.py samples FOLDER                              time a plain and a balanced scIN sample, for each fitness
ours.py risk FOLDER                                 time the systemic risk index beside a SciPy product with W
"""

import json
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fedrecon
from fedrecon.demo.economy import DEFAULT_SHARES, generate
from fedrecon.demo.sites import write_network, write_sites

REPEATS = 7


def timed(call: Callable[[Any], object], fresh: Callable[[], Any]) -> float:
    """The median time of `call` on a fresh object, so that nothing cached helps. The first call only compiles."""
    seconds = []
    for _ in range(REPEATS + 1):
        subject = fresh()
        started = time.perf_counter()
        call(subject)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds[1:])


def write_economy(folder: Path, firms: int, sectors: int, seed: int, sites: int) -> dict[str, Any]:
    even = {f"bank{number:03}": 0.7 / sites for number in range(sites)} or {"all": 1.0}
    economy = generate(firms, sectors, seed=seed, shares=DEFAULT_SHARES if sites == 3 else even)
    write_network(economy, folder, ".csv")
    return {
        "links": len(economy.amount),
        "sites": list(map(str, write_sites(economy, folder, ".csv") if sites else [])),
    }


def steps(network: fedrecon.Network, model: str) -> dict[str, Any]:
    embed, fit = partial(fedrecon.embed, network, model), partial(fedrecon.fit, network, model)
    seconds = {
        "embed": timed(lambda _: embed(), dict),
        "fit": timed(fedrecon.fit, embed),
        "degrees": timed(lambda fitted: fitted.degrees(), fit),
        "neighbour degrees": timed(lambda fitted: fitted.neighbour_degrees(), fit),
        "sample": timed(lambda fitted: fitted.sample(seed=1), fit),
    }
    return {"seconds": seconds, "delta": fit().delta, "largest_degree": float(fit().degrees().expected_out.max())}


def kernel(network: fedrecon.Network) -> dict[str, Any]:
    embedding = fedrecon.embed(network)
    values = np.concatenate([table["amount"].to_numpy() for table in (embedding.sales(), embedding.purchases())])
    fit = timed(fedrecon.fit, lambda: fedrecon.embed(network))
    return {"sizes": len(values), "fit": fit, "log": timed(np.log, lambda: values)}


def samples(network: fedrecon.Network) -> dict[str, Any]:
    seconds = {}
    for fitness in ("money", "links"):
        fit = partial(fedrecon.fit, fedrecon.embed(network, fitness=fitness))
        seconds[fitness] = [timed(partial(fedrecon.Fit.sample, seed=1, balanced=kind), fit) for kind in (False, True)]
    return {"seconds": seconds, "sector": network.sectors[np.bincount(network.sector).argmax()]}


def risk(network: fedrecon.Network) -> dict[str, Any]:
    """The slowest case: with no revenue and costs, cascades reach furthest."""
    matrix, vector = network.to_scipy(), np.ones(len(network.ids))
    with warnings.catch_warnings(action="ignore"):
        fedrecon.risk(network, largest=1)  # compiles
        started = time.perf_counter()
        fedrecon.risk(network)
        if (seconds := time.perf_counter() - started) < 2:
            seconds = timed(fedrecon.risk, lambda: network)
    return {"seconds": seconds, "product": statistics.median(timed(matrix.dot, lambda: vector) for _ in range(9))}


def main(task: str, folder: Path, *numbers: int) -> dict[str, Any]:
    if task == "generate":
        return write_economy(folder, *numbers)
    network = fedrecon.read(folder / "payments.csv", folder / "firms.csv")
    if task != "steps":
        return {"kernel": kernel, "samples": samples, "risk": risk}[task](network)
    return {model: steps(network, model) for model in ("dcin", "scin")}


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1], Path(sys.argv[2]), *map(int, sys.argv[3:]))))
