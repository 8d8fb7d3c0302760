"""How a site signs its HTTP requests, and the routes that it may ask for."""

import base64
import hashlib
import ipaddress
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, StringConstraints, ValidationError

from fedrecon.errors import Violation
from fedrecon.protocol.envelope import strict_json
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.fields import Digest, Name, Record, StudyId
from fedrecon.protocol.fold import signer
from fedrecon.protocol.limits import MAX_REQUEST_BYTES
from fedrecon.protocol.messages import Study
from fedrecon.storage.field_errors import explain

ROUTES_VERSION = 1
"""Of the routes and their requests, which carry the entries of any protocol version."""
REQUEST_TYPE = "application/vnd.fedrecon.request+json"
SCHEME = "Fedrecon"

Route = Literal[
    "GET /v1/status",
    "GET /v1/job",
    "GET /v1/transcript",
    "GET /v1/openapi.json",
    "POST /v1/answers",
    "POST /v1/notices",
    "POST /v1/entries",
]
NoticeCode = Literal["awaiting_approval", "refused_job", "cannot_answer"]
NOTICE_CODES: tuple[NoticeCode, ...] = get_args(NoticeCode)
Challenge = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}$")]


class Request(Record):
    protocol: Literal[1]
    study: StudyId
    sender: Name
    route: Route
    body: Digest
    challenge: Challenge
    """Chosen by the service and soon replaced, so that a recorded request cannot be played again later."""


class Notice(Record):
    """Why a site has not answered. It has no room for anything from the site's data, and is not in the transcript."""

    job: Digest
    code: NoticeCode


def body_digest(body: bytes) -> str:
    return hashlib.sha256(body).hexdigest()


def authorization(envelope: Envelope) -> str:
    return f"{SCHEME} {base64.b64encode(envelope.to_bytes()).decode()}"


def verify_request(study: Study, header: str | None, route: str) -> Request:
    """The request that an Authorization header signs, if a site of the study signed it for this route."""
    scheme, _, token = (header or "").partition(" ")
    try:
        data = base64.b64decode(token, validate=True) if scheme == SCHEME and len(token) <= MAX_REQUEST_BYTES else b""
    except ValueError:
        data = b""
    if not data:
        raise Violation("signature", "the request is not signed by a member of the study")
    envelope = Envelope.from_bytes(data, REQUEST_TYPE)
    site = signer(study, envelope)
    if (
        strict_json.loads(envelope.payload, limit=MAX_REQUEST_BYTES, what="the request").get("protocol")
        != ROUTES_VERSION
    ):
        raise Violation("version", f"this coordinator speaks protocol version {ROUTES_VERSION} only")
    try:
        request = Request.model_validate_json(envelope.payload)
    except ValidationError as error:
        raise Violation("schema", f"the request is malformed ({explain(error)})") from None
    if request.study != study.study:
        raise Violation("study", "the request is for another study than the one that this coordinator runs")
    if (request.sender, request.route) != (site, route) or study.member(site) is None:
        raise Violation("signature", "the request is signed for another site or another route")
    return request


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Health(BaseModel, json_schema_serialization_defaults_required=True):
    status: str = "ok"
    protocols: list[int]
    version: str
    challenge: Challenge
