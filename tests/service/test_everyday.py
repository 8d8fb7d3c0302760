"""What an operator is told and asked along the way."""

import io
import ipaddress
import json
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from fedrecon.coordinator.contacts import Contacts
from fedrecon.coordinator.serve import Listener, url_host
from fedrecon.demo.economy import generate
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.transcript import write_transcript
from tests.federation import Federation

ECONOMY = generate(400, 3, seed=1)


def test_agent_status_says_who_is_waited_for(tmp_path, run_cli):
    federation = Federation(tmp_path, ECONOMY, MaskedSettings(), approval="manual")
    north = federation.agents["north"]

    def standing():
        (study,) = run_cli("agent", "status", tmp_path / "north", "--json").json["studies"]
        assert study["detail"] in run_cli("agent", "status", tmp_path / "north").stdout
        return study["state"], study["waits_for"], study["released"]

    assert standing() == ("keys", "agent", 0)
    assert north.respond(federation.job).held
    assert standing() == ("keys", "operator", 0)
    with north.folder.locked():
        assert standing() == ("keys", "agent", 0)
    run_cli("agent", "approve", tmp_path / "north")
    assert standing() == ("keys", "agent", 0)
    federation.answer("north")
    assert standing() == ("keys", "coordinator", 1)
    assert list(tmp_path.glob("north/studies/*/mask-seed.json"))
    assert run_cli("agent", "replace-key", tmp_path / "north", "--abandon-studies").exit_code == 0
    assert standing() == ("abandoned", None, 1)
    assert not list(tmp_path.glob("north/studies/*/mask-seed.json"))


def test_a_new_key_keeps_a_passphrase_and_needs_no_old_key(tmp_path, run_cli, monkeypatch):
    Federation(tmp_path, ECONOMY)
    (tmp_path / "north" / "key.pem").unlink()
    with monkeypatch.context() as patch:
        patch.setenv("FEDRECON_PASSPHRASE", "secret")
        assert run_cli("agent", "replace-key", tmp_path / "north", "--abandon-studies").exit_code == 0
    key = (tmp_path / "north" / "key.pem").read_bytes()
    assert (b"ENCRYPTED" in key, run_cli("agent", "replace-key", tmp_path / "north").exit_code) == (True, 2)
    assert (tmp_path / "north" / "key.pem").read_bytes() == key


def test_a_false_key_that_was_only_joined_does_not_become_the_known_one(tmp_path, run_cli):
    Federation(tmp_path, ECONOMY).answer("north")
    identities = [tmp_path / name / "identity.json" for name in ECONOMY.sites]
    for hub, earlier, changed in (("a", None, True), ("b", "a", True), ("c", "coordinator", False)):
        options = ["--key-from", tmp_path / earlier] if earlier else []
        run_cli("coordinator", "init", tmp_path / hub, *options, "--site", *identities)
        done = run_cli("agent", "join", tmp_path / "north", tmp_path / hub / "study.json")
        assert (done.exit_code, "THE KEY OF coordinator HAS CHANGED" in done.stderr) == (0, changed)


def test_status_has_each_site_s_last_contact(tmp_path, run_cli):
    hub = Federation(tmp_path, ECONOMY).answer("north").coordinator.path
    Contacts(hub).record("south")
    contact = run_cli("coordinator", "status", hub, "--json").json["last_contact"]
    assert contact.pop("west") is None
    assert all(datetime.now(UTC) - datetime.fromisoformat(at) < timedelta(minutes=5) for at in contact.values())
    assert contact["south"] in run_cli("coordinator", "status", hub).stdout


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("settings", "command", "typed", "asked", "signed"),
    [
        (Settings(), ["drop", "--site", "west"], "y\n", True, True),
        (Settings(), ["drop", "--site", "west"], "\n", True, False),
        (Settings(), ["abort"], "", True, False),
        (Settings(), ["abort", "--yes"], "", False, True),
        (MaskedSettings(), ["drop", "--site", "west"], "y\n", False, False),
    ],
)
def test_a_terminal_is_asked_before_a_ruling(tmp_path, run_cli, monkeypatch, settings, command, typed, asked, signed):
    federation = Federation(tmp_path, ECONOMY, settings)
    monkeypatch.setattr("sys.stdin", Terminal(typed))
    done = run_cli("coordinator", *command, federation.coordinator.path)
    assert ("Go on?" in done.stderr, len(federation.entries) == 2, done.exit_code == 0) == (asked, signed, signed)


@pytest.mark.parametrize(
    ("host", "names", "printed", "warned"),
    [
        ("127.0.0.1", ["hub.example", "localhost"], "localhost", False),
        ("127.0.0.1", ["localhost", "127.0.0.1"], "127.0.0.1", False),
        ("0.0.0.0", ["localhost", "*.example", "hub.example"], "hub.example", False),
        ("hub.example", ["*.example"], "hub.example", False),
        ("0.0.0.0", ["*.example"], "NAME.example", True),
        ("0.0.0.0", ["localhost"], "localhost", True),
        ("127.0.0.1", ["hub.example"], "hub.example", True),
    ],
)
def test_the_printed_url_is_one_that_the_certificate_matches(tmp_path, host, names, printed, warned):
    key, subject, now = Ed25519PrivateKey.generate(), x509.Name.from_rfc4514_string("CN=test"), datetime.now(UTC)
    listed = [x509.IPAddress(ipaddress.ip_address(name)) if name[0] == "1" else x509.DNSName(name) for name in names]
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now, now + timedelta(days=1))
    certificate = builder.add_extension(x509.SubjectAlternativeName(listed), critical=False).sign(key, None)
    (tmp_path / "tls.pem").write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
    found, warning = url_host(Listener(host, 0, tmp_path / "tls.pem"))
    assert (found, bool(warning)) == (printed, warned)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("audti", "'audit'"), ("status", "'agent status' or 'coordinator status'"), ("coordinator recovr", "'recover'")],
)
def test_a_mistyped_command_gets_a_suggestion(run_cli, typed, meant):
    done = run_cli(*typed.split())
    assert (done.exit_code, f"Did you mean {meant}?" in done.stderr) == (2, True)


def test_a_mistyped_setting_gets_a_suggestion(tmp_path, run_cli):
    Federation(tmp_path, ECONOMY)
    own, study = tmp_path / "north" / "agent.toml", tmp_path / "study.toml"
    text = own.read_text()
    for old, new, meant in (
        ("approval =", "aproval =", "approval"),
        ("[read.columns]", '[read]\ncurency = "EUR"', "currency"),
        ("dominance = 0.85", 'outputs = "x"', "outputs, above the first [table]"),
    ):
        own.write_text(text.replace(old, new))
        assert f"Did you mean {meant}?" in run_cli("agent", "status", own.parent).stderr
    for line, meant in (("mask = true", "masked"), ("min-firms = 5", "min_firms, under [rules]"), ("zzz = 1", None)):
        study.write_text(line)
        done = run_cli("coordinator", "init", tmp_path / "new", "--site", "any", "--config", study)
        assert f"Did you mean {meant}?" in done.stderr if meant else "Did you" not in done.stderr


@pytest.mark.thorough
def test_compare_says_when_settings_forbid_it_and_refuses_a_failed_audit(tmp_path, run_cli):
    for name, settings in (("a", Settings()), ("b", MaskedSettings(model="dcin"))):
        write_transcript(tmp_path / f"{name}.t", Federation(tmp_path / name, ECONOMY, settings).run().entries)
    done = run_cli("compare", tmp_path / "a.t", tmp_path / "b.t", "--json")
    spoils = {one["setting"]: one["spoils"] for one in done.json["differences"]}
    assert (done.json["comparable"], spoils) == (False, {"model": ["delta"], "masked": []})
    assert {json.dumps(row["sales"]) for row in done.json["sectors"]} == {"null"}
    assert (
        "NO: other settings may explain a change in δ" in run_cli("compare", tmp_path / "a.t", tmp_path / "b.t").stdout
    )
    next((tmp_path / "b.t").glob("000003-*")).unlink()
    assert run_cli("compare", tmp_path / "a.t", tmp_path / "b.t").exit_code == 1
    done = run_cli("show", tmp_path / "b.t", "--sums")
    assert (done.exit_code, "believe none" in done.stderr, "added over" in done.stdout) == (1, True, False)
