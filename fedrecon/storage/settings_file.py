"""Read a small TOML or JSON file into a typed record, with errors that name the file and the field."""

import codecs
import json
import tomllib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from fedrecon.errors import InputError
from fedrecon.storage.field_errors import explain

T = TypeVar("T", bound=BaseModel)

MAX_SETTINGS_BYTES = 4 * 2**20


def read_bytes(path: Path, limit: int, remedy: str = "Check the path.") -> bytes:
    """A file's bytes. One that is over the limit is refused without being read whole."""
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if len(data) > limit or path.stat().st_size > limit:
            raise InputError(f"is larger than the limit of {limit:,} bytes", place=str(path), remedy=remedy)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", place=str(path), remedy=remedy) from None
    return data


def as_utf8(data: bytes) -> bytes:
    """Undo what an editor or a Windows shell does in saving text: a byte-order mark, or UTF-16 with one."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def read_values(path: Path, remedy: str, *, toml: bool) -> dict[str, Any]:
    data, form = as_utf8(read_bytes(path, MAX_SETTINGS_BYTES, remedy)), "TOML" if toml else "JSON"
    try:
        values = tomllib.loads(data.decode()) if toml else json.loads(data.decode())
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid {form} in UTF-8 ({error})", place=str(path), remedy=remedy) from None
    if not isinstance(values, dict):
        raise InputError("is not a JSON object", place=str(path), remedy=remedy)
    if isinstance(version := values.get("version"), int) and version > 1:
        raise InputError(
            f"has version {version}, which is newer than this fedrecon", place=str(path), remedy="Upgrade."
        )
    return values


def _setting_names(schema: dict[str, Any], definitions: dict[str, Any], table: str = "") -> Iterator[str]:
    """Every setting, as `rules.min_firms`."""
    for option in schema.get("anyOf", [schema]):
        named = definitions.get(option.get("$ref", "").rpartition("/")[2], option)
        for name, inner in named.get("properties", {}).items():
            yield table + name
            yield from _setting_names(inner, definitions, f"{table}{name}.")


def _suggestion(kind: type[BaseModel], error: ValidationError, also: Iterable[str]) -> str:
    """For a setting that does not exist: the nearest name, in its own table if that has it."""
    first = error.errors(include_input=False, include_url=False)[0]
    if first["type"] not in ("extra_forbidden", "unexpected_keyword_argument"):
        return ""
    *tables, typed = map(str, first["loc"])
    schema = kind.model_json_schema()
    names = [name.split(".") for name in (*_setting_names(schema, schema.get("$defs", {})), *also)]
    near = get_close_matches(typed[:100].lower().replace("-", "_"), {name[-1] for name in names}, 1)
    if not near:
        return ""
    *where, name = max((name for name in names if name[-1] == near[0]), key=lambda name: name[:-1] == tables)
    moved = "" if where == tables else f", under [{'.'.join(where)}]" if where else ", above the first [table]"
    return f"Did you mean {name}{moved}? "


def validated(kind: type[T], values: dict[str, Any], *, place: str, remedy: str, also: Iterable[str] = ()) -> T:
    """Check plain values as if they were JSON, so that lists pass for tuples and text for dates and paths.

    `also` names settings that the caller has taken out, for a mistyped one to be matched with.
    """
    try:
        return kind.model_validate_json(json.dumps(values, default=str))
    except ValidationError as error:
        raise InputError(explain(error), place=place, remedy=_suggestion(kind, error, also) + remedy) from None


def read_record(kind: type[T], path: Path, remedy: str) -> T:
    return validated(kind, read_values(path, remedy, toml=path.suffix == ".toml"), place=str(path), remedy=remedy)
