"""An entry of a transcript: a message in its envelope."""

import re
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from fedrecon._version import __version__
from fedrecon.errors import Violation
from fedrecon.protocol.envelope import strict_json
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.envelope.keys import PrivateKey
from fedrecon.protocol.limits import MAX_ENTRY_BYTES
from fedrecon.protocol.messages import AnyMessage, Study
from fedrecon.protocol.versions import PROTOCOLS
from fedrecon.storage.field_errors import explain


def encode(message: AnyMessage) -> bytes:
    return message.model_dump_json().encode()


def _not_as_written(written: Any, read: Any) -> str | None:
    """The first place where pydantic filled in a default, or took one form for another.

    A signed message means what its bytes say, to any implementation and any later version of this one.
    """
    if isinstance(read, dict) and isinstance(written, dict):
        for key, value in read.items():
            if (place := _not_as_written(written[key], value) if key in written else "") is not None:
                return f".{key}{place}"
        return None
    if isinstance(read, list) and isinstance(written, list):
        if written == read and not (read and isinstance(read[0], dict)):  # True == 1, but only fields take it for 1
            return None
        return next((place for place in map(_not_as_written, written, read) if place is not None), None)
    return None if type(read) is float or (type(written), written) == (type(read), read) else ""


def _upgrade(members: dict[str, Any], version: object) -> str:
    """The study of a later protocol names the release that it `needs`. Only a well-formed number is repeated."""
    needs = members.get("needs")
    if type(version) is not int or version <= max(PROTOCOLS):
        return "Upgrade the side that has the older fedrecon."
    if isinstance(needs, str) and re.fullmatch(r"[0-9]{1,4}(\.[0-9]{1,4}){2}", needs):
        return f"Upgrade to fedrecon {needs} or later. This is {__version__}."
    return f"Upgrade to a fedrecon that is later than this one, {__version__}."


def decode(payload: bytes, study: Study | None = None) -> AnyMessage:
    """With `study`, the message must be of its protocol version."""
    members = strict_json.loads(payload, limit=MAX_ENTRY_BYTES, what="the payload")
    version, kind = members.get("protocol"), members.get("kind")
    spoken = [study.protocol] if study else list(PROTOCOLS)
    if type(version) is not int or version not in spoken:
        raise Violation(
            "version",
            f"the message has protocol version {version!r:.20}, and "
            f"{'the study has' if study else 'this fedrecon speaks'} version {' or '.join(map(str, spoken))}",
            remedy=_upgrade(members, version),
        )
    if not isinstance(kind, str) or kind not in PROTOCOLS[version].kinds:
        raise Violation("schema", f"the message is of the unknown kind {kind!r:.40}")
    try:
        message = PROTOCOLS[version].kinds[kind].model_validate_json(payload)
    except ValidationError as error:
        raise Violation("schema", f"the {kind} message is malformed ({explain(error)})") from None
    if (field := _not_as_written(members, message.model_dump(mode="json"))) is not None:
        raise Violation("schema", f"{kind}{field:.200} is missing, or is not written as the schema asks")
    return message


@dataclass(frozen=True)
class Entry:
    """Well-formed, but not yet believed: the fold checks who signed it."""

    envelope: Envelope
    message: AnyMessage
    digest: str

    @classmethod
    def sign(cls, message: AnyMessage, key: PrivateKey) -> "Entry":
        envelope = Envelope.sign(encode(message), key)
        return cls(envelope, message, envelope.digest())

    @classmethod
    def open(cls, envelope: Envelope, study: Study | None = None) -> "Entry":
        return cls(envelope, decode(envelope.payload, study), envelope.digest())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Entry":
        return cls.open(Envelope.from_bytes(data))
