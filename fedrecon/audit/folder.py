"""A transcript folder, read as someone else's: any file in it may be damaged, missing, huge or no file at all."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fedrecon.audit.findings import Finding
from fedrecon.errors import InputError
from fedrecon.protocol.dsse import Envelope
from fedrecon.protocol.limits import MAX_ENTRIES, MAX_ENTRY_BYTES
from fedrecon.protocol.violation import Violation

_NAME = re.compile(r"(?!0{6})([0-9]{6})-([a-z_]+)\.json")
_REMEDY = "Name the folder that holds 000001-study.json."


@dataclass(frozen=True)
class Slot:
    """One place in a transcript, with its envelope or the reason that it has none."""

    number: int
    content: Envelope | Violation
    kind: str | None = None
    """The kind that its file's name states."""


def _read(path: Path) -> Envelope | Violation:
    try:
        if not path.is_file():
            return Violation("files", f"{path.name} is not a regular file")
        with path.open("rb") as file:
            return Envelope.from_bytes(file.read(min(path.stat().st_size, MAX_ENTRY_BYTES) + 1))
    except OSError as error:
        return Violation("files", f"{path.name} cannot be read ({error.strerror})")
    except Violation as violation:
        return violation


def _slots(folder: Path, names: list[re.Match[str]]) -> Iterator[Slot]:
    last = 0
    for name in names:
        number = int(name[1])
        if number > last + 1:
            missing = f"entry {last + 1}" if number == last + 2 else f"entries {last + 1} to {number - 1}"
            yield Slot(last + 1, Violation("files", f"there is no file for {missing}"))
        yield Slot(number, _read(folder / name[0]), name[2])
        last = number


def _listing(folder: Path) -> list[str]:
    if not folder.is_dir():
        raise InputError("is no folder" if folder.exists() else "does not exist", place=str(folder), remedy=_REMEDY)
    try:
        names = sorted(path.name for path in folder.iterdir())
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror})", place=str(folder), remedy="Check its permissions."
        ) from None
    if not any(map(_NAME.fullmatch, names)):
        remedy = f"Try {folder / 'transcript'}." if "transcript" in names else _REMEDY
        raise InputError("is no transcript, as no file in it is named like an entry", place=str(folder), remedy=remedy)
    return names


def read_folder(folder: Path) -> tuple[Iterator[Slot], list[Finding]]:
    """The entries, each read only when its turn comes, and what is wrong with the listing."""
    entries: list[re.Match[str]] = []
    findings = []
    for name in _listing(folder):
        if (match := _NAME.fullmatch(name)) is None:
            findings.append(Finding(None, "files", f"{name!r} is no entry, and a transcript holds nothing else"))
            continue
        if entries and entries[-1][1] == match[1]:
            findings.append(Finding(int(match[1]), "files", f"{entries[-1][0]} and {name} have one number"))
        entries.append(match)
    if len(entries) > MAX_ENTRIES:
        findings.append(Finding(None, "files", f"there are over {MAX_ENTRIES:,} entries, and the rest were not read"))
    return _slots(folder, entries[:MAX_ENTRIES]), findings
