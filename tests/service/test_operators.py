"""The operators' commands, with no network."""

import json
import re
import shutil
import tomllib

import pytest

from fedrecon.protocol.envelope.dsse import Envelope


@pytest.mark.thorough
def test_carried_files_close_a_study_in_three_exchanges(world, simulated):
    for state in ("summary", "density", "fine_grain"):
        assert (world.status()["state"], world.status()["waiting_for"]) == (state, world.names)
        answers = world.carry(*world.names)
        entries = world.status()["entries"]
        assert world.must("coordinator", "import", world.hub, *answers).stderr.count("stored already") == 3
        assert world.status()["entries"] == entries
    assert world.closed_delta() == simulated

    world.must("coordinator", "export", world.hub, "--site", "west", "--out", world.path / "end.json")
    done = world.must("agent", "respond", world.path / "west", world.path / "end.json", "--out", world.path / "none")
    assert ("95% interval" in done.stdout, (world.path / "none").exists()) == (True, False)
    (kept,) = (world.path / "west" / "studies").iterdir()
    assert {path.name: path.read_bytes() for path in (kept / "transcript").iterdir()} == {
        path.name: path.read_bytes() for path in (world.path / "transcript").iterdir()
    }


def numbers_in(value, skip=("protocol", "round", "sells_to", "buys_from")):
    if isinstance(value, dict):
        return {number for key, item in value.items() if key not in skip for number in numbers_in(item)}
    if isinstance(value, list):
        return {number for item in value for number in numbers_in(item)}
    return {float(value)} if type(value) in (int, float) else set()


@pytest.mark.thorough
def test_preview_shows_every_number_and_those_bytes_are_sent_after_approval(make_world):
    world = make_world("--approval", "manual")
    job, answer = world.path / "job.json", world.path / "answer.json"
    for _ in range(3):
        for name in world.names:
            site, before = world.path / name, world.released(name)
            world.must("coordinator", "export", world.hub, "--site", name, "--out", job)
            answer.unlink(missing_ok=True)
            shown = world.must("agent", "preview", site, job).stdout
            held = world.cli("agent", "respond", site, job, "--out", answer)
            assert (held.exit_code, "agent approve" in held.stderr) == (1, True)
            assert (answer.exists(), world.released(name)) == (False, before)
            world.must("agent", "approve", site)
            world.must("agent", "respond", site, job, "--out", answer)
            envelope = Envelope.from_bytes(answer.read_bytes())
            assert envelope.digest() in shown
            cells = re.findall(r"(?<!\S)-?[\d,]*\d(?:\.\d+)?(?:e[-+]\d+)?(?!\S)", shown)
            assert numbers_in(json.loads(envelope.payload)) <= {float(cell.replace(",", "")) for cell in cells}
            world.must("coordinator", "import", world.hub, answer)
    first = world.must("agent", "preview", world.path / "west", "--digest", world.released("west")[0]).stdout
    assert all(words in first for words in ("released at", "merged or withheld", "fewer than 10 clients"))


@pytest.fixture
def own_files(make_world, sites, tmp_path):
    north = shutil.copytree(sites[0], tmp_path / "data" / "north")
    return make_world(folders=[north, *sites[1:]]), north


def test_files_that_change_between_rounds_do_not_change_the_answers(own_files, simulated):
    world, files = own_files
    world.carry(*world.names)
    (files / "payments.csv").write_text("payer,payee,amount\na,b,1\n")
    world.must("coordinator", "export", world.hub, "--site", "north", "--out", world.path / "job.json")
    done = world.must("agent", "respond", world.path / "north", world.path / "job.json", "--out", world.path / "a.json")
    assert "answers from what it first read" in done.stderr
    assert "subtracted" in world.cli("agent", "preview", world.path / "north", "--fresh").stderr
    shutil.rmtree(files)
    for _ in range(2):
        world.carry(*world.names)
    assert world.closed_delta() == simulated


def test_rules_that_are_tightened_after_a_preview_are_not_bypassed(world):
    site = world.path / "north"
    loose = world.must("agent", "preview", site, "--json").json
    with (site / "agent.toml").open("a") as file:
        file.write("\n[rules]\nmin_firms = 30\n")
    done = world.cli("agent", "respond", site, world.hub / "study.json", "--out", world.path / "answer.json")
    assert (done.exit_code, "--fresh" in done.stderr, world.released("north")) == (2, True, [])
    strict = world.must("agent", "preview", site, "--fresh", "--json").json
    assert min(count for classes in strict["message"]["purchases"]["layers"].values() for count, _ in classes) >= 30
    world.carry("north")
    assert world.released("north") == [strict["digest"]] != [loose["digest"]]


def test_check_names_each_fault(own_files):
    world, files = own_files
    site = world.path / "north"
    assert [row["outcome"] for row in world.must("agent", "check", site, "--json").json["checks"]] == ["ok"] * 4 + [
        "skipped"
    ]
    (site / "key.pem").chmod(0o644)
    (files / "firms.csv").write_text((files / "firms.csv").read_text().replace("west", "West"))
    (site / "agent.toml").write_text((site / "agent.toml").read_text().replace("min_firms = 10", "min_firms = 11"))
    done = world.cli("agent", "check", site, "--url", world.url, "--json")
    faults = {row["part"]: row["detail"] for row in done.json["checks"] if row["outcome"] == "fault"}
    expected = {
        "key": "chmod 600",
        "study": "looser",
        "data": "name for the member 'west'",
        "coordinator": "not available",
    }
    assert (done.exit_code, set(faults), world.released("north")) == (2, set(expected), [])
    assert all(words in faults[part] for part, words in expected.items())


def test_join_shows_the_members_and_refuses_what_it_should(world, make_world):
    site, study = world.path / "north", world.hub / "study.json"
    shown = world.must("agent", "join", site, study, "--trust", world.status()["coordinator"]).stdout
    for member in world.coordinator.study.sites:
        assert re.search(rf"{member.name} +{member.fingerprint} +{member.max_clients:,}", shown)
    identities = [world.path / name / "identity.json" for name in world.names]
    world.must("coordinator", "init", world.path / "loose", "--site", *identities, "--min-firms", 5)
    for args, code, cause in (
        ((study, "--trust", "0" * 64), 1, "--trust"),
        ((world.path / "loose" / "study.json",), 1, "looser"),
        ((make_world().hub / "study.json",), 1, "identity"),
        ((site / "identity.json",), 2, "no fedrecon job file"),
        ((site / "absent.json",), 2, "cannot be read"),
    ):
        done = world.cli("agent", "join", site, *args)
        assert (done.exit_code, cause in done.stderr) == (code, True)
    assert len(world.agent("north").folder.log.studies()) == 1


def test_a_passphrase_protects_both_keys(run_cli, sites, tmp_path, monkeypatch):
    (tmp_path / "secret").write_text("open sesame\n")
    secret, site, hub = ("--passphrase-file", tmp_path / "secret"), tmp_path / "north", tmp_path / "hub"
    run_cli(
        "agent",
        "init",
        site,
        "--name",
        "north",
        "--payments",
        sites[0] / "payments.csv",
        "--firms",
        sites[0] / "firms.csv",
        *secret,
    )
    run_cli("coordinator", "init", hub, "--site", site / "identity.json", *secret)
    run_cli("agent", "join", site, hub / "study.json")
    for command, folder in (
        (("agent", "respond", site, hub / "study.json", "--out", tmp_path / "answer.json"), site),
        (("coordinator", "import", hub, tmp_path / "answer.json"), hub),
    ):
        assert ((folder / "key.pem").stat().st_mode & 0o777, "ENCRYPTED" in (folder / "key.pem").read_text()) == (
            0o600,
            True,
        )
        monkeypatch.delenv("FEDRECON_PASSPHRASE", raising=False)
        assert "needs its passphrase" in run_cli(*command).stderr
        monkeypatch.setenv("FEDRECON_PASSPHRASE", "open sesame")
        assert run_cli(*command).exit_code == 0
    assert run_cli("coordinator", "status", hub, "--json").json["state"] == "density"


def test_mistakes_are_explained_and_overwrite_nothing(world, sites):
    north, identity = world.path / "north", world.path / "north" / "identity.json"
    files = "--payments", sites[0] / "payments.csv", "--firms", sites[0] / "firms.csv"
    kept = (north / "key.pem").read_bytes(), (world.hub / "key.pem").read_bytes()
    for args, code, cause in (
        (("agent", "init", north, "--name", "north", *files), 2, "already exists"),
        (("agent", "init", world.path / "new", "--name", "North", *files), 2, "names: north, south, west"),
        (("agent", "ledger", world.hub), 2, "no agent's folder"),
        (("agent", "approve", north), 2, "no answer that waits"),
        (("coordinator", "init", world.hub, "--site", identity), 2, "already exists"),
        (("coordinator", "init", world.path / "new", "--site", identity, "--site", identity), 2, "two sites"),
        (("coordinator", "init", world.path / "new", "--site", world.hub / "study.json"), 2, "identity.json"),
        (("coordinator", "status", north), 2, "no coordinator's folder"),
        (("coordinator", "export", world.hub, "--site", "east", "--out", world.path / "new"), 2, "north, south, west"),
        (("coordinator", "serve", world.hub, "--port", 0, "--tls-cert", identity), 2, "cannot be used for TLS"),
    ):
        done = world.cli(*args)
        assert (done.exit_code, cause in done.stderr) == (code, True), done.stderr
    assert ((north / "key.pem").read_bytes(), (world.hub / "key.pem").read_bytes()) == kept
    assert not (world.path / "new").exists()


def test_init_stores_how_the_files_were_read_for_use_from_any_folder(run_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"f{k};f{k + 1};1.080,5{k % 10};{'USD' if k else 'EUR'}\n" for k in range(11))
    (tmp_path / "payments.csv").write_text(f"payer;payee;Wert in Geld;currency\n{rows}")
    (tmp_path / "firms.csv").write_text("firm,sector\n" + "".join(f"f{k},01\n" for k in range(12)))
    (tmp_path / "rates.csv").write_text("currency,rate\nUSD,0.9\n")
    files = "--payments", "payments.csv", "--firms", "firms.csv", "--rates", "rates.csv", "--currency", "EUR"
    done = run_cli("agent", "init", "site", "--name", "north", *files, "--column", "amount=Wert in Geld")
    assert done.exit_code == 0, done.stderr
    read = tomllib.loads((tmp_path / "site" / "agent.toml").read_text())["read"]
    assert (read["decimal"], read["columns"]["amount"]) == ("comma", "Wert in Geld")
    monkeypatch.chdir(tmp_path / "site")
    assert "12 clients, 11 links" in run_cli("agent", "check", ".").stdout
