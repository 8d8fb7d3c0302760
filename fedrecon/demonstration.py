"""A three-bank study on a generated economy, set beside what each bank finds alone and what pooling would find."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from fedrecon.analysis.economy import generate
from fedrecon.analysis.invented_names import invented_classification
from fedrecon.analysis.sites import site_view, write_network, write_sites
from fedrecon.api.embedded import embed
from fedrecon.api.fitted import fit
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.ingest.firms.sector_names import read_sector_names
from fedrecon.ingest.options import ReadOptions
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.versions import protocol_of
from fedrecon.report.study import write_report
from fedrecon.simulation import run_study
from fedrecon.storage.files import atomic_folder, write_bytes
from fedrecon.storage.tables import write_table

REPORT_FILE, NAMES_FILE = "report.html", "data/classification.csv"


def _degree_fit(fitness: str, study: Path) -> dict[str, Any]:
    """How far the clients' expected degrees are from their observed ones, by a masked study's receipts."""
    state = Coordinator(study / "coordinator").current().state
    bins = next(iter(protocol_of(state).overview(state).degrees.values()), None)
    return {"fitness": fitness, "ks_buyers": bins and bins[0].ks, "ks_suppliers": bins and bins[1].ks}


def demonstrate(
    out: Path, firms: int, sectors: int, seed: int, progress: Progress, *, masked: bool = False, blurred: bool = False
) -> dict[str, Any]:
    """The study's result, with a `comparison` of each δ and the links among all clients that it implies."""
    kind = BlurredSettings if blurred else MaskedSettings
    settings = (kind if masked or blurred else Settings)(economy_firms=firms)
    progress = replace(progress, note=SILENT.note)  # notes on a bank's data are no news where it is generated
    with atomic_folder(out) as draft:
        with progress.step(f"Generating {firms:,} firms in {sectors:,} sectors"):
            economy = generate(firms, sectors, seed=seed)
            write_network(economy, draft / "data" / "pooled", ".csv")
            folders = write_sites(economy, draft / "data", ".csv")
            write_table(invented_classification(economy.sectors), draft / NAMES_FILE, private=False)
        with progress.step("Running the study between three banks"):
            result = run_study(folders, draft, settings, ReadOptions(classification=f"../../{NAMES_FILE}"), progress)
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
        if settings.masked:
            by_links = kind(economy_firms=firms, fitness="links")
            with progress.step("Running it again, with fitness from links"):
                run_study(folders, draft / "by-links", by_links, ReadOptions(), progress, root=draft)
            result["degrees"] = [_degree_fit("money", draft), _degree_fit("links", draft / "by-links")]
        write_bytes(draft / "result.json", json.dumps(result, indent=2).encode() + b"\n")
        with progress.step("Drawing the report"):
            write_report(
                draft / "transcript", draft / REPORT_FILE, result["coordinator"], read_sector_names(draft / NAMES_FILE)
            )
    return result
