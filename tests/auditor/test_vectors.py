"""The stored vectors are released files. If one fails here, the format has changed: mend the code, not the vector."""

import base64
import json

import jsonschema
import pytest

from fedrecon.auditor.findings import CHECKS
from fedrecon.protocol import limits
from scripts.generate.schemas import schema_files
from tests.auditor.vectors import VECTORS, outcomes

PROTOCOLS = VECTORS[0].parents[1]


@pytest.mark.parametrize("vector", VECTORS, ids=lambda path: path.name)
def test_a_vector_has_exactly_its_findings(vector):
    found, expected = outcomes(vector)
    assert found == expected


def test_every_check_has_a_vector_and_stands_in_the_specification_in_its_order():
    assert {vector.name.split("-")[0] for vector in VECTORS} == {*CHECKS, "fork", "honest"}
    text = (PROTOCOLS / "checks.md").read_text()
    places = [text.index(f"\n| `{check}` |") for check in CHECKS]
    assert places == sorted(places)


def test_the_specification_states_the_limits():
    text = (PROTOCOLS / "README.md").read_text()
    for name in ("MAX_VALUES", "MAX_ENTRIES", "MAX_SITES", "MAX_LAYERS", "MAX_SITE_COUNT", "MAX_CLASSES"):
        assert f" {getattr(limits, name):,} " in text, name


def test_the_schemas_are_current():
    stored = {path.name: json.loads(path.read_bytes()) for path in (PROTOCOLS / "schemas").iterdir()}
    assert stored == {name: json.loads(data) for name, data in schema_files().items()}, (
        "run scripts/generate/schemas.py"
    )


def refused_by_schemas(name):
    kinds, refused = set(), []
    for path in sorted((PROTOCOLS / "vectors" / name / "transcript").iterdir()):
        message = json.loads(base64.b64decode(json.loads(path.read_bytes())["payload"]))
        schema = json.loads((PROTOCOLS / "schemas" / f"{message['kind']}.json").read_bytes())
        kinds.add(message["kind"])
        if not jsonschema.Draft202012Validator(schema).is_valid(message):
            refused.append(int(path.name[:6]))
    return kinds, refused


def test_another_validator_reads_the_schemas_as_we_do():
    kinds, refused = zip(*map(refused_by_schemas, ["honest-dropped-site", "complete-aborted"]), strict=True)
    assert {f"{kind}.json" for kind in set.union(*kinds)} == set(schema_files())
    assert refused == ([], [])
    for name in ("schema-extra-field", "schema-missing-field", "version-later-version"):
        assert refused_by_schemas(name)[1] == [2]
