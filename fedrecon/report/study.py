"""The study's report, from its transcript alone. A transcript that was tampered with gives no figure at all."""

from pathlib import Path
from typing import Any, Literal

from fedrecon.audit.transcript import Audit, audit_transcript
from fedrecon.audit.verdict import verdict
from fedrecon.errors import InputError
from fedrecon.files import write_bytes
from fedrecon.protocol.messages import Abort, Closing
from fedrecon.protocol.state import State
from fedrecon.report.fit_plots import degree_plot, density_plot
from fedrecon.report.page import fill, require_page_path
from fedrecon.report.sector_plots import sector_plots
from fedrecon.report.sites import disclosure_plots, row_plot, site_rows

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


def _figures(state: State) -> dict[str, Any]:
    summaries = [state.summaries[name] for name in sorted(state.summaries)]
    interval = state.end.result.interval if isinstance(state.end, Closing) else None
    return {
        "state": state,
        "settings": state.study.settings,
        "sites": site_rows(state),
        "density": density_plot(state, interval),
        "row_shares": row_plot(summaries) if summaries else None,
        "degrees": [degree_plot(number, state.receipts[name]) for number, name in enumerate(sorted(state.receipts), 1)],
        "sectors": sector_plots(state),
        "disclosure": disclosure_plots(summaries, state.study.settings) if summaries else [],
    }


def report_values(audit: Audit) -> dict[str, Any]:
    """What `study.html` needs."""
    stands = standing(audit)
    figures = _figures(audit.state) if audit.state and stands != "failed" else {"state": None}
    return {"audit": verdict(audit), "standing": stands, "headline": VERDICTS[stands], **figures}


def study_page(audit: Audit) -> str:
    return fill("study.html", **report_values(audit))


def write_report(transcript: Path, out: Path, trust: str | None = None) -> Audit:
    require_page_path(out)
    if out.resolve().parent == transcript.resolve():
        raise InputError("is inside the transcript", place=str(out), remedy="Name a file outside that folder.")
    audit = audit_transcript(transcript, trust)
    write_bytes(out, study_page(audit).encode())
    return audit
