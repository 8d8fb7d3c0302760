"""The coordinator: it appends what the fold accepts, and issues what the fold says is due.

Invariants:
- The store is the only truth. The state in memory is its fold, caught up at the start of every call, so any number
  of processes may work on one folder.
- An answer and the job that it completes are stored in one transaction, which is durable before the call returns.
- A call that is refused, or whose write fails, changes nothing.
"""

import secrets
import sqlite3
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fedrecon.coordinator import store
from fedrecon.errors import InputError
from fedrecon.files import atomic_folder, write_bytes
from fedrecon.protocol import fold, keys
from fedrecon.protocol.dsse import Envelope
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.fields import COORDINATOR
from fedrecon.protocol.jobs import due, header
from fedrecon.protocol.limits import MAX_REASON_LENGTH, MAX_SITES
from fedrecon.protocol.messages import Abort, Answer, Drop, Study
from fedrecon.protocol.requests import Notice
from fedrecon.protocol.settings import Identity, Settings
from fedrecon.protocol.state import State
from fedrecon.protocol.transcript import pack_job
from fedrecon.protocol.violation import Violation

STUDY_FILE, KEY_FILE, STORE_FILE = "study.json", "key.pem", "store.sqlite"


@dataclass(frozen=True)
class Folded:
    entries: tuple[Entry, ...]
    state: State

    def job_file(self) -> bytes:
        """The open job with the entries that it follows from; after the end, the whole transcript."""
        count = len(self.entries) if self.state.end is not None else self.state.job_index + 1
        return pack_job(entry.envelope for entry in self.entries[:count])

    def whole(self) -> bytes:
        """Every entry so far, as a job file."""
        return pack_job(entry.envelope for entry in self.entries)

    def for_site(self, site: str) -> bytes:
        """What a site is to be given next: its job, or the entries that show that it was dropped."""
        require_member(self.state.study, site)
        return self.whole() if site in self.state.dropped else self.job_file()


def require_member(study: Study, site: str) -> None:
    if site not in study.names:
        raise InputError(
            "is no member of the study", place=f"site {site}", remedy=f"Name one of: {', '.join(study.names)}."
        )


def _require_distinct(sites: Sequence[Identity]) -> None:
    if not 0 < len(sites) <= MAX_SITES:
        raise InputError(f"a study has from 1 to {MAX_SITES} sites, not {len(sites)}")
    names, public_keys = Counter(site.name for site in sites), Counter(site.public_key for site in sites)
    for site in sites:
        if names[site.name] > 1 or public_keys[site.public_key] > 1:
            shared = "name" if names[site.name] > 1 else "key"
            raise InputError(f"two sites have this {shared}", place=f"site {site.name}", remedy="Give each its own.")


class Coordinator:
    def __init__(self, path: Path, passphrase: str | None = None) -> None:
        if not (path / STORE_FILE).is_file():
            raise InputError(
                f"is no coordinator's folder, as it has no {STORE_FILE}",
                place=str(path),
                remedy="Name the folder that `fedrecon coordinator init` made.",
            )
        self.path = path
        self.database = store.open_store(path / STORE_FILE)
        self._passphrase = passphrase
        self._key: keys.PrivateKey | None = None
        self._folded: Folded | None = None
        self._lock = threading.Lock()

    @classmethod
    def create(
        cls, path: Path, sites: Sequence[Identity], settings: Settings, passphrase: str | None = None
    ) -> "Coordinator":
        _require_distinct(sites)
        key = keys.PrivateKey.generate()
        study = Study(
            study=secrets.token_hex(16),
            sender=COORDINATOR,
            history=(),
            coordinator_key=keys.public_text(key),
            sites=tuple(sorted(sites, key=lambda site: site.name)),
            settings=settings,
        )
        entry = Entry.sign(study, key)
        with atomic_folder(path) as draft:
            keys.save_key(draft / KEY_FILE, key, passphrase)
            store.create_store(draft / STORE_FILE, entry)
            write_bytes(draft / STUDY_FILE, entry.envelope.to_bytes())
        return cls(path, passphrase)

    @property
    def study(self) -> Study:
        return (self._folded or self.current()).state.study

    @property
    def key(self) -> keys.PrivateKey:
        return self._key or self.unlock()

    def unlock(self) -> keys.PrivateKey:
        key = keys.load_key(self.path / KEY_FILE, self._passphrase)
        if keys.public_text(key) != self.study.coordinator_key:
            raise InputError(
                "is not the study's key", place=str(self.path / KEY_FILE), remedy="Restore it from a backup."
            )
        self._key = key
        return key

    def current(self) -> Folded:
        with self._lock, self.database.reading() as db:
            return self._catch_up(db)

    def submit(self, answer: bytes) -> bool:
        """Take a site's answer. False if the transcript has it already."""
        envelope = Envelope.from_bytes(answer)
        fold.signer(self.study, envelope)
        entry = Entry.open(envelope)
        if not isinstance(entry.message, Answer):
            raise Violation("order", f"a {entry.message.kind} entry is not a site's answer")
        return self._append(lambda state: entry)

    def drop(self, site: str) -> None:
        """Go on without a site that is awaited."""
        require_member(self.study, site)
        self._append(lambda state: Entry.sign(Drop(**header(state), round=state.job.round, site=site), self.key))

    def abort(self, reason: str) -> None:
        if len(reason) > MAX_REASON_LENGTH:
            raise InputError(f"is over {MAX_REASON_LENGTH} characters", place="--reason", remedy="Shorten it.")
        self._append(lambda state: Entry.sign(Abort(**header(state), round=state.job.round, reason=reason), self.key))

    def take_notice(self, site: str, notice: Notice) -> None:
        with self.database.writing() as db:
            store.record_notice(db, site, notice.job, notice.code)

    def _catch_up(self, db: sqlite3.Connection) -> Folded:
        entries, state = (self._folded.entries, self._folded.state) if self._folded else ((), None)
        for envelope in store.envelopes_after(db, len(entries)):
            try:
                entry = Entry.from_bytes(envelope)
                entries, state = (*entries, entry), fold.step(state, entry)
            except Violation as violation:
                place = f"{self.path / STORE_FILE}, entry {len(entries) + 1}"
                raise InputError(violation.cause, place=place, remedy="Restore the store from a backup.") from None
        if state is None:
            raise InputError("holds no study", place=str(self.path / STORE_FILE), remedy="Restore it from a backup.")
        self._folded = Folded(entries, state)
        return self._folded

    def _append(self, make: Callable[[State], Entry]) -> bool:
        with self._lock:
            with self.database.writing() as db:
                before = self._catch_up(db)
                entry = make(before.state)
                if entry.digest in before.state.digests:
                    return False
                state, added = fold.step(before.state, entry), [entry]
                if (message := due(state)) is not None:
                    added.append(Entry.sign(message, self.key))
                    state = fold.apply(state, added[-1])
                for entry in added:
                    store.append(db, entry)
            self._folded = Folded((*before.entries, *added), state)
        return True
