"""A three-bank study on a generated economy, set beside what each bank finds alone and what pooling would find."""

import json
from pathlib import Path
from typing import Any

from fedrecon.analysis.economy import generate
from fedrecon.analysis.sites import site_view, write_network, write_sites
from fedrecon.api.embedded import embed
from fedrecon.api.fitted import fit
from fedrecon.files import atomic_folder, write_bytes
from fedrecon.ingest.options import ReadOptions
from fedrecon.progress import Progress
from fedrecon.protocol.settings import Settings
from fedrecon.report.study import write_report
from fedrecon.simulation import run_study

REPORT_FILE = "report.html"


def demonstrate(out: Path, firms: int, sectors: int, seed: int, progress: Progress) -> dict[str, Any]:
    """The study's result, with a `comparison` of each δ and the links among all clients that it implies."""
    settings = Settings(economy_firms=firms)
    with atomic_folder(out) as draft:
        with progress.step(f"Generating {firms:,} firms in {sectors:,} sectors"):
            economy = generate(firms, sectors, seed=seed)
            write_network(economy, draft / "data" / "pooled", ".csv")
            folders = write_sites(economy, draft / "data", ".csv")
        result = run_study(folders, draft, settings, ReadOptions(), progress)
        with progress.step("Fitting each bank alone, and the pooled data"):
            pooled = embed(economy)
            deltas: dict[str, Any] = {}
            for name in economy.sites:
                alone = site_view(economy, name).with_clients_of(name)
                deltas[f"{name} alone, ROW ignored"] = fit(alone, row="ignore").delta
                deltas[f"{name} alone, with ROW flows"] = fit(alone).delta
            deltas |= {"federation": result["delta"], "pooled": fit(pooled).delta}
            implied = {name: fit(pooled, delta=delta).expected_links for name, delta in deltas.items() if delta}
        result["comparison"] = [
            {"fit": name, "delta": deltas[name], "error": deltas[name] / deltas["pooled"] - 1, "implied_links": links}
            for name, links in implied.items()
        ]
        write_bytes(draft / "result.json", json.dumps(result, indent=2).encode() + b"\n")
        with progress.step("Drawing the report"):
            write_report(draft / "transcript", draft / REPORT_FILE, result["coordinator"])
    return result
