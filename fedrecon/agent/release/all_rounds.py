"""One approval for all rounds of a study, and when it lapses. Call these with the folder locked.

The approval is given for a *basis*: the study, the site's snapshot of its payments, the site's settings, and the
members. The dossier shows the digest of that basis. The approval holds only while the basis is the same, the payment
files are untouched, and no answer has turned up that needs a decision of its own.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Literal

from fedrecon.agent.data.snapshot import SNAPSHOT_FILE, files_digest
from fedrecon.agent.data.study_data import Stamp, snapshot_stamp
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.history import seen_state
from fedrecon.agent.release.overlap import overlap_of
from fedrecon.errors import InputError
from fedrecon.protocol.fields import Record
from fedrecon.storage.files import write_bytes
from fedrecon.storage.settings_file import read_record
from fedrecon.storage.sqlite import now

ALL_ROUNDS_FILE = "all-rounds.json"


class Basis(Record):
    study: str
    """The digest of the signed study, which fixes its terms and every party's key."""
    data: str
    """The digest of the snapshot, from which every round is answered."""
    settings: str
    """The digest of those of the site's own settings that bear on what leaves."""
    members: tuple[str, ...]
    """Without those that the coordinator has dropped."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()


class AllRounds(Record):
    version: Literal[1] = 1
    given_at: str
    basis: Basis
    files: str
    """`files_digest` when it was given."""
    close: tuple[str, ...]
    """The answers whose close amounts had been accepted by then."""


@lru_cache(maxsize=8)
def _snapshot_digest(path: Path, _stamp: Stamp) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _settings_digest(folder: AgentFolder) -> str:
    """Defaults are left out, so that a setting which a later release adds does not change the digest."""
    settings = folder.settings.model_dump_json(exclude={"approval", "outputs"}, exclude_defaults=True)
    return hashlib.sha256(settings.encode()).hexdigest()


def basis_of(folder: AgentFolder, study: str) -> Basis | None:
    """None while the site has not read its files for the study."""
    if (stamp := snapshot_stamp(folder, study)) is None:
        return None
    state = seen_state(folder, study)
    return Basis(
        study=state.digests[0],
        data=_snapshot_digest(folder.study_folder(study) / SNAPSHOT_FILE, stamp),
        settings=_settings_digest(folder),
        members=tuple(name for name in state.study.names if name not in state.dropped),
    )


def _with_close_amounts(folder: AgentFolder, study: str) -> tuple[str, ...]:
    return tuple(one.digest for one in folder.log.releases(study) if overlap_of(folder, one).close_amounts)


def given(folder: AgentFolder, study: str) -> AllRounds | None:
    path = folder.study_folder(study) / ALL_ROUNDS_FILE
    return read_record(AllRounds, path, "Delete it, and approve again.") if path.exists() else None


def give(folder: AgentFolder, study: str, basis: Basis) -> None:
    files, close = files_digest(folder.path, folder.settings), _with_close_amounts(folder, study)
    approval = AllRounds(given_at=now(), basis=basis, files=files, close=close)
    write_bytes(folder.study_folder(study) / ALL_ROUNDS_FILE, approval.model_dump_json().encode(), private=True)


def record_in_ledger(folder: AgentFolder, study: str, *, arrived: Sequence[str]) -> None:
    """Mark the answers that left under the approval as approved, once a job shows that they have arrived.

    Marked any sooner, a lost answer could be sent again after the approval has lapsed.
    """
    if approval := given(folder, study):
        for release in folder.log.releases(study):
            if release.digest in arrived and release.released_at and release.released_at >= approval.given_at:
                folder.log.approve(release.digest, at=approval.given_at)


def withdraw(folder: AgentFolder, study: str) -> None:
    (folder.study_folder(study) / ALL_ROUNDS_FILE).unlink(missing_ok=True)


def why_lapsed(folder: AgentFolder, study: str, approval: AllRounds) -> str | None:
    basis = basis_of(folder, study)
    if basis is None or (basis.study, basis.data) != (approval.basis.study, approval.basis.data):
        return "the data was read again, and is not what was approved"
    if basis.settings != approval.basis.settings:
        return "the settings in agent.toml have changed"
    if basis.members != approval.basis.members:
        return "the study's members have changed"
    if files_digest(folder.path, folder.settings) != approval.files:
        return "the site's files have changed"
    if not set(_with_close_amounts(folder, study)) <= set(approval.close):
        return "an answer had amounts that are close to an earlier study's"
    return None


def require_basis(folder: AgentFolder, study: str, digest: str | None) -> Basis:
    """The study's basis, which must be the one that a dossier with this digest showed."""
    write_one = "Write one with `fedrecon agent preview --all-rounds --out dossier.html`, and read it first."
    if (basis := basis_of(folder, study)) is None:
        raise InputError("has no dossier for this study yet", place=f"site {folder.name}", remedy=write_one)
    if digest and any(one.digest.startswith(digest.lower()) for one in folder.log.releases(study) if len(digest) >= 8):
        remedy = "Nothing was approved. The dossier's digest stands below its lines for the signature."
        raise InputError("is one answer's digest, and not the dossier's", place=f"--digest {digest}", remedy=remedy)
    if digest is not None and not (len(digest) >= 8 and basis.digest.startswith(digest.lower())):
        raise InputError(
            "is not the start of this study's dossier's digest, of 8 characters or more",
            place=f"--digest {digest}",
            remedy="Nothing was approved. Copy it from the dossier. If it is from there, the data, the settings or the "
            f"members have changed since, and that dossier no longer holds. {write_one}",
        )
    return basis
