"""Why a site answers nothing in a study: a check of its keys failed, or the site has left it."""

from typing import Literal

from fedrecon.agent.home.folder import AgentFolder
from fedrecon.errors import RefusedError
from fedrecon.protocol.fields import Record
from fedrecon.storage.files import write_bytes
from fedrecon.storage.settings_file import read_record

STOP_FILE = "stop.json"
KeyCheck = Literal["--trust", "--member"]


class Stop(Record):
    version: Literal[1] = 1
    failed: tuple[KeyCheck, ...] = ()
    """The options of `join` whose check failed, and has not passed since."""
    left: bool = False


def stop_of(folder: AgentFolder, study: str) -> Stop:
    path = folder.study_folder(study) / STOP_FILE
    remedy = "Delete it, and join the study again with --trust and --member."
    return read_record(Stop, path, remedy) if path.exists() else Stop()


def save_stop(folder: AgentFolder, study: str, stop: Stop) -> None:
    path = folder.study_folder(study) / STOP_FILE
    if stop == Stop():
        path.unlink(missing_ok=True)
    else:
        write_bytes(path, stop.model_dump_json().encode() + b"\n", private=True)


def require_checked(study: str, stop: Stop) -> None:
    if stop.failed:
        options = " and ".join(stop.failed)
        raise RefusedError(
            f"the check of study {study} with {options} failed, so its keys may be false",
            remedy=f"Confirm the fingerprints with their owners, and run `fedrecon agent join` with {options} again. "
            "Or give the study up with `fedrecon agent leave`.",
        )


def require_not_stopped(folder: AgentFolder, study: str) -> None:
    if (stop := stop_of(folder, study)).left:
        raise RefusedError(
            f"this site has left study {study}", remedy="Join a new study, or name another with --study."
        )
    require_checked(study, stop)
