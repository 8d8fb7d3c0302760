"""Run a federated study from Python."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from fedrecon import simulation
from fedrecon.protocol.settings import Settings
from fedrecon.settings_file import validated


def simulate(sites: Iterable[str | PathLike[str]], out: str | PathLike[str], **settings: object) -> dict[str, Any]:
    """Run a whole study on site folders, as `fedrecon simulate` does, and return the content of its `result.json`.

    The keywords are those of a study's settings file, as in `model="dcin", rules={"min_firms": 20}`.
    """
    checked = validated(Settings, settings, place="the study's settings", remedy="Correct that argument.")
    return simulation.simulate([Path(site) for site in sites], Path(out), checked)
