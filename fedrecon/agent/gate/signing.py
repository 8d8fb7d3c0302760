"""The gate: the one place where a site signs anything, and so the only way out.

It parses the finished bytes of an answer, and checks that:
1. They are this site's answer to the open job, with no other field, and pass the checks of the coordinator's fold.
2. Every figure follows from the links, and keeps the rules of its kind of study. `masked/__init__.py` lists them for a
   blurred study. In the others no firm or two may dominate an amount, nor in an open one be solvable from several.
3. Any figure that depends on δ uses only rounded sizes, so that a chosen δ cannot probe a true size.
In a masked or blurred study the gate then adds the masks itself, and signs the masked answer.
A fault means a bug in the code that drafts answers. Its text stays at the site.

A request over the network may carry only an answer that the ledger has as released, a notice with a fixed code, the
signed history that the coordinator itself sent, or nothing.
"""

from collections.abc import Callable, Iterator

from fedrecon.agent.gate.evidence import Evidence, output_faults
from fedrecon.agent.gate.masked import answers as masked_answers
from fedrecon.agent.gate.masked import masks
from fedrecon.agent.gate.open import answers as open_answers
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.errors import RefusedError, Violation
from fedrecon.protocol import requests
from fedrecon.protocol.entry import Entry, decode, encode
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.envelope.keys import PrivateKey
from fedrecon.protocol.fold import answer_faults
from fedrecon.protocol.limits import MAX_ENTRY_BYTES
from fedrecon.protocol.messages import Answer, AnyMessage, Family, LastAnswer
from fedrecon.protocol.state import State
from fedrecon.protocol.transcript import pack_job, unpack_job

_CHECKS: dict[Family, Callable[..., Iterator[str]]] = {
    "open": open_answers.answer_faults,
    "masked": masked_answers.answer_faults,
}
_MASKED: Callable[..., Answer] = masks.masked
_ENVELOPE_ROOM = 1024  # bytes for the signature, beside the payload in base64


class GateError(RefusedError):
    def __init__(self, site: str, fault: str) -> None:
        super().__init__(
            f"the gate refused the answer, because {fault}",
            place=f"site {site}",
            remedy="Nothing has left the site. Please report this as a bug, without any data.",
        )


def faults(site: Evidence, state: State, message: AnyMessage) -> Iterator[str]:
    """Why a message may not leave as the answer to the state's open job."""
    local = site.local
    if not isinstance(message, Answer) or (message.study, message.sender) != (local.study.study, local.name):
        yield "it is not this site's answer in this study"
    elif public_faults := [violation.cause for violation in answer_faults(state, message)]:
        yield from public_faults
    else:
        yield from _CHECKS[state.study.family](site, state, message)
        if isinstance(message, LastAnswer):
            yield from output_faults(site, message)


def release(site: Evidence, state: State, draft: Answer, key: PrivateKey) -> Entry:
    """Sign an answer that has no fault."""
    payload = encode(draft)
    if len(payload) * 4 // 3 + _ENVELOPE_ROOM > MAX_ENTRY_BYTES:
        raise GateError(site.local.name, f"it is larger than the limit of {MAX_ENTRY_BYTES:,} bytes")
    try:
        message = decode(payload)
    except Violation as violation:
        raise GateError(site.local.name, violation.cause) from None
    for fault in faults(site, state, message):
        raise GateError(site.local.name, fault)
    if state.study.settings.masked:
        message = _MASKED(site, state, message)
        payload = encode(message)
    envelope = Envelope.sign(payload, key)
    return Entry(envelope, message, envelope.digest())


def sign_request(
    folder: AgentFolder, key: PrivateKey, study: str, route: requests.Route, body: bytes, challenge: str
) -> str:
    """The Authorization header of a request whose body may leave."""
    if route == "POST /v1/answers":
        allowed = any(release.released_at and release.envelope == body for release in folder.log.releases(study))
    elif route == "POST /v1/notices":
        allowed = body == requests.Notice.model_validate_json(body).model_dump_json().encode()
    elif route == "POST /v1/entries":
        envelopes = unpack_job(body)
        allowed = body == pack_job(envelopes) and tuple(map(Envelope.digest, envelopes)) == folder.joined(study).seen
    else:
        allowed = not body
    if not allowed:
        raise GateError(folder.name, f"its body is not one that {route} may carry")
    request = requests.Request(
        protocol=1, study=study, sender=folder.name, route=route, body=requests.body_digest(body), challenge=challenge
    )
    return requests.authorization(Envelope.sign(request.model_dump_json().encode(), key, requests.REQUEST_TYPE))
