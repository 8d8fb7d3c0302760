"""The study's report, from its transcript alone. A transcript that was tampered with gives no figure at all."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from fedrecon.auditor.findings import Audit, verdict
from fedrecon.auditor.transcript import audit_transcript
from fedrecon.protocol.messages import Abort, Closing
from fedrecon.protocol.overview import SiteRow
from fedrecon.protocol.state import State
from fedrecon.protocol.versions import protocol_of
from fedrecon.protocol.wording import interval_of
from fedrecon.report.findings import NO_SECTOR, findings, largest_flows, most_dependent
from fedrecon.report.page import fill, require_page_path
from fedrecon.report.plots.fit import degree_plot, density_plot
from fedrecon.report.plots.kinds import paired, stacked
from fedrecon.report.plots.sectors import coarse_graph_plot, purchases_plot
from fedrecon.report.words import SectorNames
from fedrecon.storage.files import write_bytes

Standing = Literal["passed", "unfinished", "aborted", "failed"]
VERDICTS: dict[Standing, str] = {
    "passed": "The audit passed",
    "unfinished": "The study is unfinished, so its audit does not pass",
    "aborted": "The study was aborted, so its audit does not pass",
    "failed": "The audit FAILED",
}


def standing(audit: Audit) -> Standing:
    if audit.ok:
        return "passed"
    if audit.state is None or any(finding.check != "complete" for finding in audit.findings):
        return "failed"
    return "aborted" if isinstance(audit.state.end, Abort) else "unfinished"


def code_warnings(audit: Audit) -> Sequence[str]:
    """What the report says of the sites' sector codes, beside the result's own warnings."""
    return protocol_of(audit.state).overview(audit.state).warnings if audit.state else ()


def _figures(state: State, result: dict[str, Any] | None, names: SectorNames) -> dict[str, Any]:
    overview, settings = protocol_of(state).overview(state), state.study.settings
    interval = interval_of(state.study, state.end.result) if isinstance(state.end, Closing) else None
    size_unit = None if overview.by_links else settings.currency or "currency unit"
    codes = {buyer for _, buyer, _ in overview.purchases} - NO_SECTOR
    return {
        "state": state,
        "overview": overview,
        "found": findings(state, result, overview, names) if result else {},
        "flows": largest_flows(overview),
        "dependent": most_dependent(overview),
        "names": names,
        "codes": len(codes),
        "named": sum(names.get(code) is not None for code in codes),
        "settings": settings,
        "promises": settings.promises(),
        "sites": [(site, overview.sites.get(site.name, SiteRow())) for site in state.study.sites],
        "density": overview.density and density_plot(overview.density, state.delta, interval, size_unit),
        "row_shares": overview.row_shares and paired(*overview.row_shares),
        "degrees": [degree_plot(k, whose, *bins) for k, (whose, bins) in enumerate(overview.degrees.items(), 1)],
        "sectors": [*coarse_graph_plot(overview, settings), *purchases_plot(overview, settings)],
        "disclosure": [stacked(*shares) for shares in overview.withheld],
    }


def report_values(audit: Audit, names: Mapping[str, str] | None = None) -> dict[str, Any]:
    """What `study.html` needs. `names` has sectors' names by code."""
    stands, found = standing(audit), verdict(audit)
    state = audit.state if stands != "failed" else None
    figures = _figures(state, found["result"], SectorNames(names)) if state else {"state": None}
    return {"audit": found, "standing": stands, "headline": VERDICTS[stands], **figures}


def study_page(audit: Audit, names: Mapping[str, str] | None = None) -> str:
    return fill("study.html", **report_values(audit, names))


def write_report(
    transcript: Path, out: Path, trust: str | None = None, names: Mapping[str, str] | None = None
) -> Audit:
    require_page_path(out, [transcript])
    audit = audit_transcript(transcript, trust)
    write_bytes(out, study_page(audit, names).encode())
    return audit
