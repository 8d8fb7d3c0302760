"""What a site first read for a study, kept so that every round answers from the same data under the same rules."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fedrecon.agent.reading import SiteData
from fedrecon.errors import InputError
from fedrecon.files import atomic_file
from fedrecon.network import Network
from fedrecon.protocol.settings import Period, Rules

SNAPSHOT_FILE, SNAPSHOT_VERSION = "snapshot.npz", 1
_ARRAYS = ("sector", "site", "supplier", "buyer", "amount", "product")
_LABELS = ("sectors", "sites", "products")


@dataclass(frozen=True, eq=False)
class Snapshot:
    data: SiteData
    rules: Rules


def save_snapshot(folder: Path, snapshot: Snapshot) -> None:
    network, period = snapshot.data.network, snapshot.data.period
    about = {
        "version": SNAPSHOT_VERSION,
        "files": snapshot.data.files,
        "period": period and period.model_dump_json(),
        "rules": snapshot.rules.model_dump_json(),
        "listed": network.listed,
        **{name: getattr(network, name) for name in _LABELS},
    }
    ids = pa.record_batch([network.ids], ["id"])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, ids.schema) as stream:
        stream.write_batch(ids)
    arrays: dict[str, Any] = {name: array for name in _ARRAYS if (array := getattr(network, name)) is not None}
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
            if about["version"] != SNAPSHOT_VERSION:
                raise InputError("was written by a newer fedrecon", place=str(path), remedy="Upgrade.")
            fields: dict[str, Any] = {name: stored.get(name) for name in _ARRAYS}
            fields.update({name: tuple(about[name]) for name in _LABELS})
            ids = pa.ipc.open_stream(stored["ids"].tobytes()).read_next_batch().column(0)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"is damaged ({error})", place=str(path), remedy="Restore it from a backup.") from None
    period = Period.model_validate_json(about["period"]) if about["period"] else None
    data = SiteData(Network(ids=ids, listed=about["listed"], **fields), about["files"], period)
    return Snapshot(data, Rules.model_validate_json(about["rules"]))
