"""Run a federated study from Python."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from fedrecon.api import simulation
from fedrecon.api.results import ResultWarning
from fedrecon.ingest.study_terms import study_settings
from fedrecon.progress import Progress


def simulate(sites: Iterable[str | PathLike[str]], out: str | PathLike[str], **settings: object) -> dict[str, Any]:
    """Run a whole study on site folders, as `fedrecon simulate` does, and return the content of its `result.json`.

    The keywords are those of a study's settings file, as in `blurred=True, rules={"min_firms": 20}`.
    Each warning that the command would print is issued as a `ResultWarning`.

    >>> fedrecon.simulate(["north", "south"], "study", model="dcin")["delta"] > 0
    True
    """
    checked = study_settings(settings, Path(), place="the study's settings", remedy="Correct that argument.")
    heard: list[str] = []
    try:
        result = simulation.simulate(
            [Path(site) for site in sites], Path(out), checked, progress=Progress(warn=heard.append)
        )
        heard += filter(None, [*result["warnings"], result["no_delta"]])
    finally:  # a warning about what was read may explain an error
        for text in heard:
            warnings.warn(text, ResultWarning, stacklevel=2)
    return result
