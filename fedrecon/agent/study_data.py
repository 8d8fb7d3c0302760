"""A site's data for one study: read from its files the first time, and from the snapshot ever after."""

from dataclasses import dataclass

from fedrecon.agent.folder import AgentFolder
from fedrecon.agent.reading import SiteData, files_digest, read_site
from fedrecon.agent.snapshot import SNAPSHOT_FILE, Snapshot, load_snapshot, save_snapshot
from fedrecon.agent.view import view_of
from fedrecon.agent.work import Work
from fedrecon.errors import InputError
from fedrecon.progress import Progress
from fedrecon.protocol.messages import Study
from fedrecon.protocol.settings import Identity


@dataclass(frozen=True)
class StudyData:
    work: Work
    files: str
    """The digest of the files as they were read."""


def require_bound(clients: int, identity: Identity) -> None:
    if clients > identity.max_clients:
        raise InputError(
            f"has {clients:,} clients, above the bound of {identity.max_clients:,} in its identity",
            place=f"site {identity.name}",
            remedy="Raise max_clients in identity.json, send it to the coordinator, and join a new study.",
        )


def open_study_data(folder: AgentFolder, study: Study, progress: Progress, data: SiteData | None) -> StudyData:
    """`data` saves reading the files, where the caller has just read them for this study."""
    home, joined = folder.study_folder(study.study), folder.joined(study.study)
    if snapshot := load_snapshot(home):
        data, view = snapshot.data, view_of(snapshot.data.network, folder.name, study, snapshot.rules)
    elif folder.ledger.releases(study.study):
        raise InputError(
            "is missing, and later rounds must answer from the data of the first",
            place=str(home / SNAPSHOT_FILE),
            remedy="Restore it from a backup, or ask the coordinator to go on without this site.",
        )
    else:
        data = data or read_site(folder.path, folder.settings, study.settings, progress)
        with progress.step(f"Embedding the clients of {folder.name}"):
            view = view_of(data.network, folder.name, study, folder.settings.rules)
            require_bound(len(view.clients), folder.identity)
            folder.ledger.record_days(study.study, data.period)
            save_snapshot(home, Snapshot(data, view.rules))
    return StudyData(Work(view, folder.outputs(study.study), joined.salt), data.files)


def has_released(folder: AgentFolder, study: str) -> bool:
    return any(release.released_at for release in folder.ledger.releases(study))


def changes_since_reading(folder: AgentFolder, data: StudyData) -> list[str]:
    """Warnings about what has changed. Rules that were tightened before anything left are an error instead."""
    view, warnings = data.work.view, []
    if data.files != files_digest(folder.path, folder.settings):
        warnings.append(
            f"The files of {folder.name} have changed since this study read them. It answers from what it first read."
        )
    if view.rules.strictest(folder.settings.rules or view.rules) != view.rules:
        if not has_released(folder, view.study.study):
            raise InputError(
                "its rules were tightened after the first answer was prepared",
                place=f"site {folder.name}",
                remedy="Prepare it again with `fedrecon agent preview --fresh`.",
            )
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
    folder.ledger.discard_unreleased(study)
    (folder.study_folder(study) / SNAPSHOT_FILE).unlink(missing_ok=True)
