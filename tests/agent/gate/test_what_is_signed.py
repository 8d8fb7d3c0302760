"""What the gate signs at all: this site's answer to the open job, and requests with a body that may leave."""

import hashlib
import hmac
from types import SimpleNamespace

import pytest

from fedrecon.agent.gate import signing
from fedrecon.agent.gate.evidence import output_faults
from fedrecon.agent.gate.signing import GateError
from fedrecon.protocol import fold, requests
from fedrecon.protocol.entry import Entry, encode
from fedrecon.protocol.masked.state import COUNTS
from fedrecon.protocol.open.messages import AbortV1
from fedrecon.protocol.transcript import pack_job
from tests.agent.gate.by_hand import buy, site, summary
from tests.protocol import by_hand as masked
from tests.protocol.by_hand import SIGNING_KEYS, signed

KEY = SIGNING_KEYS["north"]
LOCAL = site(buy("na012", "ra012"), samples=2)
STUDY = signed(LOCAL.study)
STATE = fold.begin(STUDY)
ANSWER = summary(LOCAL).model_copy(update={"job": STUDY.digest})


def release(draft):
    return signing.release(SimpleNamespace(local=LOCAL), STATE, draft, KEY)


def refusal(function, *arguments):
    with pytest.raises(GateError) as caught:
        function(*arguments)
    assert caught.value.place == "site north"
    assert caught.value.remedy.startswith("Nothing has left the site")
    return caught.value.cause.removeprefix("the gate refused the answer, because ")


def test_a_true_answer_is_signed_as_it_is():
    assert release(ANSWER) == signed(ANSWER)


@pytest.mark.parametrize(
    "draft",
    [
        ANSWER.model_copy(update={"sender": "south"}),
        ANSWER.model_copy(update={"study": "1" * 32}),
        AbortV1(study=ANSWER.study, sender="north", history=(), round=1, reason="na0 buys for 300"),
    ],
)
def test_only_this_site_s_answer_in_this_study_is_signed(draft):
    assert refusal(release, draft) == "it is not this site's answer in this study"


def test_an_answer_over_the_limit_in_its_envelope_is_not_signed(monkeypatch):
    size = len(encode(ANSWER)) * 4 // 3 + 1024
    monkeypatch.setattr(signing, "MAX_ENTRY_BYTES", size)
    assert len(release(ANSWER).envelope.to_bytes()) <= size
    monkeypatch.setattr(signing, "MAX_ENTRY_BYTES", size - 1)
    assert refusal(release, ANSWER) == f"it is larger than the limit of {size - 1:,} bytes"


def test_a_masked_study_s_answer_is_signed_only_with_its_masks(monkeypatch):
    """The checks of the figures and the masks themselves have tests of their own."""
    state = masked.open_round(COUNTS)
    plain, hidden = masked.answer(state, "north"), masked.answer(state, "north", links=12345)
    monkeypatch.setitem(signing._CHECKS, "masked", lambda *_: iter(()))
    monkeypatch.setattr(signing, "_MASKED", lambda site, state, answer: hidden if answer == plain else None)
    evidence = SimpleNamespace(local=SimpleNamespace(study=state.study, name="north"))
    assert signing.release(evidence, state, plain, KEY) == signed(hidden)


FILES = ("degrees.parquet", "sample-0001.parquet", "sample-0002.parquet")


@pytest.mark.parametrize("name", FILES)
def test_a_receipt_commits_to_every_output_file(tmp_path, name):
    for file in FILES:
        (tmp_path / file).write_text(file)
    digests = b"".join(hashlib.sha256(file.encode()).digest() for file in FILES)
    evidence = SimpleNamespace(local=LOCAL, outputs=tmp_path, salt=b"salt")
    receipt = SimpleNamespace(outputs=hmac.digest(b"salt", digests, "sha256").hex())
    assert list(output_faults(evidence, receipt)) == []
    (tmp_path / name).write_text("changed")
    assert list(output_faults(evidence, receipt)) == ["the output files are not those that the receipt commits to"]
    (tmp_path / name).unlink()
    assert list(output_faults(evidence, receipt)) == [f"the output file {name} is missing"]


NOTICE = requests.Notice(job=STUDY.digest, code="cannot_answer").model_dump_json().encode()
RELEASES = [
    SimpleNamespace(envelope=b"released", released_at="today"),
    SimpleNamespace(envelope=b"held", released_at=None),
]
FOLDER = SimpleNamespace(
    name="north",
    log=SimpleNamespace(releases={ANSWER.study: RELEASES}.get),
    joined={ANSWER.study: SimpleNamespace(seen=(STUDY.digest,))}.get,
)
HISTORY = pack_job([STUDY.envelope])
BODIES = {
    "POST /v1/answers": (b"released", [b"held", b"never drafted"]),
    "POST /v1/notices": (NOTICE, [NOTICE + b" "]),
    "POST /v1/entries": (HISTORY, [HISTORY + b" ", pack_job([STUDY.envelope, Entry.sign(ANSWER, KEY).envelope])]),
    "GET /v1/job": (b"", [b"released"]),
}


@pytest.mark.parametrize("route", BODIES)
def test_a_request_carries_only_what_its_route_may(route):
    def sign(body):
        return signing.sign_request(FOLDER, KEY, ANSWER.study, route, body, "c" * 32)

    allowed, others = BODIES[route]
    request = requests.verify_request(LOCAL.study, sign(allowed), route)
    assert (request.sender, request.body, request.challenge) == ("north", hashlib.sha256(allowed).hexdigest(), "c" * 32)
    for body in others:
        assert refusal(sign, body) == f"its body is not one that {route} may carry"
