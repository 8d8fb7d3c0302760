"""A transcript's audit, with what other parties' copies and a site's own folder add to it."""

from collections.abc import Sequence
from pathlib import Path

from fedrecon.auditor.compare import audit_copy, compare
from fedrecon.auditor.findings import Audit
from fedrecon.auditor.transcript import audit_transcript
from fedrecon.progress import SILENT, Progress


def whole_audit(
    transcript: Path, trust: str | None, site: Path | None, copies: Sequence[Path], progress: Progress = SILENT
) -> Audit:
    with progress.step("Recomputing the study"):
        done = audit_transcript(transcript, trust)
    for copy in copies:
        with progress.step(f"Comparing with {copy}"):
            done = compare(done, audit_copy(copy), str(copy))
    if site is None:
        return done
    from fedrecon.agent.local.own_audit import audit_site  # only now, as it loads the code that reads payments

    return audit_site(done, site, progress)
