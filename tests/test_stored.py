"""What an earlier release stored must open, whole. Never rewrite `stored/`: add a folder for each new format version.

`stored/version-1` is a study of generated data, stopped in round 3 with north's receipt released but not yet carried.
Its keys protect nothing.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pyarrow.csv
import pytest

from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.release import all_rounds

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
            db.execute("PRAGMA user_version = 3")
        assert "schema version 3" in run_cli(*command).stderr
    settings = Path("south/agent.toml")
    settings.write_text(settings.read_text().replace("version = 1", "version = 2"))
    assert "newer than this fedrecon" in run_cli("agent", "ledger", "south").stderr


def test_a_stored_backup_is_restored_and_its_contacts_are_read(must):
    """`stored/version-2-operators` has a backup of that study's coordinator, and the file of sites' last calls."""
    stored, before = STORED / "version-2-operators", must("coordinator", "status", "hub", "--json").json
    must("coordinator", "recover", "again", stored / "backup.zip")
    assert must("coordinator", "status", "again", "--json").json == before
    assert Path("again/key.pem").read_bytes() == Path("hub/key.pem").read_bytes()
    shutil.copy(stored / "contacts.json", "again")
    calls = json.loads((stored / "contacts.json").read_bytes())["last_call"]
    assert must("coordinator", "status", "again", "--json").json["last_contact"]["south"] == calls["south"]
    assert must("agent", "status", "north", "--json").json["studies"][0]["waits_for"] == "coordinator"


def test_a_stored_ledger_gains_a_masked_study_and_loses_nothing(must):
    before = must("agent", "ledger", "north", "--json").json["releases"]
    must(
        "coordinator",
        "init",
        "masked",
        "--masked",
        "--model",
        "dcin",
        "--site",
        "north/identity.json",
        "south/identity.json",
    )
    for site in ("north", "south"):
        must("agent", "join", site, "masked/study.json")
        must("agent", "respond", site, "masked/study.json", "--out", f"{site}.json", *KEY)
    must("coordinator", "import", "masked", "north.json", "south.json")
    must("coordinator", "export", "masked", "--site", "north", "--out", "counts.json")
    assert "can be subtracted" in must("agent", "preview", "north", "counts.json", "--json", *KEY).json["standing"]
    with closing(sqlite3.connect("north/ledger.sqlite")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (2,)
    assert must("agent", "ledger", "north", "--json").json["releases"][:3] == before
    assert must("agent", "preview", "north", "--digest", before[0]["digest"], "--json").json["message"]["groups"]


def finish_the_study(must, rounds):
    for number in range(rounds):
        must("coordinator", "export", "hub", "--site", "north", "--out", "job.json")
        for site in ("north", "south"):
            must("agent", "respond", site, "job.json", "--out", f"{site}.json")
        assert number or Path("north.json").read_bytes() == Path("answer.json").read_bytes()
        must("coordinator", "import", "hub", "north.json", "south.json")
    must("coordinator", "transcript", "hub", "--out", "transcript")


def test_a_stored_masked_study_goes_on_to_its_close(must, tmp_path, monkeypatch):
    """It stopped in round 2, with north's summary released but not yet carried."""
    monkeypatch.chdir(shutil.copytree(STORED / "version-2", tmp_path / "masked"))
    finish_the_study(must, rounds=3)
    assert must("audit", "transcript", "--site", "north", "--json").json["result"]["protocol"] == 2
    must(
        "coordinator", "init", "next", "--site", "north/identity.json", "south/identity.json", "--config", "study.toml"
    )


def test_a_stored_study_with_blur_goes_on_once_its_stop_is_lifted(must, run_cli, tmp_path, monkeypatch):
    """It stopped in round 2, with north's summary released but not yet carried. South's check of members had failed."""
    monkeypatch.chdir(shutil.copytree(STORED / "version-2-blur", tmp_path / "blur"))
    assert "--member failed" in run_cli("agent", "respond", "south", "job.json", "--out", "south.json").stderr
    must("agent", "join", "south", "hub/study.json", "--member", AgentFolder.open(Path("north")).identity.fingerprint)
    finish_the_study(must, rounds=3)
    assert must("audit", "transcript", "--site", "north", "--json").json["ok"]
    next(Path("north").rglob("snapshot.npz")).unlink()  # so the stored key must give the same factors again
    assert "5 of north's 5" in " ".join(must("audit", "transcript", "--site", "north", "--json").json["notes"])


def test_a_stored_blurred_study_goes_on_to_its_close(must, tmp_path, monkeypatch):
    """It stopped in round 3, with north's table released but not yet carried. It is the sites' second study."""
    monkeypatch.chdir(shutil.copytree(STORED / "version-3", tmp_path / "blurred"))
    assert must("agent", "preview", "north", "--json").json["overlap"]["amounts"] > 10
    finish_the_study(must, rounds=2)
    assert must("audit", "transcript", "--site", "north", "--json").json["result"]["protocol"] == 3
    must("table", "transcript", "--complete", "--out", "found.csv")
    found, stored = (pyarrow.csv.read_csv(name).to_pydict() for name in ("found.csv", "table.csv"))
    assert found == stored | {"amount": pytest.approx(stored["amount"], rel=1e-9)}
    for snapshot in Path("north").rglob("snapshot.npz"):
        snapshot.unlink()  # so the stored key must give the same factors again
    audit = must("audit", "transcript", "--site", "north", "--json").json
    assert audit["ok"] and "5 of north's 5" in " ".join(audit["notes"])
    must(
        "coordinator", "init", "next", "--site", "north/identity.json", "south/identity.json", "--config", "study.toml"
    )


def test_a_stored_approval_of_all_rounds_is_read_and_still_fits_its_study(must, tmp_path, monkeypatch):
    """It was given in `stored/version-3`. Only the files' times differ in a checkout, so only they make it lapse."""
    monkeypatch.chdir(shutil.copytree(STORED / "version-3", tmp_path / "blurred"))
    north = AgentFolder.open(Path("north"))
    study = north.joined().study
    shutil.copy(STORED / "version-3-approval" / "all-rounds.json", north.study_folder(study))
    assert all_rounds.why_lapsed(north, study, all_rounds.given(north, study)) == "the site's files have changed"
