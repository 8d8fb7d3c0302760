"""Write the test vectors that the folders under protocols/ lack. One that is there is never rewritten.

    .venv/bin/python -m tests.write_vectors

Each is made from a generated economy, under keys that are then thrown away. What it must fail is declared with its
defect in tests/auditor/forgery.py, and is not taken from the audit.
"""

import json
import tempfile
from pathlib import Path

from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.storage.files import atomic_folder, write_bytes
from tests.auditor import forgery
from tests.blurred import forgery as blurred
from tests.protocol.masked import forgery as masked

ROOT = Path(__file__).resolve().parents[1]


def write(name, federation, about, findings, **folders):
    path = ROOT / "protocols" / f"v{federation.state.study.protocol}".removeprefix("v1") / "vectors" / name
    if path.exists():
        return
    expected = {
        "about": about,
        "trust": "0" * 64 if findings == [(1, "trust")] else fingerprint(federation.state.study.coordinator_key),
        "findings": [{"entry": entry, "check": check} for entry, check in findings],
        "delta": None if findings else federation.result.delta,
    }
    with atomic_folder(path) as draft:
        write_bytes(draft / "expected.json", json.dumps(expected, indent=2, ensure_ascii=False).encode() + b"\n")
        for folder, files in folders.items():
            for file, data in files.items():
                write_bytes(draft / folder / file, data)
    print(f"wrote {name}")


def open_vectors():
    with tempfile.TemporaryDirectory() as scratch:
        pair, trio = forgery.two_sites(Path(scratch, "two")), forgery.with_a_dropped_site(Path(scratch, "three"))
        honest = forgery.files_of(pair.entries)
        write("honest", pair, "Two sites, and nothing wrong.", [], transcript=honest)
        about = "A third site is dropped in round 2, which costs a second density round."
        write("honest-dropped-site", trio, about, [], transcript=forgery.files_of(trio.entries))
        for name, defect in forgery.DEFECTS.items():
            findings = [(defect.entry, defect.check)]
            write(f"{defect.check}-{name}", pair, defect.about, findings, transcript=defect.files(pair))
        about, other = "The coordinator signed two histories, each sound.", forgery.files_of(forgery.forked(pair))
        write("fork-two-histories", pair, about, [(forgery.SUMMARY, "fork")], transcript=honest, other=other)


def masked_vectors():
    with tempfile.TemporaryDirectory() as scratch:
        studies = masked.honest_studies(Path(scratch))
        for name, (about, study) in studies.items():
            write(name, study, about, [], transcript=forgery.files_of(study.entries))
        pair = studies["honest"][1]
        for name, defect in masked.DEFECTS.items():
            findings = [(defect.entry, defect.check), *[(None, "complete")] * (name in masked.CUT_SHORT)]
            write(f"{defect.check}-{name}", pair, defect.about, findings, transcript=defect.files(pair))
        copies = {"transcript": forgery.files_of(pair.entries), "other": forgery.files_of(masked.forked(pair))}
        write("fork-two-histories", pair, "The coordinator signed two histories.", [(masked.KEY, "fork")], **copies)


def blurred_vectors():
    with tempfile.TemporaryDirectory() as scratch:
        studies = blurred.honest_studies(Path(scratch))
        for name, (about, study) in studies.items():
            write(name, study, about, [], transcript=forgery.files_of(study.entries))
        defects = blurred.defects(studies["honest"][1], studies["honest-sites-disagree"][1])
        for name, (study, about, entry, check, entries) in defects.items():
            findings = [(entry, check), *[(None, "complete")] * (entries[-1].message.kind != "closing")]
            write(f"{check}-{name}", study, about, findings, transcript=forgery.files_of(entries))


if __name__ == "__main__":
    open_vectors()
    masked_vectors()
    blurred_vectors()
