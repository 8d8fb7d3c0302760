"""DSSE v1 envelopes with one Ed25519 signature."""

import base64
import hashlib
import json
from dataclasses import dataclass
from typing import Any

from cryptography.exceptions import InvalidSignature

from fedrecon.errors import Violation
from fedrecon.protocol.envelope import keys, strict_json
from fedrecon.protocol.limits import MAX_ENTRY_BYTES

PAYLOAD_TYPE = "application/vnd.fedrecon.message+json"


def _signed_bytes(payload_type: str, payload: bytes) -> bytes:
    """DSSE's pre-authentication encoding."""
    kind = payload_type.encode()
    return b"DSSEv1 %d %b %d %b" % (len(kind), kind, len(payload), payload)


def _encode(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _decode(text: object, field: str) -> bytes:
    """Standard or URL-safe base64, as DSSE allows, but not a mix, and padded, with no spare bit set."""
    if isinstance(text, str) and not (("-" in text or "_" in text) and ("+" in text or "/" in text)):
        standard = text.replace("-", "+").replace("_", "/")
        try:
            data = base64.b64decode(standard, validate=True)
        except ValueError:
            pass
        else:
            if _encode(data) == standard:
                return data
    raise Violation("envelope", f"the envelope's {field} is not padded base64")


@dataclass(frozen=True)
class Envelope:
    payload: bytes
    keyid: str
    signature: bytes
    payload_type: str = PAYLOAD_TYPE

    @classmethod
    def sign(cls, payload: bytes, key: keys.PrivateKey, payload_type: str = PAYLOAD_TYPE) -> "Envelope":
        keyid = keys.fingerprint(keys.public_text(key))
        return cls(payload, keyid, key.sign(_signed_bytes(payload_type, payload)), payload_type)

    @classmethod
    def from_bytes(cls, data: bytes, payload_type: str = PAYLOAD_TYPE) -> "Envelope":
        return cls.from_object(strict_json.loads(data, limit=MAX_ENTRY_BYTES, what="the envelope"), payload_type)

    @classmethod
    def from_object(cls, members: Any, payload_type: str = PAYLOAD_TYPE) -> "Envelope":
        """Read a parsed envelope. Unknown members are ignored, as DSSE requires, and so are never passed on."""
        if not isinstance(members, dict) or members.get("payloadType") != payload_type:
            raise Violation("envelope", f"this is no DSSE envelope with the payload type {payload_type}")
        match members.get("signatures"):
            case [{"keyid": str(keyid), "sig": signature}]:
                payload = _decode(members.get("payload"), "payload")
                return cls(payload, keyid, _decode(signature, "signature"), payload_type)
        raise Violation("envelope", "the envelope must have exactly one signature, with its keyid")

    def to_bytes(self) -> bytes:
        """Compact JSON. The payload is put in as it is, since base64 needs no escapes and can be long."""
        signatures = json.dumps([{"keyid": self.keyid, "sig": _encode(self.signature)}], separators=(",", ":"))
        members = json.dumps(self.payload_type).encode(), base64.b64encode(self.payload), signatures.encode()
        return b'{"payloadType":%b,"payload":"%b","signatures":%b}\n' % members

    def digest(self) -> str:
        """SHA-256 of the payload, so that laying the envelope out differently changes nothing."""
        return hashlib.sha256(self.payload).hexdigest()

    def is_signed_by(self, public_key: str) -> bool:
        if keys.has_small_order(public_key):  # a signature under such a key proves nothing
            return False
        try:
            keys.public_key(public_key).verify(self.signature, _signed_bytes(self.payload_type, self.payload))
        except InvalidSignature:
            return False
        return self.keyid == keys.fingerprint(public_key)
