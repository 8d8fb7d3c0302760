"""A site's data for one study: read from its files the first time, and from the snapshot ever after."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from fedrecon.agent.data.blur import draw_blur
from fedrecon.agent.data.data_checks import require_members_spelt_rightly
from fedrecon.agent.data.site_network import SiteNetwork, site_network
from fedrecon.agent.data.snapshot import (
    SNAPSHOT_FILE,
    SiteData,
    Snapshot,
    files_digest,
    load_snapshot,
    read_site,
    save_snapshot,
)
from fedrecon.agent.home.blur_key import make_blur_key, read_blur_key
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.errors import InputError
from fedrecon.network import Network
from fedrecon.progress import Progress
from fedrecon.protocol.messages import Study
from fedrecon.protocol.settings import Identity, Rules

Stamp = tuple[int, int, int]


class TightenedRulesError(InputError):
    """The prepared answer may not leave, but one that is prepared afresh may."""

    def __init__(self, site: str) -> None:
        super().__init__(
            "its rules were tightened after the first answer was prepared",
            place=f"site {site}",
            remedy="Prepare it again with `fedrecon agent preview --fresh`.",
        )


@dataclass(frozen=True)
class StudyData:
    local: SiteNetwork
    as_read: Network
    """The network before it was put on the study's index: with the site's own codes, and its names of sites."""
    files: str
    """The digest of the files as they were read."""
    stamp: Stamp | None
    """`snapshot_stamp` when this was opened."""


def snapshot_stamp(folder: AgentFolder, study: str) -> Stamp | None:
    """Changes when a study's snapshot is replaced, by whichever process."""
    try:
        stat = (folder.study_folder(study) / SNAPSHOT_FILE).stat()
    except FileNotFoundError:
        return None
    return stat.st_ino, stat.st_mtime_ns, stat.st_size


@lru_cache(maxsize=8)
def _snapshot_rules(home: Path, _stamp: Stamp | None) -> Rules | None:
    snapshot = load_snapshot(home)
    return snapshot.rules if snapshot else None


def rules_tightened(folder: AgentFolder, study: str) -> bool:
    """Whether the site's own rules are now stricter than those that the study answers under."""
    if folder.settings.rules is None:
        return False
    used = _snapshot_rules(folder.study_folder(study), snapshot_stamp(folder, study))
    used = used or folder.pinned(study).settings.rules
    return used.strictest(folder.settings.rules) != used


def require_bound(clients: int, identity: Identity) -> None:
    if clients > identity.max_clients:
        raise InputError(
            f"has {clients:,} clients, above the bound of {identity.max_clients:,} in its identity",
            place=f"site {identity.name}",
            remedy="Raise max_clients in identity.json, send it to the coordinator, and join a new study.",
        )


def open_study_data(folder: AgentFolder, study: Study, progress: Progress, data: SiteData | None) -> StudyData:
    """Load the study's snapshot. If there is none yet, read the files, draw the blur, and save both as the snapshot.

    A caller that has just read the files for this study passes them as `data`, so that they are not read again.
    """
    home = folder.study_folder(study.study)
    if snapshot := load_snapshot(home):
        data, local = snapshot.data, snapshot.site(folder.name, study)
    elif folder.log.releases(study.study):
        raise InputError(
            "is missing, and later rounds must answer from the data of the first",
            place=str(home / SNAPSHOT_FILE),
            remedy="Restore it from a backup, or ask the coordinator to go on without this site.",
        )
    else:
        data = data or read_site(folder.path, folder.settings, study.settings, progress)
        with progress.step(f"Keeping a snapshot at {folder.name}"):
            require_members_spelt_rightly(data.network, folder.name, study)
            local = site_network(data.network, folder.name, study, folder.settings.rules)
            require_bound(len(local.clients), folder.identity)
            if local.needs_blur:
                key = read_blur_key(folder.path, folder.log.releases()) or make_blur_key(folder.path)
                local = replace(local, blur=draw_blur(local, key))
            folder.log.record_days(study.study, data.period)
            save_snapshot(home, Snapshot(data, local.rules, local.blur))
    return StudyData(local, data.network, data.files, snapshot_stamp(folder, study.study))


def has_released(folder: AgentFolder, study: str) -> bool:
    return any(release.released_at for release in folder.log.releases(study))


def changes_since_reading(folder: AgentFolder, data: StudyData) -> list[str]:
    """Warnings about what has changed. Rules that were tightened before anything left are an error instead."""
    local = data.local
    warnings = []
    if data.files != files_digest(folder.path, folder.settings):
        warnings.append(
            f"The files of {folder.name} have changed since this study read them. It answers from what it first read."
        )
    if local.predates_blur and local.needs_blur:
        fresh = (
            "" if has_released(folder, local.study.study) else " To blur them, run `fedrecon agent preview --fresh`."
        )
        warnings.append(
            f"An earlier fedrecon read the files of {folder.name} for this study, so its sizes are not blurred. "
            f"Their sums can give the trade of a layer's only supplier or buyer.{fresh}"
        )
    if local.rules.strictest(folder.settings.rules or local.rules) != local.rules:
        if not has_released(folder, local.study.study):
            raise TightenedRulesError(folder.name)
        warnings.append(f"The rules of {folder.name} have changed. This study keeps those of its first answer.")
    return warnings


def forget_study_data(folder: AgentFolder, study: str) -> None:
    """Throw away the snapshot and the prepared answer of a study in which nothing has left."""
    if has_released(folder, study):
        raise InputError(
            "has released an answer in this study, and a second reading could be subtracted from the first",
            place=f"site {folder.name}",
            remedy="Ask the coordinator for a new study.",
        )
    folder.log.discard_unreleased(study)
    (folder.study_folder(study) / SNAPSHOT_FILE).unlink(missing_ok=True)
