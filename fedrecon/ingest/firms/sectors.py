"""Sector codes in a classification's own spelling, with the zeros back that a spreadsheet ate."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fedrecon.ingest.headers.columns import quoted
from fedrecon.ingest.notices import warn

_NACE_CODE = re.compile(r"(?:[A-V][ .-]?)?(\d{1,2}(?=[., ])|\d{1,6})(?:[., ](\d{1,2})(?:[.-]?\d{1,2})?)?[A-Z]?")
_NO_DIVISION = {"00", "04", "34", "40", "44", "48", "54", "57", "67", "76", "83", "89"}
_CODE_AND_NAME = re.compile(
    r"(\d\d ?[–—-] ?\d\d|(?:[A-Za-z]{1,3}[ .-]?)?\d[\d.,-]*?[A-Z]?|[A-Z](?= *[-–—:|]| +[A-Z]))[.]?"
    r"(?:\s*[-–—:|;=_]\s*|\s+)[(\[]?[^\W\d_][^\d].+"
    r"|[^\W\d_].*[(\[]([A-Z]? ?\d[\d.]*[A-Z]?|[A-Z])[)\]]|[^\W\d_]{3}\D* [-–|] ([A-Z]?\d[\d.]*[A-Z]?)"
)
_RANGE = re.compile(r"(\d\d)\s*[-\u2010-\u2015\u2212]\s*(\d\d)")
_UNKNOWN = {"", "-", "?", "N/A", "NA", "NULL", "NONE", "UNKNOWN", "ONBEKEND", "UNBEKANNT", "INCONNU"}


class UnreadableCodeError(Exception):
    def __init__(self, code: str, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.code, self.cause, self.remedy = code, cause, remedy


def range_of(code: str) -> tuple[str, str] | None:
    """The ends of `31-33`, with any dash."""
    found = _RANGE.fullmatch(code)
    return (found[1], found[2]) if found and found[1] < found[2] else None


def range_around(code: str, codes: Iterable[str]) -> str | None:
    """The range among some codes in which a code's first two digits lie."""
    ranges = ((one, ends) for one in codes if (ends := range_of(one)))
    return next((one for one, ends in ranges if code[:2].isdigit() and ends[0] <= code[:2] <= ends[1]), None)


def _key(code: str) -> str:
    return "-".join(ends) if (ends := range_of(code)) else re.sub(r"[\W_]", "", code.upper())


@dataclass(frozen=True)
class Scheme:
    """A classification. With no table of `parents` it is NACE, of which only the divisions are then known."""

    name: str
    parents: Mapping[str, str | None] = field(default_factory=dict)

    @cached_property
    def nace(self) -> bool:
        """Whether the codes are NACE's, or a table's that has their shape: sections, then two to four digits."""
        return all(re.fullmatch(r"[A-Z]|[A-Z]? ?\d\d(\.?\d\d?)?", code) for code in self.parents)

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {re.sub(r"^[A-Z](?=\d)", "", _key(code)) if self.nace else _key(code): code for code in self.parents}

    def spell(self, key: str) -> str | None:
        """The code that has these letters and digits, if there is one."""
        if self.parents:
            return self._by_key.get(key)
        if not key.isdigit():
            return key if re.fullmatch("[A-V]", key) else None
        return None if len(key) < 2 or key[:2] in _NO_DIVISION else f"{key[:2]}.{key[2:]}".rstrip(".")

    def only_child(self, key: str) -> bool:
        """Whether a group has the one class that ends in 0, so that the two are the same firms."""
        return bool(self.parents) and [k for k in self._by_key if k[:-1] == key] == [key + "0"]


def read_codes(texts: Sequence[str], scheme: Scheme | None, name: str) -> list[str]:
    """The code for each of a column's distinct texts, or "" for an unknown sector. With no scheme, any text is one."""
    if scheme is None:
        short = [text for text in texts if re.fullmatch(r"\d[.,]\d\d?", text)]
        if short and any(re.fullmatch(r"\d\d[.,]\d\d", text) for text in texts):
            warn(f"{name}: the sector {quoted(short[0])} may have lost a zero. --classification can restore it.")
        return list(texts)
    bare = {text: _without_name(text, scheme) for text in texts if text.upper() not in _UNKNOWN}
    stated = list(bare.values())
    try:
        codes = _nace_codes(stated, scheme) if scheme.nace else {text: _other_code(text, scheme) for text in stated}
    except UnreadableCodeError as error:
        error.code = list(bare)[stated.index(error.code)]
        raise
    return [codes[bare[text]] if text in bare else "" for text in texts]


def _without_name(text: str, scheme: Scheme) -> str:
    """The code in `10.71 Bread`, `C - Manufacturing` or `Bread (10.71)`, and 1071 for the float 1071.0."""
    if text in scheme.parents:
        return text
    if found := re.fullmatch(r"(\d{3,})[.,]0", text) or _CODE_AND_NAME.fullmatch(text[:500]):
        return next(filter(None, found.groups()))
    return text


def _other_code(text: str, scheme: Scheme) -> str:
    if text in scheme.parents:
        return text
    if re.fullmatch(r"\d\d", text) and not scheme.spell(text) and (around := range_around(text, scheme.parents)):
        return around
    if range_of(text) and not any(map(range_of, scheme.parents)):  # in this classification, a dash is a mere mark
        return _one(text, [code for code in [scheme.spell(re.sub(r"\D", "", text))] if code], scheme)
    number = re.fullmatch(r"[1-9]\d*([.,]\d+)?", text)
    keys = (
        [_key(text)]
        if scheme.spell(_key(text)) or not number
        else ["0" * before + _key(text) + "0" * after for before in range(3) for after in range(3 if number[1] else 1)]
    )
    return _one(text, [code for key in keys if (code := scheme.spell(key))], scheme)


def _nace_codes(texts: Sequence[str], scheme: Scheme) -> dict[str, str]:
    """A spreadsheet eats zeros from a whole column, so one zero that is left shows that none was eaten."""
    numbers = [text for text in texts if re.fullmatch(r"\d+([.,]\d+)?", text)]
    intact = any(re.fullmatch(r"0.+|\d+[.,]\d*0", text) for text in numbers)
    longest = max((len(text) for text in numbers if text.isdigit()), default=0)
    readings = {text: [key for key in _keys(text, longest) if scheme.spell(key)] for text in texts}
    damaged = any(re.fullmatch(r"\d([.,]\d+)?", text) for text in numbers)
    levels = {len(keys[0]) for keys in readings.values() if len(keys) == 1}
    codes = {}
    for text, keys in readings.items():
        written = _keys(text, longest)[:1]
        if len(keys) > 1:
            whole = not re.fullmatch(r"\d[.,]\d+", text)
            if whole and intact and not damaged:
                keys = keys[:1]
            elif text.isdigit():
                sure = any(len(other) == len(text) and readings[other] == [other] for other in numbers)
                keys = written if sure and len(text) == longest and not damaged else keys
            elif scheme.only_child(keys[0]):
                keys = keys[:1] if 3 in levels or (whole and 4 not in levels) else keys[1:]
            elif whole and not damaged and not scheme.parents:
                keys = keys[:1]
        codes[text] = _one(text, [code for key in keys if (code := scheme.spell(key))], scheme)
    return codes


def _keys(text: str, longest: int) -> list[str]:
    """The digits that a text can stand for, those as written first. A national subclass is cut to its class."""
    if not (found := _NACE_CODE.fullmatch(text.upper())):
        return [text.upper()] if len(text) == 1 else []
    head, tail = found[1], found[2] or ""
    if not re.fullmatch(r"[1-9]\d*([.,]\d+)?|0[1-9][.,]\d", text):  # no spreadsheet took this for a number
        return [(head.zfill(2) + tail)[:4]]
    if tail:
        return [head.zfill(2) + tail] + ([head.zfill(2) + tail + "0"] if len(tail) == 1 and head[0] != "0" else [])
    padded = len(head) in (1, 3) or len(head) < longest
    return [head[:4]] + (["0" + head[:3]] if padded else [])


def _one(text: str, codes: list[str], scheme: Scheme) -> str:
    if len(set(codes)) == 1:
        return codes[0]
    if not codes:
        remedy = "Correct it, leave it empty if it is unknown, or name another --classification."
        raise UnreadableCodeError(text, f"the sector {quoted(text)} is no code of {scheme.name}", remedy)
    table = "" if scheme.parents else " A table of all codes, as --classification FILE, may leave one reading."
    raise UnreadableCodeError(
        text,
        f"the sector {quoted(text)} is ambiguous: a spreadsheet may have eaten a zero, so it is {' or '.join(codes)}",
        f"Export the column as text, with its zeros, or put its section letter before each code.{table}",
    )
