"""What a bank's operator does with raw exports before a study: match counterparties, and settle the doubtful ones."""

from pathlib import Path
from typing import Any

from fedrecon.demo.raw.exports import TAXES, WAGES, RawEconomy, settle
from fedrecon.ingest.options import ReadOptions
from fedrecon.matching.run import match_files
from fedrecon.progress import Progress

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
