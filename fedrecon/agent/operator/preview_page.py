"""A preview as a page to sign and file. It names no firm, but holds figures that never leave the site."""

import shlex
from pathlib import Path

from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.operator.preview import Preview
from fedrecon.agent.operator.preview_brief import Brief
from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.report.page import fill
from fedrecon.report.words import SectorNames
from fedrecon.storage.files import write_bytes

_NEAREST = 3


def write_preview(out: Path, folder: AgentFolder, shown: Preview, brief: Brief, names: SectorNames) -> None:
    page = fill(
        "preview.html",
        site=folder.name,
        study=shown.state.study,
        coordinator=fingerprint(shown.state.study.coordinator_key),
        shown=shown,
        names=names,
        terms=brief.terms,
        nearest=brief.nearest(_NEAREST),
        approve=shlex.join(["fedrecon", "agent", "approve", str(folder.path), "--digest", shown.release.digest[:16]]),
    )
    write_bytes(out, page.encode(), private=True)
