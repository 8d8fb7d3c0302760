"""Tell a study's transcript from a table, since one is easily given for the other."""

import zipfile
from contextlib import suppress
from pathlib import Path

_FIRST = "000001-study.json"


def is_transcript(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile):
        if path.is_dir():
            return (path / _FIRST).is_file()
        if path.is_file() and path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                return any(name.endswith(_FIRST) for name in archive.namelist())
    return False
