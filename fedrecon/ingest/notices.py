"""Warnings about what was read. They quote the data, so they are for the operator's own terminal only."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class ReadingWarning(UserWarning):
    """What a warning becomes when nobody is listening."""


_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(text: str) -> None:
    if listener := _listener.get():
        listener(text)
    else:
        warnings.warn(text, ReadingWarning, stacklevel=2)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand the warnings of the block to `listener`, and to nobody else."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
