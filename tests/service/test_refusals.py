"""What the coordinator refuses, over the network and from files. Each refusal leaves its store as it was."""

import json
import socket
import sys
from pathlib import Path

import httpx
import pytest

from fedrecon.agent.gate import signing
from fedrecon.agent.transport.connection import Address
from fedrecon.agent.transport.coordinator_api import CoordinatorApi
from fedrecon.coordinator.service import LIFE_SECONDS, Challenges, bare_app
from fedrecon.protocol import requests
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.limits import MAX_ENTRY_BYTES
from tests.service.world import World

STRANGER = keys.PrivateKey.generate()


@pytest.fixture(scope="module")
def served(tmp_path_factory, sites, run_cli):
    """A study in round 1, in which north has answered and south's answer is ready but not sent."""
    world = World(tmp_path_factory.mktemp("refusals"), sites, run_cli)
    world.carry("north")
    world.answers = {
        name: world.agent(name).respond(world.coordinator.current().job_file()).answer for name in world.names
    }
    world.service = world.serve()
    stored = (world.hub / "store.sqlite").read_bytes()
    world.is_unchanged = lambda: (world.hub / "store.sqlite").read_bytes() == stored
    with httpx.Client(base_url=world.url, trust_env=False) as world.http:
        yield world
    world.close()


def header(world, route, body=b"", key=None, **changes):
    fields = {
        "protocol": 1,
        "study": world.coordinator.study.study,
        "sender": "south",
        "route": route,
        "body": requests.body_digest(body),
        "challenge": world.http.get("/v1/health").json()["challenge"],
    }
    envelope = Envelope.sign(
        json.dumps(fields | changes).encode(), key or world.agent("south").key, requests.REQUEST_TYPE
    )
    return {"Authorization": requests.authorization(envelope)}


def changed(world, name="south", key=None, **changes):
    members = json.loads(Envelope.from_bytes(world.answers[name]).payload) | changes
    return Envelope.sign(json.dumps(members).encode(), key or world.agent(name).key).to_bytes()


def bad_signature(world):
    envelope = Envelope.from_bytes(world.answers["south"])
    return Envelope(envelope.payload + b" ", envelope.keyid, envelope.signature).to_bytes()


def early_density(world):
    members = json.loads(Envelope.from_bytes(world.answers["south"]).payload)
    fields = {name: members[name] for name in ("protocol", "study", "sender", "job")}
    fields |= {"kind": "density", "round": 2, "sums": [1.0] * 5, "links": 0, "stood_in": 0, "stood_in_complete": True}
    return Envelope.sign(
        json.dumps(fields | {"sells_to": [], "buys_from": []}).encode(), world.agent("south").key
    ).to_bytes()


ANSWERS = {
    "unknown key": (lambda w: changed(w, key=STRANGER), "no member"),
    "another site's name": (lambda w: changed(w, key=w.agent("west").key), "may not send"),
    "another study": (lambda w: changed(w, study="0" * 32), "another study"),
    "another job": (lambda w: changed(w, job="0" * 64), "open job"),
    "another round": (early_density, "open job"),
    "bad signature": (bad_signature, "signature"),
    "second answer": (lambda w: changed(w, "north", within_delta=None), "already answered"),
    "NaN": (lambda w: changed(w, within_delta=float("nan")), "NaN"),
    "negative count": (lambda w: changed(w, firms=-1), "firms"),
    "unknown field": (lambda w: changed(w, largest="F0000001"), "largest"),
    "unknown version": (lambda w: changed(w, protocol=2), "protocol version 2"),
    "deep payload": (lambda w: changed(w, firms=json.loads("[" * 99 + "]" * 99)), "nested"),
    "deep envelope": (lambda w: b"[" * 1_000_000, "nested"),
    "the study": (lambda w: (w.hub / "study.json").read_bytes(), "not a site's answer"),
    "empty": (lambda w: b"", "not valid JSON"),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_a_bad_answer_is_refused_with_its_reason(served, tmp_path, name):
    make, reason = ANSWERS[name]
    body = make(served)
    response = served.http.post("/v1/answers", content=body, headers=header(served, "POST /v1/answers", body))
    assert (response.status_code, reason in response.json()["reason"]) == (400, True)
    (tmp_path / "answer.json").write_bytes(body)
    done = served.cli("coordinator", "import", served.hub, tmp_path / "answer.json")
    assert (done.exit_code, reason in done.stderr) == (2 if response.json()["check"] == "envelope" else 1, True)
    assert served.is_unchanged()


def test_the_same_answer_twice_is_taken_once(served):
    body = served.answers["north"]
    response = served.http.post("/v1/answers", content=body, headers=header(served, "POST /v1/answers", body))
    assert (response.status_code, response.json(), served.is_unchanged()) == (200, {"new": False}, True)


def test_every_route_but_health_is_closed_to_strangers(served):
    described = bare_app().openapi()["paths"]
    routes = {f"{method.upper()} {path}" for path, methods in described.items() for method in methods}
    assert "GET /v1/job" in routes
    for route in routes - {"GET /v1/health"}:
        for headers in (
            {},
            {"Authorization": "Fedrecon !"},
            header(served, route, key=STRANGER),
            header(served, route, key=served.coordinator.key, sender="coordinator"),
            header(served, route, sender="north"),
            header(served, route, study="0" * 32),
            header(served, route, challenge="0" * 32),
            header(served, route, protocol=2),
            header(served, "GET /v1/status" if route != "GET /v1/status" else "GET /v1/job"),
        ):
            response = served.http.request(*route.split(), headers=headers)
            assert (response.status_code, set(response.json())) == (401, {"check", "reason"})
    assert served.coordinator.study.study not in served.http.get("/v1/health").text
    assert [served.http.get(path).status_code for path in ("/docs", "/openapi.json", "/v2/job")] == [404] * 3
    assert served.is_unchanged()


def test_a_request_covers_its_body(served):
    response = served.http.post(
        "/v1/answers", content=served.answers["south"], headers=header(served, "POST /v1/answers")
    )
    assert (response.status_code, served.is_unchanged()) == (401, True)


def test_a_notice_has_no_room_for_text(served):
    body = json.dumps({"job": "0" * 64, "code": "firm F0000001 is bad"}).encode()
    response = served.http.post("/v1/notices", content=body, headers=header(served, "POST /v1/notices", body))
    assert (response.status_code, served.is_unchanged(), "F0000001" in served.service.output) == (400, True, False)


def test_the_gate_signs_no_request_with_another_body(served):
    agent, study = served.agent("south"), served.coordinator.study.study
    for route, body in (("POST /v1/answers", changed(served, within_delta=None)), ("GET /v1/job", b"F0000001")):
        with pytest.raises(signing.GateError):
            signing.sign_request(agent.folder, agent.key, study, route, body, "0" * 32)


def peak_memory(process):
    lines = Path(f"/proc/{process.popen.pid}/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith("VmHWM")).split()[1])


@pytest.mark.skipif(sys.platform != "linux", reason="reads the service's peak memory from /proc")
@pytest.mark.parametrize("how", ["declared", "chunked", "unsigned"])
def test_an_oversized_body_is_refused_without_being_read(served, how):
    fields = {} if how == "unsigned" else header(served, "POST /v1/answers")
    fields |= {"Transfer-Encoding": "chunked"} if how == "chunked" else {"Content-Length": 10 * MAX_ENTRY_BYTES}
    head = "POST /v1/answers HTTP/1.1\r\nHost: test\r\n" + "".join(f"{k}: {v}\r\n" for k, v in fields.items()) + "\r\n"
    before = peak_memory(served.service)
    with socket.create_connection(("127.0.0.1", served.port), timeout=60) as connection:
        connection.sendall(head.encode())
        if how == "chunked":  # one byte over the limit, and no end: the refusal cannot wait for the rest
            connection.sendall(b"%x\r\n" % (10 * MAX_ENTRY_BYTES) + bytes(MAX_ENTRY_BYTES + 1))
        assert connection.recv(12) == (b"HTTP/1.1 401" if how == "unsigned" else b"HTTP/1.1 413")
    assert peak_memory(served.service) - before < (2 if how == "chunked" else 0.1) * MAX_ENTRY_BYTES
    assert served.is_unchanged()


def test_an_oversized_file_is_refused(served, tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(MAX_ENTRY_BYTES + 1)
    done = served.cli("coordinator", "import", served.hub, tmp_path / "huge.json")
    assert (done.exit_code, "larger than the limit" in done.stderr, served.is_unchanged()) == (2, True, True)


def test_the_published_description_is_that_of_the_routes(served):
    with CoordinatorApi(served.agent("south"), served.coordinator.study.study, Address(served.url)) as client:
        live = json.loads(client.call("GET /v1/openapi.json").body)
    published = json.loads((Path(__file__).parents[2] / "protocols" / "openapi.json").read_text())

    def outline(api):
        operations = {
            (path, method): set(op["responses"]) for path, ops in api["paths"].items() for method, op in ops.items()
        }
        return operations, {name: set(schema["properties"]) for name, schema in api["components"]["schemas"].items()}

    assert outline(live) == outline(published), "run scripts/generate/openapi.py"


def test_a_challenge_expires():
    now = [0.0]
    challenges = Challenges(lambda: now[0])
    first = challenges.current()
    now[0] += LIFE_SECONDS
    assert challenges.accepts(first)
    now[0] += LIFE_SECONDS
    assert not challenges.accepts(first)
