"""Temporary files and folders, which are removed even if SIGTERM or SIGHUP ends the process.

The handler removes them itself and then lets the signal kill, so a supervisor sees the usual end. It raises nothing,
since a library could swallow that. A signal that is ignored, as under nohup, or that the program handles, is left so.
"""

import os
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SCRATCH = "fedrecon-scratch-"
_owners: dict[Path, int] = {}
"""The process that made each path: a forked child must not remove its parent's."""


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def _remove_all_and_die(number: int, frame: object) -> None:
    for path, owner in list(_owners.items()):
        if owner == os.getpid():
            # Under another name, a folder gets no more files from the threads that still run.
            with suppress(OSError):
                moved = path.with_name(f"{path.name}.old")
                _owners[moved] = owner
                _remove(path.rename(moved))
            _remove(path)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # a container's first process survives its own signal


@contextmanager
def temporary(path: Path) -> Iterator[Path]:
    """Whatever the block makes at this absolute path, and does not move away, is removed."""
    in_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _SIGNALS if in_main and signal.getsignal(number) == signal.SIG_DFL]
    _owners[path] = os.getpid()
    try:
        for number in taken:
            signal.signal(number, _remove_all_and_die)
        yield path
    finally:
        _remove(path)
        del _owners[path]
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens. Raises `OSError` if another holds it."""
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


@cache
def _remove_abandoned(parent: Path) -> None:
    """The scratch folders that this user's killed processes left behind. They may hold payments."""
    for folder in parent.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            # A folder is locked before anything is put in it, so an empty one may be about to be used.
            if folder.lstat().st_uid == os.getuid() and any(folder.iterdir()):
                with _locked(folder):
                    _remove(folder)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A new folder in the system's temporary one, that only its owner can enter."""
    parent = Path(tempfile.gettempdir()).absolute()
    with temporary(parent / f"{_SCRATCH}{secrets.token_hex(16)}") as path, ExitStack() as held:
        path.mkdir(mode=0o700)
        if os.name == "posix":
            with suppress(OSError):  # where a folder cannot be locked, none is removed either
                held.enter_context(_locked(path))
                _remove_abandoned(parent)
        yield path
