"""The files that a site keeps from a study: their names, their folder, and the digest that commits to them."""

import hashlib
from contextlib import suppress
from pathlib import Path

from cryptography.hazmat.primitives import hashes, hmac

from fedrecon.agent.home.release_log import ReleaseLog
from fedrecon.errors import Violation
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.fold import begin
from fedrecon.protocol.messages import LastAnswer

OUTPUTS_VERSION = 1
DEGREES_FILE = "degrees.parquet"


def sample_file(number: int) -> str:
    return f"sample-{number:04d}.parquet"


def output_files(samples: int) -> list[str]:
    return [DEGREES_FILE, *map(sample_file, range(1, samples + 1))]


def outputs_digest(folder: Path, samples: int, salt: bytes) -> str:
    """HMAC-SHA256 over the files' SHA-256 digests, in the order of `output_files`."""
    mac = hmac.HMAC(salt, hashes.SHA256())
    for name in output_files(samples):
        with (folder / name).open("rb") as file:
            mac.update(hashlib.file_digest(file, "sha256").digest())
    return mac.finalize().hex()


def outputs_in(shared: Path, study: str, log: ReleaseLog) -> Path:
    """Where one folder is named for all studies, the first writes there, and each later one in a subfolder."""
    return shared if not (shared / study).exists() and _owner(shared, log) == study else shared / study


def _owner(shared: Path, log: ReleaseLog) -> str | None:
    """The study whose files lie in the folder itself, or will."""
    studies = {joined.study: joined for joined in log.studies()}
    receipts = [one for one in log.releases() if one.kind == "receipt" and not (shared / one.study).exists()]
    if not receipts:
        return None if (shared / DEGREES_FILE).exists() else next(iter(studies), None)
    # Several may claim it: a subfolder can be removed, and older versions wrote every study over the last.
    for release in receipts[:0:-1]:
        receipt, joined = Entry.from_bytes(release.envelope).message, studies[release.study]
        with suppress(OSError, Violation):
            samples = begin(Entry.from_bytes(joined.envelope)).study.settings.drawn
            if isinstance(receipt, LastAnswer) and receipt.outputs == outputs_digest(shared, samples, joined.salt):
                return release.study
    return receipts[0].study
