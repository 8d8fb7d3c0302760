"""Read a site's files as a study asks."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from fedrecon.agent.settings import AgentSettings
from fedrecon.network import Network
from fedrecon.progress import Progress
from fedrecon.protocol.settings import Period, Settings


@dataclass(frozen=True, eq=False)
class SiteData:
    network: Network
    files: str
    """`files_digest` as it was before the files were read."""
    period: Period | None
    """The days to which the payments were limited, if they were."""


def files_digest(base: Path, settings: AgentSettings) -> str:
    """Changes when the payments or the firms do. It looks at sizes and times, so as not to read them again."""
    marks = []
    for source in (base / settings.payments, base / settings.firms):
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            marks.append((path.name, path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None)
    return hashlib.sha256(repr(marks).encode()).hexdigest()


def read_site(base: Path, settings: AgentSettings, study: Settings, progress: Progress) -> SiteData:
    """`base` is the folder at which the settings' relative paths start."""
    from fedrecon.ingest.read import read_network

    files = files_digest(base, settings)
    with progress.step(f"Reading {settings.payments}"):
        reading = read_network(base / settings.payments, base / settings.firms, settings.read)
    return SiteData(reading.network, files, None)
