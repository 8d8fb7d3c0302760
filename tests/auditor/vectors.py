"""Check the stored vectors. This needs no pytest, so that it also runs as a script in a bare environment."""

import base64
import json
import sys
from pathlib import Path

import numpy as np

from fedrecon.auditor.compare import audit_copy, compare
from fedrecon.auditor.transcript import audit_transcript

PROTOCOLS = Path(__file__).resolve().parents[2] / "protocols"
VECTORS, MASKED_VECTORS, BLURRED_VECTORS = (
    sorted(path.parent for path in PROTOCOLS.glob(f"{top}vectors/*/*.json")) for top in ("", "v2/", "v3/")
)

# Stored with a finding that is now a note and a warning (protocols/README.md). A stored vector is never rewritten.
NOW_PASSING = {"consistency-counts-disagree"}


def outcomes(vector):
    """What the audit gives for a vector, and what the vector expects."""
    expected = json.loads((vector / "expected.json").read_bytes())
    audit = audit_transcript(vector / "transcript", expected["trust"])
    if (vector / "other").exists():
        audit = compare(audit, audit_copy(vector / "other"))
    if vector.name in NOW_PASSING:
        closing = json.loads(max((vector / "transcript").iterdir()).read_bytes())
        expected |= {"findings": [], "delta": json.loads(base64.b64decode(closing["payload"]))["result"]["delta"]}
    findings = [{"entry": finding.entry, "check": finding.check} for finding in audit.findings]
    return (findings, audit.state.end.result.delta if audit.ok else None), (expected["findings"], expected["delta"])


if __name__ == "__main__":
    VECTORS += MASKED_VECTORS + BLURRED_VECTORS
    failed = [vector.name for vector in VECTORS if (pair := outcomes(vector))[0] != pair[1]]
    print(f"NumPy {np.__version__}: {len(VECTORS) - len(failed)} of {len(VECTORS)} vectors hold", *failed, sep="\n  ")
    sys.exit(bool(failed) or not VECTORS)
