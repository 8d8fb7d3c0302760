"""Reconstruct a supply network across banks that cannot share their payments."""

from importlib import import_module
from typing import TYPE_CHECKING

from fedrecon._version import __version__
from fedrecon.errors import InputError, RefusedError

if TYPE_CHECKING:
    from fedrecon.api.coarse import CoarseGraph, coarsen
    from fedrecon.api.embedded import Embedding, embed
    from fedrecon.api.fitted import Conditional, Fit, fit
    from fedrecon.api.reading import read
    from fedrecon.api.results import Degrees, Sample
    from fedrecon.api.study import simulate
    from fedrecon.model.fit import NoFitError
    from fedrecon.network import Network

# Each name is imported on first use, so that `import fedrecon` and `fedrecon --help` load no numerical library.
# No module directly under `fedrecon` may bear one of these names: importing it would hide the function.
_HOME = {
    "CoarseGraph": "fedrecon.api.coarse",
    "Conditional": "fedrecon.api.fitted",
    "Degrees": "fedrecon.api.results",
    "Embedding": "fedrecon.api.embedded",
    "Fit": "fedrecon.api.fitted",
    "Network": "fedrecon.network",
    "NoFitError": "fedrecon.model.fit",
    "Sample": "fedrecon.api.results",
    "coarsen": "fedrecon.api.coarse",
    "embed": "fedrecon.api.embedded",
    "fit": "fedrecon.api.fitted",
    "read": "fedrecon.api.reading",
    "simulate": "fedrecon.api.study",
}

__all__ = [
    "CoarseGraph",
    "Conditional",
    "Degrees",
    "Embedding",
    "Fit",
    "InputError",
    "Network",
    "NoFitError",
    "RefusedError",
    "Sample",
    "__version__",
    "coarsen",
    "embed",
    "fit",
    "read",
    "simulate",
]


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'fedrecon' has no attribute {name!r}")
    return getattr(import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
