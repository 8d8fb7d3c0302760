"""Which of some sectors a typed code stands for: itself however it is spelled, and the codes under it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches

from fedrecon.api.inputs.tables import some
from fedrecon.ingest.firms.sectors import Scheme, UnreadableCodeError, read_codes

_NUMBERED = re.compile(r"[A-Z]?[ ._-]?(\d\d[\d., ]*)")


def key_of(code: str) -> str:
    """`C10.71`, `10,71` and `1071` are one code. Any other text counts as it is, but for case."""
    found = _NUMBERED.fullmatch(code.strip().upper())
    return re.sub(r"\D", "", found[1]) if found else code.strip().casefold()


def ancestors(code: str, scheme: Scheme | None) -> list[str]:
    """The keys of a code and of those above it, the nearest first."""
    if scheme and code in scheme.parents:
        line = [code]
        while (parent := scheme.parents.get(line[-1])) and parent not in line:
            line.append(parent)
        return [key_of(one) for one in line]
    key = key_of(code)
    return [key[:end] for end in range(len(key), 1, -1)] if key.isdigit() and len(key) > 1 else [key]


class SectorCodes:
    def __init__(self, sectors: Sequence[str], scheme: Scheme | None) -> None:
        self.sectors, self.scheme = tuple(sectors), scheme
        self._ancestors = [ancestors(code, scheme) for code in sectors]

    def under(self, typed: str) -> tuple[list[int], int]:
        """The sectors that a code stands for, and how exact it is: the higher, the more."""
        if typed.endswith("*") and typed not in self.sectors:
            return [at for at, code in enumerate(self.sectors) if code.startswith(typed[:-1])], 2 * len(
                key_of(typed[:-1])
            )
        if typed in self.sectors and not self._nested(typed):
            return [self.sectors.index(typed)], 2 * len(key_of(typed)) + 1
        key = key_of(self._as_read(typed))
        letter = re.match(r"[A-Za-z](?=\W?\d)", typed)
        hit = [
            at
            for at, (code, line) in enumerate(zip(self.sectors, self._ancestors, strict=True))
            if key in line and not (letter and code[0].isalpha() and code[0].upper() != letter[0].upper())
        ]
        return hit, 2 * len(key) + 1

    def _nested(self, code: str) -> bool:
        """Whether longer codes lie under one that is a sector itself. Sectors that are merely numbered do not nest."""
        return self.scheme is not None or any(one.startswith(code) and "." in one for one in self.sectors)

    def _as_read(self, typed: str) -> str:
        if self.scheme is not None and typed not in self.sectors:
            with suppress(UnreadableCodeError):
                return read_codes([typed], self.scheme, "the shock")[0] or typed
        return typed

    def instead_of(self, typed: str) -> str:
        """The remedy for a code that stands for no sector."""
        if not self.sectors:
            return "Give a firms table with a sector column."
        if begun := [code for code in self.sectors if code.startswith(typed)]:
            return f"Write {typed + '*'!r} for all that start so: {some(begun)}."
        if above := [code for code in self.sectors if key_of(code) in ancestors(typed, self.scheme)[1:]]:
            return f"The sectors here are coarser. Give {above[-1]!r} the share that all of it loses."
        near = [code for code in self.sectors if code.lstrip("0") == typed] or get_close_matches(
            typed, self.sectors, 5, 0.0
        )
        return f"Name one of the {len(self.sectors):,} sectors, such as {some(near)}."
