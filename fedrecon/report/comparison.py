"""Two studies side by side: the findings in words, and the comparison as a table or a page."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from fedrecon.auditor.amount_changes import MEASURES
from fedrecon.auditor.changes import changes
from fedrecon.auditor.transcript import closed_study
from fedrecon.protocol.messages import Result
from fedrecon.protocol.state import State
from fedrecon.protocol.versions import protocol_of
from fedrecon.protocol.wording import ABOUT_THE_DATA, caveat_text
from fedrecon.report.findings import NO_SECTOR, missing_money
from fedrecon.report.page import fill
from fedrecon.report.words import SectorNames, money

_NAMED, _ROWS = 3, 15
_FIGURES = ("first", "second", "change", "blur", "clear")


def percent(change: float | None, places: int = 1) -> str | None:
    return None if change is None else f"{change:+,.{places}%}"


def true_range(change: Mapping[str, Any]) -> tuple[float, float]:
    """Where the true change lies, about 9 times in 10."""
    return (1 + change["change"]) / (1 + change["blur"]) - 1, (1 + change["change"]) * (1 + change["blur"]) - 1


def in_range(change: Mapping[str, Any] | None) -> str | None:
    """As `+12% (+3% to +22%)`."""
    if not change or change["change"] is None:
        return None
    low, high = true_range(change)
    return f"{change['change']:+,.0%} ({low:+,.0%} to {high:+,.0%})"


def clear_changes(found: Mapping[str, Any]) -> list[tuple[str, str, Mapping[str, Any]]]:
    """The sector, the measure and the change of those that the findings name: the clearest, if they can be compared."""
    if any("sectors" in difference["spoils"] for difference in found["differences"]):
        return []
    clear = [
        (row["sector"], what, row[what])
        for row in found["sectors"]
        for what in MEASURES[1:]
        if row[what] and row[what]["clear"] and row["sector"] not in NO_SECTOR
    ]
    return sorted(clear, key=lambda one: -abs(math.log1p(one[2]["change"])) / math.log1p(one[2]["blur"]))[:_NAMED]


def _findings(found: Mapping[str, Any], names: SectorNames) -> Iterator[str]:
    spoiled = {what: one["setting"] for one in found["differences"] for what in one["spoils"]}
    if spoiled:
        settings = ", ".join(one["setting"] for one in found["differences"] if one["spoils"])
        yield f"The studies differ in their settings ({settings}), so a change need not be one of the economy."
    if "density" not in spoiled and None not in (found["change"]["firms"], found["change"]["links"]):
        firms, links = (percent(found["change"][what]) for what in ("firms", "links"))
        yield f"The number of clients changed by {firms}, and that of the links among them by {links}."
    if "sectors" in spoiled:
        return
    if found["purchases"] is None:
        yield "No sector is ranked, as only two blurred studies can show which sectors' trade grew or shrank."
        return
    yield f"Their purchases changed by {in_range(found['purchases'])}. The brackets say what the blur leaves open."
    for sector, what, change in (clear := clear_changes(found)):
        yield f"The {what} of {names.phrase(sector)} changed by {in_range(change)}."
    if not clear:
        yield "No sector's trade changed by clearly more than the blur can cause."


def _warnings(which: str, state: State, result: Result) -> Iterator[str]:
    overview = protocol_of(state).overview(state)
    texts = [*(caveat_text(one) for one in result.warnings if one.code in ABOUT_THE_DATA), *overview.warnings]
    if not state.study.settings.blurred:
        texts.append(
            f"{missing_money(overview)} So an amount is a lower bound, and its change need not be the sector's."
        )
    yield from (f"The {which} study: {text}" for text in texts)


def comparison(first: Path, second: Path, trust: str | None, names: SectorNames) -> dict[str, Any]:
    """What `fedrecon compare --json` prints."""
    studies = [closed_study(path, trust, "it is not compared") for path in (first, second)]
    found = changes(*studies)
    warnings = [*_warnings("first", *studies[0]), *_warnings("second", *studies[1])]
    return {**found, "findings": list(_findings(found, names)), "warnings": warnings}


def comparison_table(found: Mapping[str, Any]) -> pa.Table:
    """A row for each measure of each sector, and for each cell. Purchases have their sector as the buyer's."""
    rows = [
        {"measure": what, "buyer_sector" if what == "purchases" else "supplier_sector": row["sector"], **row[what]}
        for what in MEASURES
        for row in found["sectors"]
        if row[what]
    ]
    rows += [{"measure": "cell", **cell} for cell in found["cells"]]
    if found["purchases"] is None:  # lower bounds
        rows = [row if row["measure"] == "clients" else {**row, "change": None} for row in rows]
    texts = [(name, pa.string()) for name in ("measure", "supplier_sector", "buyer_sector")]
    figures = [(name, pa.bool_() if name == "clear" else pa.float64()) for name in _FIGURES]
    return pa.Table.from_pylist(rows, pa.schema(texts + figures))


def sector_rows(found: Mapping[str, Any], names: SectorNames) -> tuple[str, list[str], list[list[Any]]]:
    """The title, the columns and the first rows of the table of sectors, for the terminal and the page."""

    def at_least(change: Mapping[str, Any] | None) -> str | None:
        return f"{money(change['first'])}; {money(change['second'])}" if change else None

    blurred = found["purchases"] is not None
    title = (
        "Sectors, those with the clearest change first" if blurred else "Sectors: at least these amounts, in each study"
    )
    rows = [
        [
            names.label(row["sector"], 32),
            row["clients"] and percent(row["clients"]["change"]),
            *((in_range if blurred else at_least)(row[what]) for what in MEASURES[1:]),
        ]
        for row in found["sectors"][:_ROWS]
    ]
    return title, ["sector", *MEASURES], rows


def cell_rows(found: Mapping[str, Any], names: SectorNames) -> tuple[str, list[str], list[list[Any]]]:
    """The same of the cells whose change is clear."""
    rows = [
        [
            names.label(cell["supplier_sector"], 28),
            names.label(cell["buyer_sector"], 28),
            money(cell["second"]),
            in_range(cell),
        ]
        for cell in sorted(
            (cell for cell in found["cells"] if cell["clear"]), key=lambda c: -abs(c["second"] - c["first"])
        )
    ]
    return "Flows that clearly changed, by the most money", ["supplier", "buyer", "now", "change"], rows[:_ROWS]


_LABELS = {"delta": "δ", "firms": "firms", "links": "links", "mean_degree": "links a firm", "density": "density"}


def study_rows(found: Mapping[str, Any]) -> list[list[Any]]:
    """Each figure's name, its value in each study, and its change."""
    both = found["first"], found["second"]
    rows = [[name, *(one[name] for one in both), None] for name in ("study", "period")]
    spoiled = {what for difference in found["differences"] for what in difference["spoils"]}
    for name, label in _LABELS.items():
        rows.append([label, *(one[name] for one in both), None if name in spoiled else percent(found["change"][name])])
    intervals = (one["interval"] and "{:.4g} to {:.4g}".format(*one["interval"]) for one in both)
    rows.insert(3, ["95% interval", *intervals, None])
    return rows


def comparison_page(found: Mapping[str, Any], names: SectorNames) -> str:
    studies = [[f"{cell:.4g}" if isinstance(cell, float) else cell for cell in row] for row in study_rows(found)[1:]]
    return fill(
        "comparison.html",
        found=found,
        studies=studies,
        sectors=sector_rows(found, names),
        cells=cell_rows(found, names),
    )
