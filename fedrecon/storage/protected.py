"""What an output that the user names may never replace: a command's inputs, and what a party to a study keeps."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from fedrecon.errors import InputError

_AGENT_MARKS, _COORDINATOR_MARKS = ("agent.toml", "ledger.sqlite"), ("store.sqlite",)
_AGENT_FILES = re.compile(
    r"key\.pem|blur-key\.json|identity\.json|agent\.toml|ledger\.sqlite(-\w+)?|\.lock"
    r"|studies/[^/]+/(snapshot\.npz|mask-seed\.json|stop\.json|all-rounds\.json|job\.json|transcript(/.*)?)"
    r"|(studies/[^/]+/)?(degrees|sample-\d{4})\.parquet",
    re.IGNORECASE,
)
_COORDINATOR_FILES = re.compile(r"key\.pem|study\.json|store\.sqlite(-\w+)?", re.IGNORECASE)
_FIRST_ENTRY = "000001-study.json"
_KEY_OR_DATABASE = re.compile(rb"-----BEGIN [A-Z ]*PRIVATE KEY-----|SQLite format 3\0")

_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def one_command() -> Iterator[None]:
    """Remember the block's inputs, so that `require_output` refuses them."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def mark_input(path: Path) -> None:
    """Count a file, or a folder with all in it, among the inputs of the command that is running, if one is."""
    if (inputs := _inputs.get()) is not None:
        inputs.add(path.absolute())


def require_output(path: Path, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse a path whose writing would lose or spoil something. `inputs` are those that were not read yet."""
    read = {_identity(each) for each in (*inputs, *(_inputs.get() or ())) if each is not None} - {None}
    # If the last part is a link, both the link and its target count.
    for place in (Path(os.path.realpath(path.parent), path.name), Path(os.path.realpath(path))):
        if cause := _kept_by_a_party(place) or _among(place, read):
            raise InputError(cause, place=str(path), remedy="Nothing was written there. Write to another path.")


def _identity(path: Path) -> tuple[int, int] | str | None:
    """The same for every name of one file, and None if there is no file."""
    try:
        found = path.stat()
    except OSError:
        return None
    return (found.st_dev, found.st_ino) if found.st_ino else os.path.realpath(path)


def _among(place: Path, read: set[tuple[int, int] | str | None]) -> str | None:
    if _identity(place) in read:
        return "is an input of this command, and would be lost"
    folder = next((folder for folder in place.parents if _identity(folder) in read), None)
    return f"is inside {folder}, which is an input of this command" if folder else None


def _kept_by_a_party(place: Path) -> str | None:
    if os.path.exists(place.parent / _FIRST_ENTRY):
        return "is inside the transcript of a study, which holds nothing but its entries"
    for folder in place.parents:
        for party, marks, files in (
            ("agent", _AGENT_MARKS, _AGENT_FILES),
            ("coordinator", _COORDINATOR_MARKS, _COORDINATOR_FILES),
        ):
            if files.fullmatch(place.relative_to(folder).as_posix()) and any(os.path.exists(folder / m) for m in marks):
                return f"belongs to the {party} in {folder}, and would be lost"
    with suppress(OSError):  # a key or a ledger may be kept elsewhere, behind a link
        if place.is_file():
            with place.open("rb") as file:
                if _KEY_OR_DATABASE.match(file.read(64)):
                    return "is a private key or a database, and would be lost"
    return None
