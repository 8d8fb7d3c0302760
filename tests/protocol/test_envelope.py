import base64
import json

import pytest

from fedrecon.errors import InputError, Violation
from fedrecon.protocol.envelope import keys, strict_json
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.limits import MAX_DEPTH

KEY = keys.PrivateKey.from_private_bytes(bytes(range(32)))


def test_the_signature_is_over_the_pre_authentication_encoding():
    members = json.loads(Envelope.sign(b"hello world", KEY, "http://example.com/HelloWorld").to_bytes())
    signature = base64.b64decode(members["signatures"][0]["sig"], validate=True)
    KEY.public_key().verify(signature, b"DSSEv1 29 http://example.com/HelloWorld 11 hello world")
    assert members["signatures"][0]["keyid"] == keys.fingerprint(keys.public_text(KEY))


def test_only_the_signer_s_key_verifies():
    envelope = Envelope.from_bytes(Envelope.sign(b"{}", KEY).to_bytes())
    assert envelope.is_signed_by(keys.public_text(KEY))
    assert not envelope.is_signed_by(keys.public_text(keys.PrivateKey.generate()))
    assert not Envelope(b"{ }", envelope.keyid, envelope.signature).is_signed_by(keys.public_text(KEY))


def test_layout_url_safe_base64_and_unknown_members_change_nothing():
    envelope = Envelope.sign(b"\xfb\xff\xfe", KEY)
    members = {**json.loads(envelope.to_bytes()), "payload": "-__-", "comment": "dropped"}
    assert Envelope.from_bytes(json.dumps(members, indent=4).encode()).to_bytes() == envelope.to_bytes()


@pytest.mark.parametrize("payload", ["e30", "e31=", "e3 0=", "é30=", 7, None])
def test_base64_has_one_spelling(payload):
    members = {**json.loads(Envelope.sign(b"{}", KEY).to_bytes()), "payload": payload}
    with pytest.raises(Violation, match="base64"):
        Envelope.from_object(members)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b'{"a": 1, "a": 2}', "same key twice"),
        (b'{"a": NaN}', "not a number"),
        (b'{"a": "\xff"}', "not valid JSON"),
        (b"", "not valid JSON"),
        ("{}".encode("utf-8-sig"), "byte-order mark"),
        ("{}".encode("utf-16"), "byte-order mark"),
        (b"[]", "not a JSON object"),
        (b'{"a":' + b"[" * MAX_DEPTH + b"]" * MAX_DEPTH + b"}", "nested deeper"),
        (b"[" * 900, "nested deeper"),
        (b" " * 1001, "larger than"),
    ],
)
def test_json_that_is_unsafe_is_refused(data, cause):
    with pytest.raises(Violation, match=cause):
        strict_json.loads(data, limit=1000, what="it")


def test_brackets_in_text_are_not_nesting():
    text = '\\"' + "[" * 100
    assert strict_json.loads(json.dumps({"a": text}).encode(), limit=1000, what="it") == {"a": text}


def test_a_key_file_is_private_and_its_passphrase_is_needed(tmp_path):
    path = tmp_path / "key.pem"
    keys.save_key(path, KEY, "open sesame")
    assert path.stat().st_mode & 0o777 == 0o600
    assert keys.public_text(keys.load_key(path, "open sesame")) == keys.public_text(KEY)
    for passphrase, cause in ((None, "needs its passphrase"), ("wrong", "passphrase is wrong")):
        with pytest.raises(InputError, match=cause):
            keys.load_key(path, passphrase)


@pytest.mark.parametrize("text", ["", 'a"b\\', "%b\n", "é\u2028"])
def test_an_envelope_is_written_as_compact_json_whatever_its_texts(text):
    payload = bytes(range(256))
    members = {
        "payloadType": text,
        "payload": base64.b64encode(payload).decode(),
        "signatures": [{"keyid": text, "sig": "c2ln"}],
    }
    written = Envelope(payload, text, b"sig", text).to_bytes()
    assert written == json.dumps(members, separators=(",", ":")).encode() + b"\n"
