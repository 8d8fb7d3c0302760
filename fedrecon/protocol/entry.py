"""An entry of a transcript: a message in its envelope."""

from dataclasses import dataclass

from pydantic import ValidationError

from fedrecon.protocol import strict_json
from fedrecon.protocol.dsse import Envelope
from fedrecon.protocol.keys import PrivateKey
from fedrecon.protocol.limits import MAX_ENTRY_BYTES
from fedrecon.protocol.messages import KINDS, PROTOCOL_VERSION, Message
from fedrecon.protocol.violation import Violation


def encode(message: Message) -> bytes:
    return message.model_dump_json().encode()


def decode(payload: bytes) -> Message:
    members = strict_json.loads(payload, limit=MAX_ENTRY_BYTES, what="the payload")
    version, kind = members.get("protocol"), members.get("kind")
    if type(version) is not int or version != PROTOCOL_VERSION:
        raise Violation(
            "version",
            f"the message has protocol version {version!r:.20}, and this fedrecon speaks version {PROTOCOL_VERSION}",
            remedy="Upgrade the side that has the older fedrecon.",
        )
    if not isinstance(kind, str) or kind not in KINDS:
        raise Violation("schema", f"the message is of the unknown kind {kind!r:.40}")
    if type(members.get("round")) is not int:
        raise Violation("schema", f"the {kind} message does not name its round")
    try:
        return KINDS[kind].model_validate_json(payload)
    except ValidationError as error:
        raise Violation("schema", f"the {kind} message is malformed ({strict_json.explain(error)})") from None


@dataclass(frozen=True)
class Entry:
    """Well-formed, but not yet believed: the fold checks who signed it."""

    envelope: Envelope
    message: Message
    digest: str

    @classmethod
    def sign(cls, message: Message, key: PrivateKey) -> "Entry":
        envelope = Envelope.sign(encode(message), key)
        return cls(envelope, message, envelope.digest())

    @classmethod
    def open(cls, envelope: Envelope) -> "Entry":
        return cls(envelope, decode(envelope.payload), envelope.digest())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Entry":
        return cls.open(Envelope.from_bytes(data))
