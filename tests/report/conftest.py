from dataclasses import replace

import pyarrow as pa
import pytest

from fedrecon.analysis.economy import generate
from fedrecon.protocol.transcript import write_transcript
from tests.federation import Federation
from tests.report.pages import SECTORS, SITES


@pytest.fixture(scope="session")
def economy():
    """A small economy in which every name is hostile."""
    plain = generate(1200, len(SECTORS), seed=3)
    ids = pa.array([f"=<script>alert({number:04})</script>" for number in range(1200)])
    return replace(plain, ids=ids, sites=SITES, sectors=SECTORS)


@pytest.fixture(scope="session")
def closed(economy, tmp_path_factory):
    federation = Federation(tmp_path_factory.mktemp("closed"), economy).run()
    write_transcript(federation.path / "transcript", federation.entries)
    for site in SITES:
        (federation.path / site / "key.pem").rename(federation.path / site / "key.elsewhere")
    return federation


@pytest.fixture(scope="session")
def study_report(closed, run_cli):
    done = run_cli("report", closed.path / "transcript", "--out", closed.path / "report.html")
    assert done.exit_code == 0, done.stderr
    return closed.path / "report.html"


@pytest.fixture(scope="session")
def bank_report(closed, run_cli):
    """The files of the first site's report, made without its key."""
    return run_cli("agent", "report", closed.path / SITES[0], "--json").json


@pytest.fixture
def tampered(closed, tmp_path):
    """A transcript whose coordinator signed another δ than the sites' answers give."""
    *entries, closing = closed.entries
    result = closed.result.model_copy(update={"delta": 2 * closed.result.delta})
    write_transcript(tmp_path / "tampered", [*entries, closed.resigned(closing, result=result)])
    return tmp_path / "tampered"
