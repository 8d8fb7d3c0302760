"""A site's own settings, as in its `agent.toml`. They never leave the site."""

from pathlib import Path
from typing import Literal

import tomli_w

from fedrecon.ingest.options import ReadOptions
from fedrecon.protocol.fields import Record
from fedrecon.protocol.settings import Rules

_PREAMBLE = """\
# This file stays at the site. Relative paths start at this folder.
# approval: "manual" holds every release until `fedrecon agent approve`.
# [minimum]: a study with looser rules is not joined.
# [rules]: if present, the site applies these wherever they are stricter than the study's, and tells nobody.
"""


class AgentSettings(Record):
    version: Literal[1] = 1
    payments: Path
    firms: Path
    approval: Literal["auto", "manual"] = "auto"
    outputs: str = "studies/{study}"
    """The folder for a study's output files, with `{study}` standing for its id."""
    minimum: Rules = Rules()
    rules: Rules | None = None
    read: ReadOptions = ReadOptions()

    def to_toml(self) -> bytes:
        return (_PREAMBLE + tomli_w.dumps(self.model_dump(mode="json", exclude_none=True))).encode()
