"""Protocol 2's stored vectors, and a second implementation, written from protocols/v2/README.md in plain Python."""

import base64
import hmac
import json
import math
import struct

import jsonschema
import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from fedrecon.agent.gate.masked.masks import pair_stream
from fedrecon.auditor.findings import CHECKS
from scripts.generate.schemas import schema_files
from tests.auditor.vectors import MASKED_VECTORS, PROTOCOLS, outcomes

V2 = PROTOCOLS / "v2"
MASKS = json.loads((V2 / "masks.json").read_bytes())


@pytest.mark.parametrize("vector", MASKED_VECTORS, ids=lambda path: path.name)
def test_a_vector_has_exactly_its_findings(vector):
    found, expected = outcomes(vector)
    assert found == expected


def test_every_check_that_applies_has_a_vector():
    assert {vector.name.split("-")[0] for vector in MASKED_VECTORS} == {*CHECKS, "fork", "honest"} - {"disclosure"}


def messages(name):
    paths = sorted((V2 / "vectors" / name / "transcript").iterdir())
    return [json.loads(base64.b64decode(json.loads(path.read_bytes())["payload"])) for path in paths]


def test_the_schemas_are_current_and_another_validator_reads_them_as_we_do():
    stored = {path.name: json.loads(path.read_bytes()) for path in (V2 / "schemas").iterdir()}
    assert stored == {name: json.loads(data) for name, data in schema_files(2).items()}, (
        "run scripts/generate/schemas.py"
    )
    every = messages("honest-dropped-site") + messages("complete-aborted")
    assert {f"{message['kind']}.json" for message in every} == set(stored)
    for message in every:
        jsonschema.validate(message, stored[f"{message['kind']}.json"])


def chacha20_block(key, counter):
    start = [0x61707865, 0x3320646E, 0x79622D32, 0x6B206574, *struct.unpack("<8I", key), counter, 0, 0, 0]
    x, rows = (
        list(start),
        [(k, 4 + (k + s) % 4, 8 + (k + 2 * s) % 4, 12 + (k + 3 * s) % 4) for s in (0, 1) for k in range(4)],
    )
    for a, b, c, d in rows * 10:
        for one, other, turned, bits in ((a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7)):
            x[one] = (x[one] + x[other]) % 2**32
            x[turned] ^= x[one]
            x[turned] = (x[turned] << bits | x[turned] >> 32 - bits) % 2**32
    return struct.pack("<16I", *((one + other) % 2**32 for one, other in zip(x, start, strict=True)))


def plain_stream(shared, job, names, words):
    info = b"\0".join([b"fedrecon mask 2", job.encode(), *(name.encode() for name in names)])
    key = hmac.digest(hmac.digest(bytes(32), shared, "sha256"), info + b"\1", "sha256")
    return key, list(struct.unpack_from(f"<{words}q", b"".join(chacha20_block(key, n) for n in range(words // 8 + 1))))


def test_the_stored_mask_follows_from_the_rfcs_and_is_ours_at_both_sites():
    sites, job, stream = MASKS["sites"], MASKS["job"], [int(word) for word in MASKS["stream"]]
    names = tuple(site["name"] for site in sites)
    key, words = plain_stream(bytes.fromhex(MASKS["shared"]), job, names, len(stream))
    assert (key.hex(), words) == (MASKS["cipher_key"], stream)
    for own, other in (sites, sites[::-1]):
        secret = X25519PrivateKey.from_private_bytes(bytes.fromhex(own["secret"]))
        assert pair_stream(secret, other["key"], job, (own["name"], other["name"]), len(stream)).tolist() == stream
        with pytest.raises(ValueError, match="shared key"):
            pair_stream(secret, "A" * 43 + "=", job, names, 1)


def added(every, kind):
    vectors = [base64.b64decode(message["vector"]) for message in every if message["kind"] == kind]
    words = zip(*(struct.unpack(f"<{len(vector) // 8}q", vector) for vector in vectors), strict=True)
    check, *total = [(sum(column) + 2**63) % 2**64 - 2**63 for column in words]
    assert check == len(vectors)
    return total


def flags(words):
    return [word % 2**64 >> shift & 0xFFFF for word in words for shift in (0, 16, 32, 48)]


@pytest.mark.parametrize("name", ["honest", "honest-dropped-site"])
def test_the_result_and_the_order_of_words_follow_from_the_specification(name):
    every = messages(name)
    settings, result, counts = every[0]["settings"], every[-1]["result"], added(every, "counts")
    layers, table, k = len(settings["sectors"]) + 1, len(settings["table"]) + 1, settings["rules"]["min_firms"]
    strengths, capped = np.reshape(counts[: 4 * layers], (2, 2, layers))
    clients, links, safe = (
        counts[4 * layers : 5 * layers],
        max(counts[5 * layers :][:2]),
        flags(counts[5 * layers + 2 :])[1:],
    )
    assert (sum(clients), links) == (result["firms"], result["links"])

    orders, summary = [], added(every, "summary")
    for n, m in zip(strengths, capped, strict=True):
        rows = [
            *(one if its >= 2 * k else one - its + k if its >= k else 0 for one, its in zip(n, m, strict=True)),
            m[m < 2 * k].sum(),
        ]
        orders.append([6 if row >= 1000 else 4 if row >= 100 else 3 if row >= 30 else 2 for row in rows if row])
    length = sum(order + 1 for side in orders for order in side) + len(orders[1]) * (settings["fitness"] == "links")
    length += sum(count >= settings["min_sites"] for count in safe) + 2 * table + 3 + math.ceil(table**2 / 4)
    assert (len(summary), summary[orders[0][0] + 1]) == (length, strengths[0][1])

    (centre,) = (message["centre"] for message in every if message["kind"] == "density_job")
    u, v = math.log(2) * np.linspace(-1, 1, 5), np.log(np.array(added(every, "density")) / 10 / links)
    near = slice(0, 4) if v[2] >= 0 else slice(1, 5)
    root = min(np.roots(np.polyfit(u[near], v[near], 3)), key=abs).real
    assert centre * math.exp(root) == pytest.approx(result["delta"], rel=1e-9, abs=0)
