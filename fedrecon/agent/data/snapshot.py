"""Read a site's files as a study asks, and keep what was read, so that every round answers from the same data."""

import hashlib
import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from fedrecon.agent.data.site_network import Blur, SiteNetwork, site_network
from fedrecon.agent.home.folder import IDENTITY_FILE, AgentSettings
from fedrecon.errors import InputError
from fedrecon.ingest.notices import listening
from fedrecon.ingest.options import NACE, ReadOptions
from fedrecon.network import Network
from fedrecon.progress import Progress
from fedrecon.protocol.messages import Study
from fedrecon.protocol.settings import Identity, Period, Rules, Settings
from fedrecon.storage.files import atomic_file
from fedrecon.storage.settings_file import read_record

if TYPE_CHECKING:
    from fedrecon.ingest.accounting import Accounting


@dataclass(frozen=True, eq=False)
class SiteData:
    network: Network
    files: str
    """`files_digest` as it was before the files were read."""
    period: Period | None
    """The days to which the payments were limited, if they were."""
    accounting: "Accounting | None" = None
    """For the operator, when the files were just read. No snapshot keeps it."""


def files_digest(base: Path, settings: AgentSettings) -> str:
    """A digest of the names, sizes and times of the site's input files. It shows a change without reading them."""
    marks = []
    tables = settings.read.rates, settings.read.banks, settings.read.classification
    others = [base / table for table in tables if table and table.upper() != NACE]
    for source in (base / settings.payments, base / settings.firms, *others):
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            marks.append((path.name, path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None)
    return hashlib.sha256(repr(marks).encode()).hexdigest()


def read_site(
    base: Path, settings: AgentSettings, study: Settings, progress: Progress, threads: int | None = None
) -> SiteData:
    """`base` is the folder at which the settings' relative paths start. Warnings go to `progress` and nowhere else."""
    from fedrecon.ingest.firms.sectors import Scheme
    from fedrecon.ingest.read import read_network

    files = files_digest(base, settings)
    options = _for_study(base, settings.read, study)
    scheme = None
    if named := study.classification:
        scheme = Scheme(named.name, named.parents) if named.parents or NACE in named.name.upper() else None
    with progress.step(f"Reading {settings.payments}"), listening(progress.warn):
        reading = read_network(base / settings.payments, base / settings.firms, options, scheme, threads)
    period = reading.period and Period(first=reading.period[0], last=reading.period[1])
    return SiteData(reading.network, files, period, reading.accounting)


def _for_study(base: Path, options: ReadOptions, study: Settings) -> ReadOptions:
    """The site's options for reading, except for the period, currency and classification where the study sets them."""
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


SNAPSHOT_FILE = "snapshot.npz"
SNAPSHOT_VERSION = 2
_ARRAYS = ("sector", "site", "supplier", "buyer", "amount", "product")
_LABELS = ("sectors", "sites", "products")


@dataclass(frozen=True, eq=False)
class Snapshot:
    data: SiteData
    rules: Rules
    blur: Blur | None = None
    """The factors of the study's links. The masks' key is derived from the snapshot's bytes, so other factors would get
    other masks. And the site's own audit can read the factors here, without the blur key."""
    version: int = SNAPSHOT_VERSION
    """Version 1 has no blur, and does not know which nodes are one firm."""

    def site(self, name: str, study: Study) -> SiteNetwork:
        """The data as the study sees it."""
        local = site_network(self.data.network, name, study, self.rules)
        return replace(local, blur=self.blur, predates_blur=self.version == 1)


def save_snapshot(folder: Path, snapshot: Snapshot) -> None:
    network, period = snapshot.data.network, snapshot.data.period
    about = {
        "version": snapshot.version,
        "blur_key": snapshot.blur and snapshot.blur.key_name,
        "files": snapshot.data.files,
        "period": period and period.model_dump_json(),
        "rules": snapshot.rules.model_dump_json(),
        "listed": network.listed,
        **{name: getattr(network, name) for name in _LABELS},
    }
    columns = {"id": network.ids} | ({} if network.firm_ids is None else {"firm": network.firm_ids})
    ids = pa.record_batch(list(columns.values()), list(columns))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, ids.schema) as stream:
        stream.write_batch(ids)
    arrays: dict[str, Any] = {name: array for name in _ARRAYS if (array := getattr(network, name)) is not None}
    if snapshot.blur:
        factors = snapshot.blur.supplier, snapshot.blur.buyer, snapshot.blur.client
        arrays["blur"] = np.array([one for one in factors if one is not None], dtype=np.float32)
    arrays["ids"] = np.frombuffer(sink.getvalue(), np.uint8)
    arrays["about"] = np.frombuffer(json.dumps(about).encode(), np.uint8)
    with atomic_file(folder / SNAPSHOT_FILE, private=True) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def load_snapshot(folder: Path) -> Snapshot | None:
    path = folder / SNAPSHOT_FILE
    if not path.exists():
        return None
    try:
        with np.load(path, allow_pickle=False) as stored:
            about = json.loads(stored["about"].tobytes())
            if about["version"] not in (1, SNAPSHOT_VERSION):
                raise InputError("was written by a newer fedrecon", place=str(path), remedy="Upgrade.")
            fields: dict[str, Any] = {name: stored.get(name) for name in _ARRAYS}
            fields.update({name: tuple(about[name]) for name in _LABELS})
            ids = pa.ipc.open_stream(stored["ids"].tobytes()).read_next_batch()
            fields.update(ids=ids["id"], firm_ids=ids["firm"] if "firm" in ids.schema.names else None)
            blur = None
            if about.get("blur_key"):
                supplier, buyer, *client = stored["blur"]
                blur = Blur(supplier, buyer, about["blur_key"], *client)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"is damaged ({error})", place=str(path), remedy="Restore it from a backup.") from None
    period = Period.model_validate_json(about["period"]) if about["period"] else None
    data = SiteData(Network(listed=about["listed"], **fields), about["files"], period)
    return Snapshot(data, Rules.model_validate_json(about["rules"]), blur, about["version"])
