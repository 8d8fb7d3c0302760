"""What an earlier release stored must open, whole. Never rewrite `stored/`: add a folder for each new format version.

`stored/version-1` is a study of generated data, stopped in round 3 with north's receipt released but not yet carried.
Its keys protect nothing.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

STORED = Path(__file__).parent / "stored"
KEY = "--passphrase-file", "passphrase"


@pytest.fixture
def must(run_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "version-1", tmp_path / "stored"))

    def run(*args):
        done = run_cli(*args)
        assert done.exit_code == 0, done.stderr
        return done

    return run


def test_a_stored_study_goes_on_to_its_close(must):
    delta = must("coordinator", "status", "hub", "--json").json["delta"]
    assert len(must("agent", "ledger", "north", "--json").json["releases"]) == 3
    for site in ("north", "south"):
        must("agent", "respond", site, "job.json", "--out", f"{site}.json", *KEY)
    assert Path("north.json").read_bytes() == Path("answer.json").read_bytes()
    must("coordinator", "import", "hub", "answer.json", "south.json", *KEY)
    must("coordinator", "transcript", "hub", "--out", "transcript")
    assert must("audit", "transcript", "--site", "north", "--json").json["result"]["delta"] == delta
    must(
        "coordinator", "init", "next", "--site", "north/identity.json", "south/identity.json", "--config", "study.toml"
    )


def test_a_later_version_is_refused_by_name(must, run_cli):
    for path, command in (
        ("hub/store.sqlite", ("coordinator", "status", "hub")),
        ("north/ledger.sqlite", ("agent", "ledger", "north")),
    ):
        with closing(sqlite3.connect(path)) as db:
            db.execute("PRAGMA user_version = 2")
        assert "schema version 2" in run_cli(*command).stderr
    settings = Path("south/agent.toml")
    settings.write_text(settings.read_text().replace("version = 1", "version = 2"))
    assert "newer than this fedrecon" in run_cli("agent", "ledger", "south").stderr
