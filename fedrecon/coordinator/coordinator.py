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
from typing import Any

from fedrecon.coordinator import store
from fedrecon.coordinator.recovery import Merged, merge, shared_start
from fedrecon.errors import InputError, RefusedError, Violation
from fedrecon.protocol import fold
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.fields import COORDINATOR
from fedrecon.protocol.fold import due
from fedrecon.protocol.limits import MAX_REASON_LENGTH, MAX_SITES
from fedrecon.protocol.messages import Answer, Study
from fedrecon.protocol.requests import Notice
from fedrecon.protocol.settings import Identity, Settings
from fedrecon.protocol.state import State
from fedrecon.protocol.transcript import pack_job
from fedrecon.protocol.versions import PROTOCOLS
from fedrecon.storage.files import atomic_folder, write_bytes

STUDY_FILE, KEY_FILE, STORE_FILE = "study.json", "key.pem", "store.sqlite"
_IF_RESTORED = "If this folder was restored from a backup, give that site's job file to `fedrecon coordinator recover`."

Ask = Callable[[State], None]
"""Called before a ruling that would be accepted is signed. It raises to stop that."""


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
        cls,
        path: Path,
        sites: Sequence[Identity],
        settings: Settings,
        passphrase: str | None = None,
        key: keys.PrivateKey | None = None,
    ) -> "Coordinator":
        """With the `key` of an earlier study, the sites have no new fingerprint to confirm."""
        _require_distinct(sites)
        key = key or keys.PrivateKey.generate()
        if holder := next((site for site in sites if site.public_key == keys.public_text(key)), None):
            raise InputError(
                "has the coordinator's key", place=f"site {holder.name}", remedy="Ask for its own identity."
            )
        first: Any = PROTOCOLS[settings.protocol].kinds["study"]
        study = first(
            study=secrets.token_hex(16),
            sender=COORDINATOR,
            history=(),
            coordinator_key=keys.public_text(key),
            sites=tuple(sorted(sites, key=lambda site: site.name)),
            settings=settings.among(len(sites)),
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
        entry = Entry.open(envelope, self.study)
        if not isinstance(entry.message, Answer):
            raise Violation("order", f"a {entry.message.kind} entry is not a site's answer")
        try:
            return self._append(lambda state: entry)
        except Violation as violation:
            if violation.remedy or entry.message.job in self.current().state.digests:
                raise
            raise Violation(violation.check, violation.cause, remedy=_IF_RESTORED) from None

    def recover(self, envelopes: Sequence[Envelope], *, set_aside: bool = False) -> Merged:
        """Take the entries of a history of this study that the store lacks. What has to give way is kept in a file."""
        with self._lock, self.database.writing() as db:
            before = self._catch_up(db)
            merged = merge(before.entries, envelopes, set_aside=set_aside)
            if merged.taken:
                kept = shared_start(before.state.digests, merged.state.digests)
                store.replace_after(db, kept, [*merged.entries[kept:], *self._now_due(merged.state)])
                if merged.given_up:
                    write_bytes(self.set_aside_file(merged), before.whole(), private=True)
        return merged

    def set_aside_file(self, merged: Merged) -> Path:
        return self.path / f"set-aside-{merged.given_up[-1].digest[:12]}.json"

    def drop(self, site: str, ask: Ask | None = None) -> None:
        """Go on without a site that is awaited."""
        require_member(self.study, site)
        self._rule("drop", ask, site=site)

    def abort(self, reason: str, ask: Ask | None = None) -> None:
        if len(reason) > MAX_REASON_LENGTH:
            raise InputError(f"is over {MAX_REASON_LENGTH} characters", place="--reason", remedy="Shorten it.")
        self._rule("abort", ask, reason=reason)

    def _rule(self, kind: str, ask: Ask | None, **fields: Any) -> None:
        ruling, asked = PROTOCOLS[self.study.protocol].kinds[kind], self.current().state

        def signed(state: State) -> Entry:
            if ask and kind == "drop" and state.job_digest != asked.job_digest:
                raise RefusedError("the round ended while you were asked, so nothing was signed")
            return Entry.sign(ruling(**state.header(), round=state.job.round, **fields), self.key)

        if ask:  # with no lock held, and only about what would be accepted
            for violation in fold.faults(asked, signed(asked)):
                raise violation
            ask(asked)
        self._append(signed)

    def take_notice(self, site: str, notice: Notice) -> None:
        with self.database.writing() as db:
            store.record_notice(db, site, notice.job, notice.code)

    def _catch_up(self, db: sqlite3.Connection) -> Folded:
        entries, state = (self._folded.entries, self._folded.state) if self._folded else ((), None)
        if state and store.digests(db)[: len(entries)] != state.digests:  # it was restored or recovered meanwhile
            entries, state = (), None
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

    def _now_due(self, state: State) -> list[Entry]:
        return [] if (message := due(state)) is None else [Entry.sign(message, self.key)]

    def _append(self, make: Callable[[State], Entry]) -> bool:
        with self._lock:
            with self.database.writing() as db:
                before = self._catch_up(db)
                entry = make(before.state)
                if entry.digest in before.state.digests:
                    return False
                state, added = fold.step(before.state, entry), [entry]
                for issued in self._now_due(state):
                    state = fold.apply(state, issued)
                    added.append(issued)
                for entry in added:
                    store.append(db, entry)
            self._folded = Folded((*before.entries, *added), state)
        return True
