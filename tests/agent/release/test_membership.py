"""A failed check of keys stops a study until that check passes. A site can leave a study, and set terms for one."""

import base64
import json

import pytest

from fedrecon.agent.data.study_secrets import SEED_FILE
from fedrecon.agent.home.folder import _study_in
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.protocol import fields
from fedrecon.protocol.envelope.keys import fingerprint

FALSE = "0" * 64


class Bank:
    """North's commands, in a masked study of three that it has not joined yet."""

    def __init__(self, path, run_cli, data):
        self.path, self.run_cli, self.prints = path, run_cli, {}
        for site in data:
            files = "--payments", site / "payments.csv", "--firms", site / "firms.csv"
            assert run_cli("agent", "init", path / site.name, "--name", site.name, *files).exit_code == 0
            self.prints[site.name] = fingerprint(json.loads(self.identity(site.name).read_text())["public_key"])
        self.start("hub", "--masked")

    def identity(self, name):
        return self.path / name / "identity.json"

    def start(self, name, *options, sites=("north", "south", "west")):
        init = "coordinator", "init", self.path / name, "--model", "dcin", *options
        assert (done := self.run_cli(*init, "--site", *map(self.identity, sites))).exit_code == 0, done.stderr
        self.file = self.path / name / "study.json"
        self.study = json.loads(base64.b64decode(json.loads(self.file.read_text())["payload"]))
        self.right = {
            "--trust": ("--trust", fingerprint(self.study["coordinator_key"])),
            "--member": ("--member", self.prints["south"], self.prints["west"]),
        }

    def __call__(self, command, *options):
        return self.run_cli("agent", command, self.path / "north", *options)

    def join(self, *options):
        return self("join", self.file, *options)

    def respond(self):
        (self.path / "answer.json").unlink(missing_ok=True)
        done = self("respond", self.file, "--out", self.path / "answer.json")
        assert (self.path / "answer.json").exists() == (done.exit_code == 0)
        return done

    def status(self):
        return self("status", "--json").json["studies"][-1]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_sites(generate(200, 2, seed=0), tmp_path_factory.mktemp("data"), ".csv")


@pytest.fixture
def bank(tmp_path, run_cli, data):
    return Bank(tmp_path, run_cli, data)


@pytest.mark.parametrize(("option", "other"), [("--member", "--trust"), ("--trust", "--member")])
def test_after_a_failed_check_nothing_is_answered_until_that_check_passes(bank, option, other):
    assert bank.join().exit_code == 0
    assert bank.join(option, FALSE).exit_code == 1
    for attempt in ((), bank.right[other], ("--member", bank.prints["north"])):
        assert bank.join(*attempt).exit_code == 1
        assert (done := bank.respond()).exit_code == 1 and f"with {option} failed" in done.stderr
    checks = {one["part"]: one["outcome"] for one in bank("check", "--json").json["checks"]}
    assert (checks["study"], bank.status()["waits_for"], bank("preview").exit_code) == ("fault", "operator", 1)
    assert bank.join(*bank.right[option]).exit_code == 0
    assert (bank.respond().exit_code, bank("check").exit_code) == (0, 0)


def test_a_check_that_fails_first_or_is_mistyped_counts_too_and_both_must_pass(bank):
    assert bank.join("--trust", FALSE, "--member", "").exit_code == 1
    for attempt in ((), *bank.right.values()):
        assert "failed, so its keys may be false" in bank.join(*attempt).stderr
    assert bank("status", "--json").json["studies"] == []
    assert bank.join(*bank.right["--trust"], *bank.right["--member"]).exit_code == 0


def test_an_answer_that_has_left_is_not_sent_again_after_a_failed_check_and_the_keys_vouch_for_nothing(bank):
    assert (bank.join().exit_code, bank.respond().exit_code) == (0, 0)
    assert (bank.join("--member", FALSE).exit_code, bank.respond().exit_code) == (1, 1)
    bank.start("next", "--masked")
    assert "as before" not in bank.join().stdout
    assert bank.respond().exit_code == 0


def test_a_site_that_leaves_answers_nothing_more_and_keeps_its_ledger(bank):
    assert (bank.join().exit_code, bank.respond().exit_code) == (0, 0)
    assert "tell the coordinator" in bank("leave").stderr
    assert not list(bank.path.rglob(SEED_FILE))
    assert "has left study" in bank.respond().stderr and "erased the secret" in bank.join().stderr
    assert (bank.status()["state"], bank.status()["waits_for"], bank.status()["released"]) == ("left", None, 1)
    assert (bank("leave").exit_code, bank("check").exit_code, bank("replace-key").exit_code) == (0, 0, 0)


def test_leaving_takes_a_study_s_id_and_can_be_undone_while_nothing_has_left_but_clears_no_failed_check(bank):
    assert (bank.join().exit_code, bank("preview").exit_code, bank.join("--member", FALSE).exit_code) == (0, 0, 1)
    first = bank.file, bank.study["study"]
    bank.start("next", "--masked")
    assert (bank.join().exit_code, bank("leave", "--study", first[1][:8]).exit_code) == (0, 0)
    assert [one["state"] for one in bank("status", "--json").json["studies"]] == ["left", "keys"]
    bank.file = first[0]
    assert (bank.join().exit_code, bank.join(*bank.right["--member"]).exit_code, bank.respond().exit_code) == (1, 0, 0)


def test_a_site_can_insist_on_a_number_of_members_and_of_sites_in_a_cell(bank):
    settings = bank.path / "north/agent.toml"
    text = settings.read_text()
    assert "\nsites" not in text and "\nmin_sites" not in text, "the released fedrecon could not read these"
    assert bank.join().exit_code == 0
    for line, cause in (("sites = 4", "has 3 sites, and this site's minimum is 4"), ("min_sites = 3", "just 2 sites")):
        settings.write_text(text.replace("[minimum]\n", f"[minimum]\n{line}\n"))
        assert cause in bank.join().stderr and cause in bank.respond().stderr
    settings.write_text(text.replace("[minimum]\n", "[minimum]\nsites = 3\nmin_sites = 2\n"))
    assert bank.respond().exit_code == 0
    bank.start("open")
    assert "just 1 site," in bank.join().stderr


def test_a_study_with_a_key_of_small_order_that_was_joined_earlier_stops_no_other(bank, monkeypatch):
    identity = json.loads(honest := bank.identity("west").read_text())
    bank.identity("west").write_text(
        json.dumps(identity | {"public_key": base64.b64encode(b"\1" + bytes(31)).decode()})
    )
    with monkeypatch.context() as earlier:
        earlier.setattr(fields, "has_small_order", lambda key: False)
        bank.start("weak")
        assert (bank.join().exit_code, bank.respond().exit_code) == (0, 0)
    _study_in.cache_clear()  # the upgraded fedrecon is another process
    assert "small order" in bank.respond().stderr
    bank.identity("west").write_text(honest)
    bank.start("next")
    assert (bank.join().exit_code, bank.respond().exit_code) == (0, 0)
    assert "is refused, and gets no answer" in bank("status").stderr
    assert len(bank("ledger", "--json").json["releases"]) == 2
    assert bank("replace-key", "--abandon-studies").exit_code == 0
