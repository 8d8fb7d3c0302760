"""One page for a risk committee, from what `fedrecon stress --json` prints."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fedrecon.protocol.messages import Study
from fedrecon.report.page import fill
from fedrecon.report.plots.stress import losses_plot
from fedrecon.report.words import SectorNames, listed
from fedrecon.storage.files import write_bytes


def _rows(shocks: Mapping[str, float] | list[dict[str, Any]]) -> list[dict[str, Any]]:
    return (
        [{"sector": code, "share": share} for code, share in shocks.items()] if isinstance(shocks, Mapping) else shocks
    )


def scenario_in_words(shocks: Mapping[str, float] | list[dict[str, Any]], names: SectorNames, most: int) -> str:
    def who(key: str, value: str) -> str:
        return f"{key} {value}" if key != "sector" else "every sector" if value == "*" else names.phrase(value)

    parts = [
        " in ".join(who(key, value) for key, value in row.items() if key != "share")
        + f" loses {100 * row['share']:.4g}%"
        for row in _rows(shocks)
    ]
    text = listed(parts[:most] + [f"{len(parts) - most:,} more are hit"] * (len(parts) > most))
    return text[0].upper() + text[1:]


def write_stress_page(
    found: Mapping[str, Any], path: Path, *, names: SectorNames, study: Study | None, currency: str | None, top: int
) -> None:
    """It names firms, so only its owner can read the file."""
    passed_on = sorted(found["sectors"], key=lambda row: row["sales"] * (row["direct"] - row["loss"]))
    lists = {"Sectors that lose most": found["sectors"][:top], "Firms that lose most": found["firms"]}
    page = fill(
        "stress.html",
        found=found,
        book=found.get("loans"),
        scenario=scenario_in_words(found["shocks"], names, most=8),
        passed_on=[row for row in passed_on[:top] if row["sales"] * (row["loss"] - row["direct"]) > 0],
        figures=[losses_plot({title: rows}, names, title, titled=False) for title, rows in lists.items() if rows],
        names=names,
        study=study,
        currency=currency or (study and study.settings.currency),
    )
    write_bytes(path, page.encode(), private=True)
