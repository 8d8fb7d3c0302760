"""A three-bank study on a generated economy, set beside what each bank finds alone and what pooling would find."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from fedrecon.api.embedded import Embedding, embed
from fedrecon.api.fitted import fit
from fedrecon.api.simulation import run_study
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.demo.economy import generate
from fedrecon.demo.invented_names import invented_classification
from fedrecon.demo.sites import site_view, write_network, write_sites
from fedrecon.ingest.firms.sector_names import read_sector_names
from fedrecon.ingest.options import ReadOptions
from fedrecon.network import Network
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.versions import protocol_of
from fedrecon.report.study import write_report
from fedrecon.storage.files import atomic_folder, write_bytes
from fedrecon.storage.tables import write_table

REPORT_FILE, NAMES_FILE = "report.html", "data/classification.csv"


def _degree_fit(fitness: str, study: Path) -> dict[str, Any]:
    """How far the clients' expected degrees are from their observed ones, by a masked study's receipts."""
    state = Coordinator(study / "coordinator").current().state
    bins = next(iter(protocol_of(state).overview(state).degrees.values()), None)
    return {"fitness": fitness, "ks_buyers": bins and bins[0].ks, "ks_suppliers": bins and bins[1].ks}


def _write_truth(economy: Network, draft: Path) -> None:
    write_network(economy, draft / "data" / "pooled", ".csv")
    write_table(invented_classification(economy.sectors), draft / NAMES_FILE, private=False)


def _comparison(pooled: Embedding, deltas: dict[str, Any]) -> list[dict[str, Any]]:
    """Each δ against the pooled one, with the links among all clients that it implies."""
    return [
        {
            "fit": name,
            "delta": delta,
            "error": delta / deltas["pooled"] - 1,
            "implied_links": fit(pooled, delta=delta).expected_links,
        }
        for name, delta in deltas.items()
        if delta
    ]


def _write_result(result: dict[str, Any], draft: Path, progress: Progress) -> None:
    write_bytes(draft / "result.json", json.dumps(result, indent=2).encode() + b"\n")
    with progress.step("Drawing the report"):
        names = read_sector_names(draft / NAMES_FILE)
        write_report(draft / "transcript", draft / REPORT_FILE, result["coordinator"], names)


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
            _write_truth(economy, draft)
            folders = write_sites(economy, draft / "data", ".csv")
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
            result["comparison"] = _comparison(pooled, deltas)
        if settings.masked:
            by_links = kind(economy_firms=firms, fitness="links")
            with progress.step("Running it again, with firms sized by their numbers of partners"):
                run_study(folders, draft / "by-links", by_links, ReadOptions(), progress, root=draft)
            result["degrees"] = [_degree_fit("money", draft), _degree_fit("links", draft / "by-links")]
        _write_result(result, draft, progress)
    return result


def demonstrate_raw(
    out: Path,
    firms: int,
    sectors: int,
    seed: int,
    progress: Progress,
    *,
    blurred: bool = False,
    several_banks: float = 0.0,
) -> dict[str, Any]:
    """The same, starting where a bank does: from payments between accounts, with names as payers typed them.

    The result also says what each bank's `matching` gave.
    """
    from fedrecon.demo.raw.exports import dress, with_firms_whole, write_exports  # only now, as they load the matcher
    from fedrecon.demo.raw.operator import NO_TRADE, SETTLED, match_site

    with atomic_folder(out) as draft:
        with progress.step(f"Generating {firms:,} firms in {sectors:,} sectors, and as many households"):
            raw = dress(generate(firms, sectors, seed=seed), seed, several_banks=several_banks)
            _write_truth(raw.network, draft)
            folders = write_exports(raw, draft / "data")
        matching = {folder.name: match_site(raw, folder, SETTLED, progress) for folder in folders}
        settings = (BlurredSettings if blurred else MaskedSettings)(economy_firms=raw.network.listed)
        options = ReadOptions(exclude_purpose=NO_TRADE, classification=f"../../{NAMES_FILE}")
        result = run_study(folders, draft, settings, options, progress)
        result["matching"] = matching
        with progress.step("Fitting the pooled data"):
            pooled = embed(raw.network)
            deltas = {"federation, from raw exports": result["delta"], "pooled": fit(pooled).delta}
            if several_banks:
                deltas["pooled, each firm as one node"] = fit(with_firms_whole(raw)).delta
            result["comparison"] = _comparison(pooled, deltas)
        _write_result(result, draft, progress)
    return result
