"""Write the protocols' JSON Schemas from the message types."""

import json
import re
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from fedrecon.protocol.versions import PROTOCOLS
from fedrecon.storage.files import write_bytes


class _AsSigned(GenerateJsonSchema):
    """A signed message has every field, so its schema has no defaults. Titles would only repeat the names."""

    def field_is_required(self, field: Any, total: bool) -> bool:
        return True

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_files(version: int = 1) -> dict[str, bytes]:
    """A version's JSON Schemas, by file name."""
    files = {}
    for kind, message in PROTOCOLS[version].kinds.items():
        schema = {"$schema": _AsSigned.schema_dialect, **message.model_json_schema(schema_generator=_AsSigned)}
        files[f"{kind}.json"] = re.sub(r'V\d"', '"', json.dumps(schema, indent=2, ensure_ascii=False) + "\n").encode()
    return files


if __name__ == "__main__":
    protocols = Path(__file__).resolve().parents[2] / "protocols"
    for version, folder in ((1, "schemas"), (2, "v2/schemas"), (3, "v3/schemas")):
        for name, content in schema_files(version).items():
            write_bytes(protocols / folder / name, content)
