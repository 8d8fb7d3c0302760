"""A real service, with its time limits shortened, closes on clients that stall and waits for those that are slow.

Nothing here asserts a speed. A connection that should be closed only has to be closed in the end.
"""

import json
import socket
import time
from contextlib import closing
from http.client import HTTPResponse

import pytest

from fedrecon.coordinator import connections
from fedrecon.protocol import requests
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.limits import MAX_ENTRY_BYTES, MIB
from tests.pages import ROOT
from tests.service.sockets import SITE_KEY, served
from tests.service.world import in_thread, until

SHORT, LONG, LARGE = 2.0, 5.0, 32 * MIB
GIVE_UP = 40
"""Below the 60 seconds that asyncio allows a handshake by itself."""
HEALTH = b"GET /v1/health HTTP/1.1\r\nHost: localhost\r\n"
PRELUDE = f"""
import asyncio, fastapi
from fedrecon.coordinator import connections as limits, service
limits.HANDSHAKE_SECONDS = limits.HEADERS_SECONDS = limits.BODY_SECONDS = limits.CLOSING_SECONDS = {SHORT}
limits.REPLY_SECONDS = {LONG}

@service.routes.get("/large")
async def large():
    return fastapi.Response(bytes({LARGE}))

@service.routes.post("/busy")
async def busy(request: fastapi.Request):
    await asyncio.sleep({LONG})
    return len(await request.body())
"""


@pytest.fixture(scope="module", params=["tls", pytest.param("plain", marks=pytest.mark.thorough)])
def service(request, tmp_path_factory, certificates):
    with served(tmp_path_factory.mktemp("slow"), certificates if request.param == "tls" else None, PRELUDE) as service:
        yield service


def reply_on(connection):
    reply = HTTPResponse(connection)
    reply.begin()
    return closing(reply)


def json_on(connection):
    with reply_on(connection) as reply:
        return json.loads(reply.read())


def answer_headers(service, body):
    """Of a request that north has signed, so that the service waits for its body."""
    with service.connect() as connection:
        connection.sendall(HEALTH + b"\r\n")
        challenge = json_on(connection)["challenge"]
    signed = {"protocol": 1, "study": service.study, "sender": "north", "route": "POST /v1/answers"}
    signed |= {"body": requests.body_digest(body), "challenge": challenge}
    token = requests.authorization(Envelope.sign(json.dumps(signed).encode(), SITE_KEY, requests.REQUEST_TYPE))
    lines = "POST /v1/answers HTTP/1.1", "Host: localhost", f"Authorization: {token}", f"Content-Length: {len(body)}"
    return "\r\n".join((*lines, "", "")).encode()


def until_closed(connect, start, drip=b""):
    """Send `start`, and then `drip` ten times a second. Gives the statuses received, or "open" if it never closes."""
    received, deadline = b"", time.monotonic() + GIVE_UP
    with connect() as connection:
        connection.sendall(start)
        connection.settimeout(0.1)
        while time.monotonic() < deadline:
            try:
                if drip:
                    connection.sendall(drip)
                if not (data := connection.recv(65536)):
                    break
                received += data
            except TimeoutError:
                continue
            except OSError:
                break
        else:
            return "open"
    return [int(reply[:3]) for reply in received.split(b"HTTP/1.1 ")[1:]]


@pytest.mark.thorough
def test_a_request_that_stalls_or_trickles_is_closed(service):
    post, connect = answer_headers(service, bytes(MIB)), service.connect
    unanswered = {
        "nothing, not even a handshake": (service.tcp, b""),
        "no request": (connect, b""),
        "half the headers": (connect, HEALTH),
        "trickling headers": (connect, HEALTH + b"Padding: ", b"x"),
        "no body": (connect, post),
        "half the body": (connect, post + bytes(MIB // 2)),
        "a trickling body": (connect, post, b"x"),
        "a trickle after a fast start": (connect, post + bytes(MIB // 2), b"x"),
    }
    if service.ca_file:
        unanswered["a trickling handshake"] = (service.tcp, b"\x16\x03\x01\x20\x00\x01\x00\x1f\xfc", b"\x03")
    answered_once = {
        "trickling headers of a second request": (connect, HEALTH + b"\r\n" + HEALTH + b"Padding: ", b"x"),
        "a second request with no body": (connect, HEALTH + b"\r\n" + post),
        "a stranger's endless body": (connect, HEALTH + b"Content-Length: 999999999\r\n\r\n", bytes(4096)),
    }
    running = {name: in_thread(until_closed, *case) for name, case in (unanswered | answered_once).items()}
    statuses = {name: future.result() for name, future in running.items()}
    assert statuses == {name: [] for name in unanswered} | {name: [200] for name in answered_once}


@pytest.mark.thorough
def test_the_largest_answer_may_take_longer_than_every_limit(service):
    body, pieces = bytes(MAX_ENTRY_BYTES), 64
    headers = answer_headers(service, body)
    with service.connect() as connection:
        connection.sendall(headers)
        for _ in range(pieces):
            connection.sendall(bytes(len(body) // pieces))
            time.sleep(LONG / pieces)
        # The service has read it all, and has found that its digest is the signed one.
        assert "the envelope is not valid JSON" in json_on(connection)["reason"]


@pytest.mark.thorough
@pytest.mark.parametrize("size", [10, LARGE], ids=["all received", "held up"])
def test_the_time_that_the_service_takes_is_not_the_client_s(service, size):
    with service.connect() as connection:
        connection.sendall(b"POST /v1/busy HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % size)
        connection.sendall(bytes(size))
        assert json_on(connection) == size


@pytest.mark.thorough
def test_a_request_sent_ahead_is_not_timed_while_the_service_works_on_it(service):
    busy = b"POST /v1/busy HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    assert until_closed(service.connect, HEALTH + b"\r\n" + busy) == [200, 200]


def ask_for_large(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 256 * 1024)  # or the system takes it all at once
    connection.sendall(b"GET /v1/large HTTP/1.1\r\nHost: localhost\r\n\r\n")


@pytest.mark.thorough
def test_a_large_reply_may_take_longer_than_every_limit(service):
    with service.connect() as connection:
        ask_for_large(connection)
        with reply_on(connection) as reply:
            received = 0
            while piece := reply.read(LARGE // 64):
                received += len(piece)
                time.sleep(1.5 * LONG / 64)
    assert received == LARGE


@pytest.mark.thorough
def test_a_client_that_takes_no_reply_is_closed(service):
    def is_closed():
        try:
            connection.sendall(b" ")
        except OSError as error:
            return not isinstance(error, TimeoutError)
        return False

    with service.connect() as connection:
        ask_for_large(connection)
        assert until(is_closed)


def test_the_documented_limits_are_the_real_ones():
    section = (ROOT / "protocols" / "routes.md").read_text().partition("## Time limits")[2]
    stated = [int(line.split("|")[2].split()[0]) for line in section.splitlines() if "| " in line and "seconds" in line]
    names = "HANDSHAKE", "HEADERS", "BODY", "REPLY", "CLOSING"
    assert stated == [getattr(connections, f"{name}_SECONDS") for name in names]
    assert f"{connections.BODY_BYTES_PER_SECOND // 1024} KiB a second" in section
