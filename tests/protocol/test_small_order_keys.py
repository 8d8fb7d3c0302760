"""Anyone can sign under an Ed25519 key of small order, so none is taken, wherever a signing key enters."""

import base64
import json

import pytest
from cryptography.exceptions import InvalidSignature

from fedrecon.agent.home.folder import AgentFolder, AgentSettings
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.errors import Violation
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.envelope.dsse import PAYLOAD_TYPE, Envelope
from fedrecon.protocol.fold import begin
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Settings

CANONICAL = (
    "01" + "00" * 31,
    "ec" + "ff" * 30 + "7f",
    "00" * 32,
    "00" * 31 + "80",
    "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
    "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc85",
    "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a",
    "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac03fa",
)
NOT_CANONICAL = (
    "01" + "00" * 30 + "80",  # x = 0, with a sign
    "ec" + "ff" * 31,
    "ed" + "ff" * 30 + "7f",  # y = p
    "ed" + "ff" * 31,
    "ee" + "ff" * 30 + "7f",  # y = p + 1
    "ee" + "ff" * 31,
)
SMALL = [base64.b64encode(bytes.fromhex(key)).decode() for key in (*CANONICAL, *NOT_CANONICAL)]
FIXED_SIGNATURE = bytes.fromhex(CANONICAL[0]) + bytes(32)
"""Under a key of order n, this verifies one message in n."""
REFUSAL = "the key has small order, so anyone could sign with it"


def forged(payload, key):
    """The payload, with spaces after it until `cryptography` itself takes the fixed signature for it."""
    for spaces in range(200):
        padded = payload + b" " * spaces
        signed = b"DSSEv1 %d %b %d %b" % (len(PAYLOAD_TYPE), PAYLOAD_TYPE.encode(), len(padded), padded)
        try:
            keys.public_key(key).verify(FIXED_SIGNATURE, signed)
        except InvalidSignature:
            continue
        return Envelope(padded, keys.fingerprint(key), FIXED_SIGNATURE)
    pytest.fail(f"no signature could be forged under {key}")


@pytest.fixture
def north(tmp_path):
    settings = AgentSettings(payments=tmp_path / "payments.csv", firms=tmp_path / "firms.csv")
    return AgentFolder.create(tmp_path / "north", "north", settings, 100)


@pytest.fixture(params=[Settings(), MaskedSettings(sectors=("A", "B"))], ids=["open", "masked"])
def coordinator(request, tmp_path, north):
    south = AgentFolder.create(tmp_path / "south", "south", north.settings, 100)
    return Coordinator.create(tmp_path / "hub", [north.identity, south.identity], request.param)


def study_with(coordinator, field, key):
    """A study whose only defect is that key."""
    study = coordinator.study.model_dump(mode="json")
    if field == "coordinator_key":
        return forged(json.dumps({**study, field: key}).encode(), key)
    study["sites"][1]["public_key"] = key
    return Envelope.sign(json.dumps(study).encode(), coordinator.key)


@pytest.mark.parametrize("key", SMALL, ids=[*CANONICAL, *NOT_CANONICAL])
def test_no_envelope_is_signed_by_such_a_key(key):
    assert not forged(b"{}", key).is_signed_by(key)


def test_coordinator_init_refuses_such_an_identity(north, tmp_path, run_cli):
    for key in SMALL:
        (tmp_path / "south.json").write_text(json.dumps({"name": "south", "public_key": key, "max_clients": 100}))
        identities = north.path / "identity.json", tmp_path / "south.json"
        done = run_cli("coordinator", "init", tmp_path / "hub", "--site", *identities)
        assert done.exit_code == 2
        assert f"south.json: public_key: {REFUSAL}" in done.stderr
        assert not (tmp_path / "hub").exists()


@pytest.mark.parametrize("field", ["coordinator_key", "sites.1.public_key"])
def test_a_study_with_such_a_key_is_not_folded_joined_or_passed(coordinator, north, field, tmp_path, run_cli):
    for key in SMALL:
        with pytest.raises(Violation, match=f"{field}: {REFUSAL}"):
            begin(Entry.open(study_with(coordinator, field, key)))

    (tmp_path / "transcript").mkdir()
    file = tmp_path / "transcript" / "000001-study.json"
    file.write_bytes(study_with(coordinator, field, SMALL[0]).to_bytes())
    done = run_cli("agent", "join", north.path, file)
    assert (done.exit_code, f"{field}: {REFUSAL}" in done.stderr, north.log.studies()) == (1, True, [])
    done = run_cli("audit", file.parent, "--json")
    finding = done.json["findings"][0]
    assert (done.exit_code, finding["check"], f"{field}: {REFUSAL}" in finding["message"]) == (1, "schema", True)
