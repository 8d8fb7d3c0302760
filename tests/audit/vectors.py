"""Check the stored vectors. This needs no pytest, so that it also runs as a script in a bare environment."""

import json
import sys
from pathlib import Path

import numpy as np

from fedrecon.audit.compare import audit_copy, compare
from fedrecon.audit.transcript import audit_transcript

VECTORS = sorted(path.parent for path in (Path(__file__).resolve().parents[2] / "protocols").glob("vectors/*/*.json"))


def outcomes(vector):
    """What the audit gives for a vector, and what the vector expects."""
    expected = json.loads((vector / "expected.json").read_bytes())
    audit = audit_transcript(vector / "transcript", expected["trust"])
    if (vector / "other").exists():
        audit = compare(audit, audit_copy(vector / "other"))
    findings = [{"entry": finding.entry, "check": finding.check} for finding in audit.findings]
    return (findings, audit.state.end.result.delta if audit.ok else None), (expected["findings"], expected["delta"])


if __name__ == "__main__":
    failed = [vector.name for vector in VECTORS if (pair := outcomes(vector))[0] != pair[1]]
    print(f"NumPy {np.__version__}: {len(VECTORS) - len(failed)} of {len(VECTORS)} vectors hold", *failed, sep="\n  ")
    sys.exit(bool(failed) or not VECTORS)
