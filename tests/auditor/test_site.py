"""A site's own audit, on the folders that `simulate` writes."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from fedrecon.agent.drafting.contributors import Measures
from fedrecon.agent.local.own_audit import audit_site
from fedrecon.api.simulation import simulate
from fedrecon.auditor.transcript import audit_entries
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.protocol.settings import Rules, Settings
from tests.auditor import forgery
from tests.federation import Federation


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    root = tmp_path_factory.mktemp("simulated")
    simulate(write_sites(generate(500, 4, seed=3), root / "data", ".csv"), root / "study")
    for key in root.rglob("key.pem"):
        key.unlink()
    return root


@pytest.fixture
def site(simulated, tmp_path):
    """A copy of north's folder, with its own copy of the payments."""
    home = shutil.copytree(simulated / "study" / "sites" / "north", tmp_path / "north")
    data = shutil.copytree(simulated / "data" / "north", tmp_path / "data")
    settings = home / "agent.toml"
    settings.write_text(settings.read_text().replace(str(simulated / "data" / "north"), str(data)))
    return home


@pytest.fixture
def own_audit(run_cli, simulated):
    return lambda site: run_cli("audit", simulated / "study" / "transcript", "--site", site, "--json")


def test_a_simulated_study_passes_at_every_site_with_no_private_key(simulated, own_audit):
    for site in (simulated / "study" / "sites").iterdir():
        done = own_audit(site)
        assert (done.exit_code, done.json["findings"]) == (0, [])
        assert f"3 of {site.name}'s 3 answers were checked" in done.json["notes"][-1]


def in_ledger(site, statement):
    with closing(sqlite3.connect(site / "ledger.sqlite")) as db, db:
        db.execute(statement)


def scale_a_payment(site):
    path = site.parent / "data" / "payments.csv"
    head, first, *rest = path.read_text().splitlines()
    path.write_text("\n".join([head, first.rsplit(",", 1)[0] + ",99999999", *rest]))


def lose_payments(site):
    (site.parent / "data" / "payments.csv").unlink()


def halve_payments(site):
    path = site.parent / "data" / "payments.csv"
    path.write_text("\n".join(path.read_text().splitlines()[::2]))


def snapshot(site):
    return next(site.rglob("snapshot.npz"))


HARM = {
    "output edited": (lambda s: (s / "sample-0001.parquet").write_bytes(b"x"), "outputs", "not those that the receipt"),
    "output lost": (lambda s: (s / "degrees.parquet").unlink(), "outputs", "is missing"),
    "release lost": (lambda s: in_ledger(s, "DELETE FROM releases WHERE kind = 'density'"), "ledger", "never released"),
    "never joined": (lambda s: in_ledger(s, "DELETE FROM studies"), "ledger", "never joined"),
    "payment edited": (scale_a_payment, "payments", "other amounts than the study read"),
    "payments and snapshot lost": (lambda s: (lose_payments(s), snapshot(s).unlink()), "payments", "cannot be read"),
    "snapshot damaged": (lambda s: snapshot(s).write_bytes(b"x"), "payments", "is damaged"),
    "only other payments": (
        lambda s: (scale_a_payment(s), snapshot(s).unlink()),
        "payments",
        "not cut by the fixed rule",
    ),
}


@pytest.mark.parametrize("name", HARM)
def test_what_no_longer_matches_is_found(site, own_audit, name):
    harm, check, words = HARM[name]
    harm(site)
    done = own_audit(site)
    assert (done.exit_code, {finding["check"] for finding in done.json["findings"]}) == (1, {check})
    assert words in done.json["findings"][0]["message"]


@pytest.mark.parametrize("change", [lose_payments, halve_payments])
def test_once_the_files_have_moved_on_the_snapshot_is_enough(site, own_audit, change):
    change(site)
    done = own_audit(site)
    assert (done.exit_code, done.json["findings"]) == (0, [])
    assert "moved on" in done.json["notes"][-2] and "3 of north's 3 answers were checked" in done.json["notes"][-1]


def test_without_a_snapshot_the_payments_are_enough(site, own_audit):
    snapshot(site).unlink()
    assert own_audit(site).json["findings"] == []


def found_at(federation, entries, name="north"):
    """These sites have no payment files, so that one finding is left out."""
    outside = audit_entries(entries)
    assert outside.ok
    findings = audit_site(outside, federation.agents[name].folder.path).findings
    return [finding for finding in findings if "files cannot be read" not in finding.message]


def test_a_history_that_the_site_was_not_shown_is_found(pair):
    assert found_at(pair, pair.entries) == []
    assert {finding.check for finding in found_at(pair, forgery.forked(pair))} == {"fork", "ledger"}


def test_an_answer_left_out_behind_a_drop_is_found(tmp_path):
    federation = Federation(tmp_path, generate(400, 4, seed=1)).run(2).answer("north", "south")
    assert federation.agents["west"].respond(federation.job).answer
    federation.coordinator.drop("west")
    (finding,) = found_at(federation, federation.run().entries, "west")
    assert finding.check == "ledger"
    assert "lacks the density that west released" in finding.message


def test_a_dominated_amount_passes_outside_and_fails_at_its_site(tmp_path, monkeypatch):
    whole = Measures._failures
    with monkeypatch.context() as broken:
        broken.setattr(Measures, "_failures", lambda *a: {k: v for k, v in whole(*a).items() if "hold" not in k})
        broken.setattr("fedrecon.agent.gate.signing.faults", lambda *a: ())
        federation = Federation(tmp_path, generate(400, 4, seed=1), Settings(rules=Rules(dominance=0.5))).run()
    findings = found_at(federation, federation.entries)
    assert {(finding.entry, finding.check) for finding in findings} == {(2, "payments")}
    assert any("hold over 50%" in finding.message or "unsafe" in finding.message for finding in findings)
