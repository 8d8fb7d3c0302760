"""Results carry their warnings. The Python interface also issues them, and the command line prints them."""

import warnings
from typing import Protocol, TypeVar


class ResultWarning(UserWarning):
    """A result is usable, but less so than it looks. The same text is in the result's `warnings`."""


class _Warned(Protocol):
    @property
    def warnings(self) -> tuple[str, ...]: ...


Result = TypeVar("Result", bound=_Warned)


def announced(result: Result) -> Result:
    for text in result.warnings:
        warnings.warn(text, ResultWarning, stacklevel=3)
    return result
