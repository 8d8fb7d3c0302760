"""The peer's side of the benchmark. It runs in the peer's own environment, and prints JSON.

peer.py steps FOLDER WARM_UP_FOLDER    time each step, with compilation left out
peer.py fit FOLDER                     a whole process that reads the files and fits scIN
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import graph_ensembles.sparse as ge
import pandas as pd


def read(folder: Path) -> tuple[Any, Any]:
    firms = pd.read_csv(folder / "firms.csv", dtype=str)
    payments = pd.read_csv(folder / "payments.csv", dtype={"payer": str, "payee": str, "amount": float})
    links = payments.rename(columns={"payee": "supplier", "payer": "buyer"})
    links["layer"] = links["supplier"].map(firms.set_index("firm")["sector"])
    return firms[["firm"]], links


def build(name: str, firms: Any, links: Any) -> Any:
    columns = {"v_id": "firm", "src": "supplier", "dst": "buyer", "weight": "amount"}
    if name == "dcin":
        return ge.ScaleInvariantModel(ge.DiGraph(firms.copy(), links.copy(), **columns), selfloops=False)
    graph = ge.MultiDiGraph(firms.copy(), links.copy(), edge_label="layer", **columns)
    return ge.MultiInvariantModel(graph, selfloops=False, per_label=False)


def steps(name: str, firms: Any, links: Any) -> dict[str, Any]:
    seconds = {}

    def timed(step: str, call: Callable[[], Any]) -> Any:
        started = time.perf_counter()
        value = call()
        seconds[step] = time.perf_counter() - started
        return value

    model = timed("embed", lambda: build(name, firms, links))
    timed("fit", model.fit)
    degrees = timed("degrees", model.expected_out_degree)
    timed("neighbour degrees", lambda: model.expected_av_nn_degree(ddir="out", ndir="out"))
    timed("sample", model.sample)
    return {"seconds": seconds, "largest_degree": float(degrees.max()), **outcome(model)}


def outcome(model: Any) -> dict[str, Any]:
    return {"delta": float(model.param[0]), "converged": bool(model.solver_output.converged)}


def main(task: str, folder: str, warm_up: str = "") -> dict[str, Any]:
    tables = read(Path(folder))
    if task == "fit":
        model = build("scin", *tables)
        model.fit()
        return outcome(model)
    for name in ("dcin", "scin"):
        steps(name, *read(Path(warm_up)))
    return {name: steps(name, *tables) for name in ("dcin", "scin")}


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
