"""Tell the operator when `agent run` is started on a folder in which one runs already."""

from collections.abc import Callable
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

RUN_LOCK_FILE = ".run.lock"


class Presence:
    """A lock that one `agent run` holds for as long as it runs. The system lets go of it if that process dies.

    It keeps nobody out. Two runs are safe, since each takes the folder's own lock for every step of its work.
    """

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self._folder, self._warn, self._warned = folder, warn, False
        self._lock = FileLock(folder / RUN_LOCK_FILE, blocking=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._lock.release()

    def claim(self) -> None:
        """Take the lock, or else warn, once. Call this often, so that a second run takes over when the first ends."""
        if self._lock.is_locked:
            return
        try:
            self._lock.acquire()
        except Timeout:
            if not self._warned:
                self._warned = True
                self._warn(
                    f"Another `fedrecon agent run` is already running in {self._folder}. This one goes on too: they "
                    "take turns, and no job gets two different answers. One for each study is enough."
                )
        except OSError:  # the warning is a courtesy, and a lock file that cannot be opened must not stop a study
            pass
