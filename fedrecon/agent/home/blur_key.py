"""The blur key: the secret from which a site draws the factors that blur its links.

It is made once, so that a firm's lasting factor is the same in every study and cannot be averaged away. It is not the
signing key, which can be replaced.
"""

import hashlib
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from fedrecon.agent.home.release_log import Note, Release
from fedrecon.errors import InputError, RefusedError
from fedrecon.protocol.fields import Digest, Record
from fedrecon.storage.files import write_bytes
from fedrecon.storage.settings_file import read_record

BLUR_KEY_FILE = "blur-key.json"
_BLURRED = "blurred by their counterparties' secret factors"
_TABLE_BLURRED = "blurred by the secret factors of both firms of each link"
_RESTORE = (
    "Restore it from a backup. If it is lost, `fedrecon agent new-blur-key` makes another, but a reader can then "
    "average this site's earlier and later studies, and so weaken the blur."
)


class _Stored(Record):
    version: Literal[1] = 1
    key: Digest


def make_blur_key(folder: Path, key: bytes | None = None) -> bytes:
    """Store `key` in an agent's folder; by default a random one. A key that is there is never replaced."""
    path = folder / BLUR_KEY_FILE
    if path.exists():
        raise InputError(
            "is there already, and a second key would let a reader average the blur away",
            place=str(path),
            remedy="Keep it. If it is damaged and has no backup, or was stolen, delete it first.",
        )
    key = key or secrets.token_bytes(32)
    write_bytes(path, _Stored(key=key.hex()).model_dump_json().encode() + b"\n", private=True)
    return key


def read_blur_key(folder: Path, releases: Iterable[Release]) -> bytes | None:
    """None if the folder has no key, and none of its ledger's `releases` was blurred."""
    path = folder / BLUR_KEY_FILE
    if path.exists():
        return bytes.fromhex(read_record(_Stored, path, _RESTORE).key)
    if any(release.released_at and key_name_in(release) for release in releases):
        raise RefusedError("is missing, though the ledger shows that it was used", place=str(path), remedy=_RESTORE)
    return None


def key_name(key: bytes) -> str:
    """Tells one key from another, and gives nothing of it away."""
    return hashlib.sha256(b"fedrecon blur key name" + key).hexdigest()[:12]


def blur_note(name: str, *, of_table: bool = False) -> Note:
    """The ledger's record that an answer was blurred, and with which key."""
    if of_table:
        return Note("the table", _TABLE_BLURRED, f"so that no amount gives one firm's trade. The blur key is {name}")
    return Note("clients' sizes", _BLURRED, f"so that no sum gives one counterparty's trade. The blur key is {name}")


def key_name_in(release: Release) -> str | None:
    return next((note.why.split()[-1] for note in release.notes if note.action in (_BLURRED, _TABLE_BLURRED)), None)


def key_from_files(paths: Iterable[Path]) -> bytes:
    """A key that follows from the bytes of files, or of folders of them, so that a simulation can be repeated."""
    digest = hashlib.sha256(b"fedrecon blur key")
    for source in paths:
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            if path.is_file():
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.digest()
