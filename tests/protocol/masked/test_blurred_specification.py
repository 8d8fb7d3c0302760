"""Protocol 3's stored vectors, and a second reading of them, written from protocols/v3/README.md in plain Python."""

import base64
import json
import math

import jsonschema
import pytest

import fedrecon
from scripts.generate.schemas import schema_files
from tests.auditor.vectors import BLURRED_VECTORS, PROTOCOLS, outcomes
from tests.protocol.masked.test_specification import added, flags

V3 = PROTOCOLS / "v3"


@pytest.mark.parametrize("vector", BLURRED_VECTORS, ids=lambda path: path.name)
def test_a_vector_has_exactly_its_findings(vector):
    found, expected = outcomes(vector)
    assert found == expected


def messages(name):
    paths = sorted((V3 / "vectors" / name / "transcript").iterdir())
    return [json.loads(base64.b64decode(json.loads(path.read_bytes())["payload"])) for path in paths]


def test_the_schemas_are_current_and_another_validator_reads_them_as_we_do():
    stored = {path.name: json.loads(path.read_bytes()) for path in (V3 / "schemas").iterdir()}
    assert stored == {name: json.loads(data) for name, data in schema_files(3).items()}, (
        "run scripts/generate/schemas.py"
    )
    for message in messages("honest") + messages("honest-sites-disagree"):
        jsonschema.validate(message, stored[f"{message['kind']}.json"])


def round_1(every):
    """Clients by sector, the views, and the flags of rows."""
    sectors, sites = len(every[0]["settings"]["sectors"]) + 1, len(every[0]["sites"])
    counts, views = added(every, "counts"), 3 * sites * (sites - 1)
    return (
        counts[4 * sectors : 5 * sectors],
        counts[5 * sectors + 2 :][:views],
        flags(counts[5 * sectors + 3 + views :])[1:],
    )


def test_the_table_follows_from_the_specification():
    every = messages("honest")
    names, k = [*every[0]["settings"]["table"], "unknown"], every[0]["settings"]["rules"]["min_firms"]
    size, (clients, _, rows) = len(names), round_1(every)
    counted = [(r, t) for r in range(2 * size + 1) for t in range(size) if rows[r] and clients[t] >= k]
    last = flags(added(every, "summary")[-math.ceil((size**2 + 2 * len(counted)) / 4) :])[size**2 :]
    count, partners = dict(zip(counted, last, strict=False)), dict(zip(counted, last[len(counted) :], strict=False))
    cells = [cell for cell in counted if count[cell] >= k and partners[cell]]

    def hidden(part, columns):
        return sum(n for (r, t), n in count.items() if r // size == part and t in columns and (r, t) not in cells)

    rests = [(part, t) for part in range(2) for t in range(size) if hidden(part, [t]) >= k]
    lasts = [part for part in range(3) if hidden(part, [t for t in range(size) if (part, t) not in rests]) >= k]
    places = [(names[r % size], names[t]) if r < 2 * size else None for r, t in cells]
    places += [("rest", names[t]) for _, t in rests] + [("rest", "rest") if part < 2 else None for part in lasts]
    expected = {}
    for place, units in zip(places, added(every, "density")[5:], strict=True):
        if place:
            expected[place] = expected.get(place, 0) + units / 100
    rows = fedrecon.table(V3 / "vectors/honest/transcript").to_pylist()
    assert {(row["supplier_sector"], row["buyer_sector"]): row["amount"] for row in rows} == pytest.approx(expected)
    assert rests and lasts


def test_the_warning_follows_from_the_views():
    every = messages("honest-sites-disagree")
    result, (_, views, _) = every[-1]["result"], round_1(every)
    pairs = [(a, b) for a in range(3) for b in range(3) if a != b]
    of_south = [
        sorted(
            word * ((a == 1) - (b == 1))
            for (a, b), word in zip(pairs, views[6 * measure :], strict=False)
            if 1 in (a, b)
        )[1]
        for measure in range(3)
    ]
    assert result["no_delta"] == "sites_disagree"
    assert result["warnings"] == [
        {"code": "views_differ", "sites": ["south"], "others": ["north", "west"], "figures": of_south}
    ]
    assert math.exp(of_south[1] / 1000) == pytest.approx(100, rel=0.04)
