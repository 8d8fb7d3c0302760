"""Reconstruct a supply network across banks that cannot share their payments."""

from importlib import import_module
from typing import TYPE_CHECKING

from fedrecon._version import __version__
from fedrecon.errors import InputError, RefusedError

if TYPE_CHECKING:
    from fedrecon.analysis.experiments import experiment
    from fedrecon.analysis.validation import influence, validate
    from fedrecon.api.coarse import CoarseGraph, coarsen
    from fedrecon.api.conditional import Conditional
    from fedrecon.api.embedded import Embedding, embed
    from fedrecon.api.ensemble import Fit
    from fedrecon.api.fitted import fit
    from fedrecon.api.reading import read
    from fedrecon.api.reconstruction import Reconstruction, reconstruct
    from fedrecon.api.results import Degrees, NeighbourDegrees, Sample
    from fedrecon.api.study import simulate
    from fedrecon.api.warned import ResultWarning
    from fedrecon.model.fit import NoFitError
    from fedrecon.network import Network

# Each name is imported on first use, so that `import fedrecon` and `fedrecon --help` load no numerical library.
# No module directly under `fedrecon` may bear one of these names: importing it would hide the function.
_HOME = {
    "CoarseGraph": "fedrecon.api.coarse",
    "Conditional": "fedrecon.api.conditional",
    "Degrees": "fedrecon.api.results",
    "Embedding": "fedrecon.api.embedded",
    "Fit": "fedrecon.api.ensemble",
    "ResultWarning": "fedrecon.api.warned",
    "NeighbourDegrees": "fedrecon.api.results",
    "Network": "fedrecon.network",
    "NoFitError": "fedrecon.model.fit",
    "Reconstruction": "fedrecon.api.reconstruction",
    "Sample": "fedrecon.api.results",
    "coarsen": "fedrecon.api.coarse",
    "embed": "fedrecon.api.embedded",
    "experiment": "fedrecon.analysis.experiments",
    "fit": "fedrecon.api.fitted",
    "influence": "fedrecon.analysis.validation",
    "read": "fedrecon.api.reading",
    "reconstruct": "fedrecon.api.reconstruction",
    "simulate": "fedrecon.api.study",
    "validate": "fedrecon.analysis.validation",
}

__all__ = [
    "CoarseGraph",
    "Conditional",
    "Degrees",
    "Embedding",
    "Fit",
    "InputError",
    "NeighbourDegrees",
    "Network",
    "NoFitError",
    "Reconstruction",
    "RefusedError",
    "ResultWarning",
    "Sample",
    "__version__",
    "coarsen",
    "embed",
    "experiment",
    "fit",
    "influence",
    "read",
    "reconstruct",
    "simulate",
    "validate",
]


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'fedrecon' has no attribute {name!r}")
    return getattr(import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
