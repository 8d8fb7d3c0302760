"""An agent's folder: its identity, key, settings and ledger, and a subfolder for each study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal

import tomli_w
from filelock import FileLock, Timeout
from pydantic import Field

from fedrecon.agent.home.blur_key import make_blur_key
from fedrecon.agent.home.outputs import outputs_in
from fedrecon.agent.home.release_log import Joined, ReleaseLog
from fedrecon.errors import InputError, Violation
from fedrecon.ingest.options import ReadOptions
from fedrecon.progress import SILENT
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.fields import Record
from fedrecon.protocol.fold import begin
from fedrecon.protocol.messages import Study
from fedrecon.protocol.settings import Identity, Rules
from fedrecon.storage.files import atomic_folder, write_bytes
from fedrecon.storage.settings_file import read_record, validated

_PREAMBLE = """\
# This file stays at the site. Relative paths start at this folder.
# approval: "manual" holds every release until `fedrecon agent approve`.
# [minimum]: a study with looser rules is neither joined nor answered. Add masked = true to insist on masks,
#   and sites = N to insist on at least N members. A blurred study ignores dominance.
# [rules]: if present, the site applies these wherever they are stricter than the study's, and tells nobody.
"""


class Minimum(Rules):
    """The least that a study must promise."""

    masked: bool = False
    sites: Annotated[int, Field(ge=1)] = 1
    """Members of the study, this site included."""
    min_sites: Annotated[int, Field(ge=1)] = 1
    """Sites that add to each cell of the table."""


class AgentSettings(Record):
    """As in `agent.toml`. They never leave the site."""

    version: Literal[1] = 1
    payments: Path
    firms: Path
    approval: Literal["auto", "manual"] = "auto"
    outputs: str = "studies/{study}"
    """The folder for a study's output files, with `{study}` standing for its id. Without that, later studies
    get subfolders."""
    minimum: Minimum = Minimum()
    rules: Rules | None = None
    read: ReadOptions = ReadOptions()

    def to_toml(self) -> bytes:
        # Later settings are left out while they have their defaults, so that an earlier fedrecon can read the file.
        later = Minimum.model_fields.keys() - Rules.model_fields.keys()
        unsaid = {"minimum": later - self.minimum.model_dump(exclude_defaults=True).keys()}
        return (_PREAMBLE + tomli_w.dumps(self.model_dump(mode="json", exclude=unsaid, exclude_none=True))).encode()


IDENTITY_FILE, KEY_FILE, SETTINGS_FILE, LOG_FILE = "identity.json", "key.pem", "agent.toml", "ledger.sqlite"
_SILENT_WAIT_SECONDS = 1.0


def client_bound(clients: int) -> int:
    """A round number with room to grow: the first of 10, 20, 50, 100, ... that is a quarter above the count."""
    bounds: Iterator[int] = (step * 10**power for power in range(1, 13) for step in (1, 2, 5))
    return next(bound for bound in bounds if bound >= 1.25 * clients)


@lru_cache(maxsize=8)  # each answer asks for its study many times, and checking a long list of sectors is slow
def _study_in(envelope: bytes) -> Study:
    return begin(Entry.from_bytes(envelope)).study


@dataclass(frozen=True)
class AgentFolder:
    path: Path
    identity: Identity
    settings: AgentSettings

    @classmethod
    def create(
        cls,
        path: Path,
        name: str,
        settings: AgentSettings,
        max_clients: int,
        passphrase: str | None = None,
        *,
        blur_key: bytes | None = None,
    ) -> "AgentFolder":
        key = keys.PrivateKey.generate()
        values = {"name": name, "public_key": keys.public_text(key), "max_clients": max_clients}
        identity = validated(Identity, values, place=f"site {name}", remedy="Choose another name.")
        with atomic_folder(path) as draft:
            keys.save_key(draft / KEY_FILE, key, passphrase)
            make_blur_key(draft, blur_key)
            write_bytes(draft / SETTINGS_FILE, settings.to_toml())
            write_bytes(draft / IDENTITY_FILE, identity.model_dump_json(indent=2).encode() + b"\n")
            ReleaseLog.create(draft / LOG_FILE)
        path.chmod(0o700)
        return cls(path, identity, settings)

    @classmethod
    def open(cls, path: Path) -> "AgentFolder":
        if not (path / SETTINGS_FILE).is_file():
            raise InputError(
                f"is no agent's folder, as it has no {SETTINGS_FILE}",
                place=str(path),
                remedy="Name the folder that `fedrecon agent init` made.",
            )
        identity = read_record(Identity, path / IDENTITY_FILE, "Restore it from a backup.")
        return cls(path, identity, read_record(AgentSettings, path / SETTINGS_FILE, "Correct that setting."))

    @property
    def name(self) -> str:
        return self.identity.name

    @property
    def log(self) -> ReleaseLog:
        return ReleaseLog(self.path / LOG_FILE)

    def key(self, passphrase: str | None) -> keys.PrivateKey:
        key = keys.load_key(self.path / KEY_FILE, passphrase)
        if keys.public_text(key) != self.identity.public_key:
            raise InputError(
                f"is not the key of {IDENTITY_FILE}",
                place=str(self.path / KEY_FILE),
                remedy="Restore it from a backup.",
            )
        return key

    def joined(self, study: str | None = None) -> Joined:
        """A study that the site has joined, by the start of its id; by default the latest."""
        found = [joined for joined in self.log.studies() if joined.study.startswith(study or "")]
        if not found:
            raise InputError(
                f"has not joined study {study}" if study else "has joined no study yet",
                place=str(self.path),
                remedy="Join it with `fedrecon agent join`, on the coordinator's study.json.",
            )
        return found[-1]

    def pinned(self, study: str | None = None) -> Study:
        return _study_in(self.joined(study).envelope)

    def fault_in(self, study: str) -> str | None:
        """Why a study that an earlier fedrecon joined is refused now, as for a key of small order. Others go on."""
        try:
            self.pinned(study)
        except Violation as violation:
            return violation.cause
        return None

    def study_folder(self, study: str) -> Path:
        return self.path / "studies" / study

    def outputs(self, study: str) -> Path:
        """The folder for a study's output files, which no other study's can replace."""
        named = self.path / self.settings.outputs.replace("{study}", study)
        return named if "{study}" in self.settings.outputs else outputs_in(named, study, self.log)

    @contextmanager
    def locked(self, *, wait: bool = True, note: Callable[[str], None] = SILENT.note) -> Iterator[None]:
        """Wait until no other process works in this folder. The system lets go of the lock if its holder dies.

        Without `wait`, a folder that is in use raises `TimeoutError`. `note` is told of a wait that lasts.
        """
        lock = FileLock(self.path / ".lock")
        try:
            lock.acquire(timeout=_SILENT_WAIT_SECONDS, blocking=wait)
        except Timeout:
            if not wait:
                raise
            note(f"Another fedrecon command is at work in {self.path}. This one waits for it.")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()
