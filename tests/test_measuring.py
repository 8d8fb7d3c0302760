"""The scripts behind the docs' figures still run. Their figures are measured at full size, and not here."""

import subprocess
import sys

import pytest

from tests.pages import ROOT

SMALL = "--firms", "1200", "--sectors", "6"


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("script", "options", "printed"),
    [
        ("usefulness.py", SMALL, "federation, as reported"),
        ("study.py", (*SMALL, "--blurred", "--banks", "3", "--seeds", "1"), "%"),
        ("findings.py", (*SMALL, "--economies", "1"), "blurred"),
        ("raw_exports.py", (*SMALL, "--seeds", "1", "--settled", "10"), "%"),
        ("stress.py", (*SMALL, "--only", "risk"), "%"),
    ],
)
def test_a_script_runs_on_a_small_economy(script, options, printed):
    done = subprocess.run([sys.executable, ROOT / "scripts/measure" / script, *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert printed in done.stdout
