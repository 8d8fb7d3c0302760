"""A site's two secrets in a masked study.

The key behind its masks is derived from a random seed, the site's own key and the snapshot's bytes. So other data or
other rules give another key, and two different vectors can never leave under one mask. The seed is erased when the
site's part is over, so that a key stolen later opens no transcript.
"""

import hashlib
import secrets
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from fedrecon.agent.data.snapshot import SNAPSHOT_FILE
from fedrecon.errors import RefusedError
from fedrecon.protocol.envelope.keys import PrivateKey
from fedrecon.protocol.fields import Digest, Record
from fedrecon.storage.files import write_bytes
from fedrecon.storage.settings_file import read_record

SEED_FILE = "mask-seed.json"
_NEW_STUDY = "Nothing was sent. Restore the study's folder from a backup, or ask the coordinator for a new study."


class _Seed(Record):
    version: Literal[1] = 1
    seed: Digest


class StudySecrets(NamedTuple):
    exchange: X25519PrivateKey
    noise: bytes
    """The key of the noise that moves single figures. It lasts as the signing key does, so no noise averages out."""


@lru_cache(maxsize=512)
def _digest(path: Path, _stamp: tuple[int, ...]) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def study_secrets(home: Path, key: PrivateKey, *, first: bool) -> StudySecrets:
    """`home` is the study's folder. Only the first round may make a seed."""
    path = home / SEED_FILE
    if not path.exists():
        if not first:
            raise RefusedError("is missing, so this site's masks are lost", place=str(path), remedy=_NEW_STUDY)
        write_bytes(path, _Seed(seed=secrets.token_hex(32)).model_dump_json().encode(), private=True)
    stat = (home / SNAPSHOT_FILE).stat()
    snapshot = _digest(home / SNAPSHOT_FILE, (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
    seed = bytes.fromhex(read_record(_Seed, path, _NEW_STUDY).seed)
    site_key = key.private_bytes_raw()
    exchange = HKDF(SHA256(), 32, None, b"fedrecon exchange key" + snapshot).derive(seed + site_key)
    noise = HKDF(SHA256(), 32, None, b"fedrecon noise").derive(site_key)
    return StudySecrets(X25519PrivateKey.from_private_bytes(exchange), noise)


def erase_seed(home: Path) -> None:
    (home / SEED_FILE).unlink(missing_ok=True)
