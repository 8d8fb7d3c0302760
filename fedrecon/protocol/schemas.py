"""JSON Schemas of the messages, from their types."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from fedrecon.protocol.messages import KINDS


class _AsSigned(GenerateJsonSchema):
    """A signed message has every field, so its schema has no defaults. Titles would only repeat the names."""

    def field_is_required(self, field: Any, total: bool) -> bool:
        return True

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_files() -> dict[str, bytes]:
    """The content of `protocols/schemas`, by file name."""
    files = {}
    for kind, message in KINDS.items():
        schema = {"$schema": _AsSigned.schema_dialect, **message.model_json_schema(schema_generator=_AsSigned)}
        files[f"{kind}.json"] = json.dumps(schema, indent=2, ensure_ascii=False).encode() + b"\n"
    return files
