"""JSON that two parsers cannot read differently, and that cannot exhaust ours."""

import codecs
import json
import re
from itertools import accumulate
from typing import Any, NoReturn

from fedrecon.errors import Violation
from fedrecon.protocol.limits import MAX_DEPTH, MAX_VALUES

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_MARKS = bytes(set(range(256)) - set(b"[]{},"))
_STEP = dict(zip(b"[{]}", (1, 1, -1, -1), strict=True))


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) != len(pairs):
        raise ValueError("an object has the same key twice")
    return members


def _no_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number")


def _marks(data: bytes) -> bytes | None:
    """The brackets and commas outside strings. None if there are too many values."""
    most_strings = 2 * MAX_VALUES + 1  # a key and a value after each comma or bracket
    bare, strings = _STRING.subn(b"", data, count=most_strings + 1)
    marks = bare.translate(None, _NOT_MARKS)
    values = len(marks) - marks.count(b"]") - marks.count(b"}")
    return marks if strings <= most_strings and values <= MAX_VALUES else None


def loads(data: bytes, *, limit: int, what: str, check: str = "envelope") -> dict[str, Any]:
    """Parse one UTF-8 JSON object with no repeated key, no NaN, and within the limits on size and nesting."""
    if len(data) > limit:
        raise Violation(check, f"{what} is larger than the limit of {limit:,} bytes")
    if data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise Violation(check, f"{what} starts with a byte-order mark, so an editor or a shell has saved it anew")
    marks = _marks(data)
    if marks is None:
        raise Violation(check, f"{what} has more values than the limit of {MAX_VALUES:,}")
    brackets = marks.replace(b",", b"")
    if any(depth > MAX_DEPTH for depth in accumulate(map(_STEP.__getitem__, brackets))):
        raise Violation(check, f"{what} is nested deeper than the limit of {MAX_DEPTH}")
    try:
        value = json.loads(data.decode(), object_pairs_hook=_unique, parse_constant=_no_constant)
    except ValueError as error:
        raise Violation(check, f"{what} is not valid JSON ({error})") from None
    if not isinstance(value, dict):
        raise Violation(check, f"{what} is not a JSON object")
    return value
