"""An agent's folder: its identity, key, settings and ledger, and a subfolder for each study."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from fedrecon.agent.ledger import Joined, Ledger
from fedrecon.agent.settings import AgentSettings
from fedrecon.errors import InputError
from fedrecon.files import atomic_folder, write_bytes
from fedrecon.protocol import keys
from fedrecon.protocol.settings import Identity
from fedrecon.settings_file import read_record, validated

IDENTITY_FILE, KEY_FILE, SETTINGS_FILE, LEDGER_FILE = "identity.json", "key.pem", "agent.toml", "ledger.sqlite"


def client_bound(clients: int) -> int:
    """A round number with room to grow: the first of 10, 20, 50, 100, ... that is a quarter above the count."""
    bounds: Iterator[int] = (step * 10**power for power in range(1, 13) for step in (1, 2, 5))
    return next(bound for bound in bounds if bound >= 1.25 * clients)


@dataclass(frozen=True)
class AgentFolder:
    path: Path
    identity: Identity
    settings: AgentSettings

    @classmethod
    def create(
        cls, path: Path, name: str, settings: AgentSettings, max_clients: int, passphrase: str | None = None
    ) -> "AgentFolder":
        key = keys.PrivateKey.generate()
        values = {"name": name, "public_key": keys.public_text(key), "max_clients": max_clients}
        identity = validated(Identity, values, place=f"site {name}", remedy="Choose another name.")
        with atomic_folder(path) as draft:
            keys.save_key(draft / KEY_FILE, key, passphrase)
            write_bytes(draft / SETTINGS_FILE, settings.to_toml())
            write_bytes(draft / IDENTITY_FILE, identity.model_dump_json(indent=2).encode() + b"\n")
            Ledger.create(draft / LEDGER_FILE)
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
    def ledger(self) -> Ledger:
        return Ledger(self.path / LEDGER_FILE)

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
        found = [joined for joined in self.ledger.studies() if joined.study.startswith(study or "")]
        if not found:
            raise InputError(
                f"has not joined study {study}" if study else "has joined no study yet",
                place=str(self.path),
                remedy="Join it with `fedrecon agent join`, on the coordinator's study.json.",
            )
        return found[-1]

    def study_folder(self, study: str) -> Path:
        return self.path / "studies" / study

    def outputs(self, study: str) -> Path:
        return self.path / self.settings.outputs.replace("{study}", study)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no other process works in this folder. The system lets go of the lock if its holder dies."""
        with FileLock(self.path / ".lock"):
            yield
