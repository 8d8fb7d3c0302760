"""A three-bank study that starts where a bank does: from a ledger of accounts and typed names."""

import json
from pathlib import Path
from typing import Any

from fedrecon.analysis.economy import generate
from fedrecon.analysis.invented_names import invented_classification
from fedrecon.analysis.raw.exports import TAXES, WAGES, RawEconomy, dress, settle, with_firms_whole, write_exports
from fedrecon.analysis.sites import write_network
from fedrecon.api.embedded import embed
from fedrecon.api.fitted import fit
from fedrecon.demonstration import NAMES_FILE, REPORT_FILE
from fedrecon.ingest.firms.sector_names import read_sector_names
from fedrecon.ingest.options import ReadOptions
from fedrecon.matching.run import match_files
from fedrecon.progress import Progress
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.report.study import write_report
from fedrecon.simulation import run_study
from fedrecon.storage.files import atomic_folder, write_bytes
from fedrecon.storage.tables import write_table

SETTLED = 100
"""How many rows of its worklist each bank settles."""
NO_TRADE = f"{WAGES},{TAXES}"


def match_site(raw: RawEconomy, folder: Path, settled: int, progress: Progress) -> dict[str, Any]:
    """Write a site's firms table as its operator would: match, settle the worklist's first rows, and match again."""
    options = ReadOptions(banks=str(folder.parent / "banks.csv"), own_site=folder.name, exclude_purpose=NO_TRADE)
    files = folder / "payments.csv", folder / "clients.csv", folder.parent / "register.csv", folder / "firms.csv"
    with progress.step(f"Matching the counterparties of {folder.name}"):
        result = match_files(*files, options=options)
    if settled:
        with progress.step(f"Settling the first {settled} rows of its worklist from the truth, and matching again"):
            settle(raw, Path(result["worklist"]), settled)
            result = match_files(*files, options=options)
    return {name: value for name, value in result.items() if name not in ("out", "worklist")}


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
    """The study's result, with what each bank's `matching` gave, and a `comparison` with pooling the truth."""
    with atomic_folder(out) as draft:
        with progress.step(f"Generating {firms:,} firms in {sectors:,} sectors, and as many households"):
            raw = dress(generate(firms, sectors, seed=seed), seed, several_banks=several_banks)
            write_network(raw.network, draft / "data" / "pooled", ".csv")
            folders = write_exports(raw, draft / "data")
            write_table(invented_classification(raw.network.sectors), draft / NAMES_FILE, private=False)
        matching = {folder.name: match_site(raw, folder, SETTLED, progress) for folder in folders}
        settings = (BlurredSettings if blurred else MaskedSettings)(economy_firms=raw.network.listed)
        options = ReadOptions(exclude_purpose=NO_TRADE, classification=f"../../{NAMES_FILE}")
        result = run_study(folders, draft, settings, options, progress)
        with progress.step("Fitting the pooled data"):
            pooled = embed(raw.network)
            deltas = {"federation, from raw exports": result["delta"], "pooled": fit(pooled).delta}
            if several_banks:
                deltas["pooled, each firm as one node"] = fit(with_firms_whole(raw)).delta
            implied = {name: fit(pooled, delta=delta).expected_links for name, delta in deltas.items() if delta}
        result["matching"] = matching
        result["comparison"] = [
            {"fit": name, "delta": deltas[name], "error": deltas[name] / deltas["pooled"] - 1, "implied_links": links}
            for name, links in implied.items()
        ]
        write_bytes(draft / "result.json", json.dumps(result, indent=2).encode() + b"\n")
        with progress.step("Drawing the report"):
            names = read_sector_names(draft / NAMES_FILE)
            write_report(draft / "transcript", draft / REPORT_FILE, result["coordinator"], names)
    return result
