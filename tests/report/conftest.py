from dataclasses import replace

import pyarrow as pa
import pytest

from fedrecon.demo.economy import generate
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.transcript import write_transcript
from tests.federation import Federation
from tests.report.pages import SECTOR_NAME, SECTORS, SITES, summary_digest


@pytest.fixture(scope="session")
def economy():
    """A small economy in which every name is hostile."""
    plain = generate(1200, len(SECTORS), seed=3)
    ids = pa.array([f"=<script>alert({number:04})</script>" for number in range(1200)])
    return replace(plain, ids=ids, sites=SITES, sectors=SECTORS)


@pytest.fixture(scope="session")
def names(tmp_path_factory):
    path = tmp_path_factory.mktemp("names") / "names.csv"
    path.write_text("code,name\n" + "".join(f"{code},{SECTOR_NAME}\n" for code in SECTORS))
    return path


@pytest.fixture(
    scope="session",
    params=[Settings(), MaskedSettings(), pytest.param(BlurredSettings(), marks=pytest.mark.thorough)],
    ids=["open", "masked", "blurred"],
)
def closed(request, economy, tmp_path_factory):
    federation = Federation(tmp_path_factory.mktemp("closed"), economy, request.param).run()
    write_transcript(federation.path / "transcript", federation.entries)
    for site in SITES:
        (federation.path / site / "key.pem").rename(federation.path / site / "key.elsewhere")
    return federation


@pytest.fixture(scope="session")
def study_report(closed, names, run_cli):
    done = run_cli(
        "report", closed.path / "transcript", "--out", closed.path / "report.html", "--classification", names
    )
    assert done.exit_code == 0, done.stderr
    return closed.path / "report.html"


@pytest.fixture(scope="session")
def bank_report(closed, names, run_cli):
    """The files of the first site's report, made without its key."""
    return run_cli("agent", "report", closed.path / SITES[0], "--classification", names, "--json").json


@pytest.fixture(scope="session")
def preview_page(closed, run_cli):
    path = closed.path / "preview.html"
    done = run_cli("agent", "preview", closed.path / SITES[0], "--digest", summary_digest(closed), "--out", path)
    assert done.exit_code == 0, done.stderr
    return path


@pytest.fixture
def tampered(closed, tmp_path):
    """A transcript whose coordinator signed another δ than the sites' answers give."""
    *entries, closing = closed.entries
    result = closed.result.model_copy(update={"delta": 2 * closed.result.delta})
    write_transcript(tmp_path / "tampered", [*entries, closed.resigned(closing, result=result)])
    return tmp_path / "tampered"
