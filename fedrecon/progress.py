"""How long work tells its operator what it is doing. The library is silent unless it is given somewhere to say it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    step: Callable[[str], AbstractContextManager[object]] = nullcontext
    note: Callable[[str], None] = lambda text: None
    warn: Callable[[str], None] = lambda text: None


SILENT = Progress()
