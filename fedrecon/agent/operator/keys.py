"""Keys from one study to the next: those that a site has seen, and its own."""

import os
from pathlib import Path
from typing import NamedTuple

from fedrecon.agent.data.study_data import has_released
from fedrecon.agent.data.study_secrets import erase_seed
from fedrecon.agent.home.folder import IDENTITY_FILE, KEY_FILE, AgentFolder
from fedrecon.agent.home.history import seen_state
from fedrecon.agent.home.stops import stop_of
from fedrecon.errors import InputError, RefusedError, first_few
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.fields import COORDINATOR
from fedrecon.protocol.messages import Study
from fedrecon.storage.files import write_bytes

ABANDON_FLAG = "--abandon-studies"


class SeenKey(NamedTuple):
    fingerprint: str
    study: str


def fingerprints(study: Study) -> dict[str, str]:
    return {COORDINATOR: keys.fingerprint(study.coordinator_key), **{one.name: one.fingerprint for one in study.sites}}


def seen_before(folder: AgentFolder, study: str) -> dict[str, SeenKey]:
    """Each party's latest key in the studies joined before this one, which need not be joined itself.

    A study that the site answered outranks one that it only joined: it may have stopped there over a false key.
    One in which a check of the keys failed does not count.
    """
    joined = [one.study for one in folder.log.studies()]
    before = joined[: joined.index(study)] if study in joined else joined
    unrefuted = [one for one in before if not (stop_of(folder, one).failed or folder.fault_in(one))]
    earlier = sorted(unrefuted, key=lambda one: has_released(folder, one))
    return {name: SeenKey(key, one) for one in earlier for name, key in fingerprints(folder.pinned(one)).items()}


def under_earlier_key(folder: AgentFolder, study: Study) -> bool:
    return fingerprints(study)[folder.name] != folder.identity.fingerprint


def _open_studies(folder: AgentFolder) -> list[str]:
    studies = [joined.study for joined in folder.log.studies()]
    states = (seen_state(folder, one) for one in studies if not (stop_of(folder, one).left or folder.fault_in(one)))
    return [
        state.study.study
        for state in states
        if state.end is None and folder.name not in state.dropped and not under_earlier_key(folder, state.study)
    ]


def replace_key(path: Path, passphrase: str | None, *, abandon: bool = False) -> tuple[AgentFolder, Path | None]:
    """Give the site a new key and identity, and keep all else. Also returns where the old key lies, if it had one.

    The old key may be lost or its passphrase forgotten, so it is not opened. If this is cut short, it can be run again.
    """
    with AgentFolder.open(path).locked():
        folder, place = AgentFolder.open(path), Path(os.path.realpath(path / KEY_FILE))
        if (unfinished := _open_studies(folder)) and not abandon:
            raise RefusedError(
                f"has not seen the end of study {first_few(unfinished)}, which only the present key can answer",
                place=f"site {folder.name}",
                remedy=f"Finish it first. If it is dead, or the key is lost or stolen, add {ABANDON_FLAG}.",
            )
        old = place.read_bytes() if place.exists() else None
        if old and b"ENCRYPTED" in old and not passphrase:
            remedy = "Give one for the new key, with --passphrase-file or in FEDRECON_PASSPHRASE."
            raise InputError("has a passphrase, and its successor would have none", place=str(place), remedy=remedy)
        retired = place.with_name(f"retired-key-{folder.identity.fingerprint[:12]}.pem")
        if old and not retired.exists():
            write_bytes(retired, old, private=True)
        for study in unfinished:
            erase_seed(folder.study_folder(study))
        key = keys.PrivateKey.generate()
        identity = folder.identity.model_copy(update={"public_key": keys.public_text(key)})
        keys.save_key(place, key, passphrase)
        write_bytes(path / IDENTITY_FILE, identity.model_dump_json(indent=2).encode() + b"\n")
    return AgentFolder.open(path), retired if retired.exists() else None
