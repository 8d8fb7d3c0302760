"""Reconstruct a supply network across banks that cannot share their payments."""

from importlib import import_module
from typing import TYPE_CHECKING

from fedrecon._version import __version__
from fedrecon.errors import InputError, RefusedError

if TYPE_CHECKING:
    from fedrecon.api.embedded import Embedding, embed
    from fedrecon.api.ensemble import Conditional, Fit
    from fedrecon.api.fitted import fit
    from fedrecon.api.inputs.tables import read
    from fedrecon.api.matching import match
    from fedrecon.api.reconstruction import Reconstruction, reconstruct
    from fedrecon.api.results import CoarseGraph, Degrees, NeighbourDegrees, ResultWarning, Sample, coarsen
    from fedrecon.api.study import simulate
    from fedrecon.api.transcripts import SyntheticTwin, audit, compare, synthesize, table
    from fedrecon.model.fit import NoFitError
    from fedrecon.network import Network
    from fedrecon.shocks.stress import stress, stress_loans
    from fedrecon.shocks.systemic import risk
    from fedrecon.validation.experiments import experiment
    from fedrecon.validation.measures import influence, validate

# Each name is imported on first use, so that `import fedrecon` and `fedrecon --help` load no numerical library.
# No module directly under `fedrecon` may bear one of these names: importing it would hide the function.
_HOME = {
    "CoarseGraph": "fedrecon.api.results",
    "Conditional": "fedrecon.api.ensemble",
    "Degrees": "fedrecon.api.results",
    "Embedding": "fedrecon.api.embedded",
    "Fit": "fedrecon.api.ensemble",
    "ResultWarning": "fedrecon.api.results",
    "NeighbourDegrees": "fedrecon.api.results",
    "Network": "fedrecon.network",
    "NoFitError": "fedrecon.model.fit",
    "Reconstruction": "fedrecon.api.reconstruction",
    "Sample": "fedrecon.api.results",
    "SyntheticTwin": "fedrecon.api.transcripts",
    "audit": "fedrecon.api.transcripts",
    "coarsen": "fedrecon.api.results",
    "compare": "fedrecon.api.transcripts",
    "embed": "fedrecon.api.embedded",
    "experiment": "fedrecon.validation.experiments",
    "fit": "fedrecon.api.fitted",
    "influence": "fedrecon.validation.measures",
    "match": "fedrecon.api.matching",
    "read": "fedrecon.api.inputs.tables",
    "reconstruct": "fedrecon.api.reconstruction",
    "risk": "fedrecon.shocks.systemic",
    "simulate": "fedrecon.api.study",
    "stress": "fedrecon.shocks.stress",
    "stress_loans": "fedrecon.shocks.stress",
    "synthesize": "fedrecon.api.transcripts",
    "table": "fedrecon.api.transcripts",
    "validate": "fedrecon.validation.measures",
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
    "SyntheticTwin",
    "__version__",
    "audit",
    "coarsen",
    "compare",
    "embed",
    "experiment",
    "fit",
    "influence",
    "match",
    "read",
    "reconstruct",
    "risk",
    "simulate",
    "stress",
    "stress_loans",
    "synthesize",
    "table",
    "validate",
]


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'fedrecon' has no attribute {name!r}")
    return getattr(import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
