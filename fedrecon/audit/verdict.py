"""An audit as `fedrecon audit` shows it."""

from dataclasses import asdict
from typing import Any

from fedrecon.audit.findings import Audit
from fedrecon.protocol.keys import fingerprint
from fedrecon.protocol.messages import Abort, Closing
from fedrecon.protocol.wording import describe


def verdict(audit: Audit) -> dict[str, Any]:
    """The result is there only if the audit passed."""
    study = audit.state.study if audit.state else None
    end = next((entry.message for entry in audit.entries if isinstance(entry.message, Closing | Abort)), None)
    return {
        "version": 1,
        "ok": audit.ok,
        "findings": [asdict(finding) for finding in audit.findings],
        "notes": list(audit.notes),
        "study": study.study if study else None,
        "state": None if study is None else "unfinished" if end is None else _ENDS[end.kind],
        "entries": len(audit.entries),
        "coordinator": fingerprint(study.coordinator_key) if study else None,
        "sites": {site.name: site.fingerprint for site in study.sites} if study else {},
        "result": describe(study, end.result) if audit.ok and study and isinstance(end, Closing) else None,
    }


_ENDS = {"closing": "closed", "abort": "aborted"}
