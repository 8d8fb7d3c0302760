"""Read a site's files as a study asks."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

from fedrecon.agent.folder import IDENTITY_FILE
from fedrecon.agent.settings import AgentSettings
from fedrecon.errors import InputError
from fedrecon.ingest.notices import listening
from fedrecon.ingest.options import NACE, ReadOptions
from fedrecon.network import Network
from fedrecon.progress import Progress
from fedrecon.protocol.settings import Identity, Period, Settings
from fedrecon.settings_file import read_record


@dataclass(frozen=True, eq=False)
class SiteData:
    network: Network
    files: str
    """`files_digest` as it was before the files were read."""
    period: Period | None
    """The days to which the payments were limited, if they were."""


def files_digest(base: Path, settings: AgentSettings) -> str:
    """Changes when any file that is read does. It looks at sizes and times, so as not to read them again."""
    marks = []
    tables = settings.read.rates, settings.read.banks, settings.read.classification
    others = [base / table for table in tables if table and table.upper() != NACE]
    for source in (base / settings.payments, base / settings.firms, *others):
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            marks.append((path.name, path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None)
    return hashlib.sha256(repr(marks).encode()).hexdigest()


def read_site(base: Path, settings: AgentSettings, study: Settings, progress: Progress) -> SiteData:
    """`base` is the folder at which the settings' relative paths start. Warnings go to `progress` and nowhere else."""
    from fedrecon.ingest.read import read_network
    from fedrecon.ingest.sectors import Scheme

    files, options, scheme = files_digest(base, settings), _for_study(base, settings.read, study), None
    if named := study.classification:
        scheme = Scheme(named.name, named.parents) if named.parents or NACE in named.name.upper() else None
    with progress.step(f"Reading {settings.payments}"), listening(progress.warn):
        reading = read_network(base / settings.payments, base / settings.firms, options, scheme)
    return SiteData(reading.network, files, reading.period and Period(first=reading.period[0], last=reading.period[1]))


def _for_study(base: Path, options: ReadOptions, study: Settings) -> ReadOptions:
    """The site's own choices, with the study's in their place wherever it makes one."""
    if study.currency and options.currency not in (None, study.currency):
        raise InputError(
            f"the site reads its payments in {options.currency}, and the study is in {study.currency}",
            place=str(base),
            remedy=f"Under [read] in agent.toml, set currency to {study.currency}, with rates for any others.",
        )
    if options.banks and not options.own_site:
        identity = base / IDENTITY_FILE
        name = read_record(Identity, identity, "Restore it from a backup.").name if identity.exists() else base.name
        options = replace(options, own_site=name)
    return replace(
        options.absolute(base),
        period=f"{study.period.first}..{study.period.last}" if study.period else options.period,
        currency=study.currency or options.currency,
        classification=None if study.classification else options.absolute(base).classification,
    )
