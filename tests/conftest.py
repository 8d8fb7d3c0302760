import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest

from fedrecon.cli import main

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of public data sets beside the checkout. They are not ours to ship."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public data sets are not in ../shared")
    return SHARED


@dataclass(frozen=True)
class CliResult:
    exit_code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        assert self.stdout, f"exit {self.exit_code}, nothing on stdout, and on stderr: {self.stderr}"
        return json.loads(self.stdout)


@pytest.fixture(scope="session")
def run_cli():
    """Run a command line in this process, as in `run_cli("fit", path, "--json")`."""

    def run(*args):
        stdout, stderr = io.StringIO(), io.StringIO()
        with redirect_stdout(stdout), redirect_stderr(stderr):
            code = main([str(arg) for arg in args])
        return CliResult(code, stdout.getvalue(), stderr.getvalue())

    return run
