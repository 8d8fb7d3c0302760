"""Text that is safe on any console: no character stops the output, and none can steer the terminal."""

import codecs
import io
import sys

_SPELLED = {"δ": "delta", "×": "x", "→": "->", "±": "+/-", "≥": ">=", "≤": "<=", "–": "-", "…": "...", "−": "-"}


def tolerate_any_encoding() -> None:
    """Have stdout and stderr spell out, or escape, what their encoding cannot write."""
    codecs.register_error("fedrecon-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fedrecon-spell")


def visible(text: str) -> str:
    """The text with each control character, line breaks included, written as its escape."""
    return text if text.isprintable() else "".join(c if c.isprintable() else _escape(c) for c in text)


def say(text: str) -> None:
    """Write a message of one or more lines to stderr."""
    print("\n".join(map(visible, text.split("\n"))), file=sys.stderr, flush=True)


def _escape(character: str) -> str:
    return character.encode("unicode_escape").decode("ascii")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(_SPELLED.get(c) or _escape(c) for c in error.object[error.start : error.end]), error.end
