"""A coordinator's folder as one zip file, and the folder again from that."""

import json
import shutil
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from fedrecon.coordinator.coordinator import KEY_FILE, STORE_FILE, STUDY_FILE, Coordinator
from fedrecon.errors import InputError
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.limits import MAX_JOB_BYTES, MAX_SMALL_FILE_BYTES
from fedrecon.storage.files import atomic_file, atomic_folder
from fedrecon.storage.settings_file import read_values
from fedrecon.storage.temporary import scratch_folder
from fedrecon.storage.zipped import is_zip, member_chunks, open_zip

MARK_FILE, BACKUP_VERSION = "backup.json", 1
_LIMITS = {MARK_FILE: MAX_SMALL_FILE_BYTES, KEY_FILE: MAX_SMALL_FILE_BYTES} | dict.fromkeys(
    (STUDY_FILE, STORE_FILE), 2 * MAX_JOB_BYTES
)
_ANOTHER = "Use another backup."


def write_backup(coordinator: Coordinator, out: Path) -> int:
    """Returns how many entries it holds. The store is copied in one transaction, and the copy is folded as a check."""
    with scratch_folder() as scratch:
        coordinator.database.copy_to(scratch / STORE_FILE)
        entries = Coordinator(scratch).current().entries
        shutil.copyfile(coordinator.path / KEY_FILE, scratch / KEY_FILE)
        (scratch / STUDY_FILE).write_bytes(entries[0].envelope.to_bytes())
        mark = {"version": BACKUP_VERSION, "study": entries[0].message.study, "entries": len(entries)}
        (scratch / MARK_FILE).write_text(json.dumps(mark) + "\n")
        with atomic_file(out, private=True) as draft, ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            for name in _LIMITS:
                (scratch / name).chmod(0o600)  # which `unzip` restores
                archive.write(scratch / name, name)
    return len(entries)


def is_backup(path: Path) -> bool:
    if not is_zip(path):
        return False
    with open_zip(path) as archive:
        return MARK_FILE in archive.namelist()


def _unpack(backup: Path, folder: Path) -> tuple[Entry, ...]:
    """Fill an empty folder, and give the entries of its store, which must fold."""
    with open_zip(backup) as archive:
        for name, limit in _LIMITS.items():
            if name not in archive.namelist():
                raise InputError(f"lacks {name}", place=str(backup), remedy=_ANOTHER)
            with atomic_file(folder / name, private=name != STUDY_FILE) as draft, draft.open("wb") as file:
                file.writelines(member_chunks(archive, archive.getinfo(name), limit))
    try:
        read_values(folder / MARK_FILE, _ANOTHER, toml=False)  # which refuses a later version
        (folder / MARK_FILE).unlink()
        return Coordinator(folder).current().entries
    except InputError as error:
        raise InputError(error.cause, place=str(backup), remedy=error.remedy) from None


def backup_entries(backup: Path) -> tuple[Entry, ...]:
    with scratch_folder() as scratch:
        return _unpack(backup, scratch)


def restore(backup: Path, path: Path) -> int:
    """Make the folder again, at a path that is new or empty. Returns how many entries it holds."""
    with atomic_folder(path) as draft:
        return len(_unpack(backup, draft))
