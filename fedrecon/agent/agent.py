"""A site's agent: signed jobs in, signed answers out. How the bytes travel is not its concern."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fedrecon.agent.data import study_data
from fedrecon.agent.data.data_checks import report_on_data
from fedrecon.agent.data.snapshot import SiteData
from fedrecon.agent.data.study_secrets import erase_seed, study_secrets
from fedrecon.agent.drafting.drafts import Drafts
from fedrecon.agent.drafting.embedded_site import embedded
from fedrecon.agent.families import DRAFTS
from fedrecon.agent.gate import signing
from fedrecon.agent.home import history
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.release_log import Joined, Note, Release
from fedrecon.agent.home.stops import require_not_stopped
from fedrecon.agent.release import all_rounds, membership
from fedrecon.agent.release.approval import content_digest, why_held
from fedrecon.agent.release.overlap import overlap_of
from fedrecon.errors import FedreconError, Violation
from fedrecon.network import Network
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.entry import Entry, encode
from fedrecon.protocol.envelope.keys import PrivateKey
from fedrecon.protocol.fold import apply, begin
from fedrecon.protocol.messages import Answer, Study
from fedrecon.protocol.state import State
from fedrecon.protocol.transcript import pack_job, unpack_job, write_transcript
from fedrecon.storage.files import write_bytes

TRANSCRIPT_FOLDER = "transcript"


@dataclass(frozen=True)
class Reply:
    """What came of a job. With neither an answer nor a reason to hold one, the study is over for this site."""

    state: State
    answer: bytes | None = None
    held: str | None = None

    def advice(self, folder: Path) -> str:
        name = shlex.quote(str(folder))
        return (
            f"The answer of round {self.state.job.round} waits for approval, as {self.held}. "
            f"Read it with `fedrecon agent preview {name}`, and release it with `fedrecon agent approve {name}`. "
            "With --all-rounds, those two commands cover the whole study."
        )


class Agent:
    def __init__(
        self,
        folder: AgentFolder,
        passphrase: str | None = None,
        progress: Progress = SILENT,
        data: SiteData | None = None,
    ) -> None:
        """`data` saves reading the files again, where the caller has just read them for the study."""
        self.folder = folder
        self.progress = progress
        self._passphrase = passphrase
        self._key: PrivateKey | None = None
        self._read = data
        self._data: tuple[study_data.StudyData, Drafts[Any]] | None = None
        self._folded: tuple[State, list[Entry]] | None = None
        self._warned: set[str] = set()
        self._passed: str | None = None
        self._reported: str | None = None

    def unlock(self) -> PrivateKey:
        self._key = self._key or self.folder.key(self._passphrase)
        return self._key

    @property
    def key(self) -> PrivateKey:
        return self.unlock()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Lock the folder, and read its settings again: the operator may have changed them at any time."""
        with self.folder.locked(note=self.progress.note):
            self.folder = AgentFolder.open(self.folder.path)
            yield

    def require_terms(self, study: Study) -> None:
        """The site is still in the study, no check of its keys has failed, and it accepts the study's terms."""
        require_not_stopped(self.folder, study.study)
        membership.require_minimum(self.folder, study)

    def join(
        self, study_file: bytes, trust: str | None = None, members: Sequence[str] = (), *, blurred: bool = False
    ) -> Study:
        """Pin a study, and with it every party's key. `trust` and `members` are fingerprints that it must have.

        `blurred` is the site's consent to a blurred study.
        """
        with self.locked():
            return membership.join(self.folder, Entry.open(unpack_job(study_file)[0]), trust, members, blurred)

    def leave(self, study: str | None = None) -> Study:
        with self.locked():
            return membership.leave(self.folder, study)

    def pinned(self, study: str | None = None) -> Study:
        """A study that the site has joined; by default the latest."""
        return self.folder.pinned(study)

    def last_job(self, study: str | None = None) -> bytes:
        """The longest history that the site has accepted, as a job file."""
        return history.last_job(self.folder, study)

    def is_ahead_of(self, state: State) -> bool:
        return len(state.digests) < len(self.folder.joined(state.study.study).seen)

    def accept(self, job: bytes, study: str | None = None) -> State:
        """Verify a job and keep it. With `study`, it must be that study's."""
        with self.locked():
            return self._accept(job, study)

    def prepare(self, job: bytes, *, fresh: bool = False) -> tuple[State, Release | None]:
        """Verify a job and sign its answer, but release nothing. `fresh` reads the files again first."""
        with self.locked():
            state = self._accept(job, None)
            if fresh:
                self.require_terms(state.study)
                study_data.forget_study_data(self.folder, state.study.study)
                self._data = self._reported = None
            return state, self._prepare(state)

    def respond(self, job: bytes, study: str | None = None) -> Reply:
        """Verify a job, and answer it. A job that was answered before gets the same bytes."""
        with self.locked():
            state = self._accept(job, study)
            if (release := self._prepare(state)) is None:
                return Reply(state)
            overlap_of(self.folder, release)
            # Drafting and comparing can take minutes, so the settings that decide are read after both.
            self.folder = AgentFolder.open(self.folder.path)
            self.require_terms(state.study)
            if reason := why_held(self.folder, release):
                return Reply(state, held=reason)
            self._record_release(state, release.digest)
            return Reply(state, answer=release.envelope)

    def drafts(self, study: Study) -> Drafts[Any]:
        """The site's data for a study that it has joined. The files are read only the first time."""
        stamp = study_data.snapshot_stamp(self.folder, study.study)
        if self._data is None or (self._data[0].local.study, self._data[0].stamp) != (study, stamp):
            data, self._read = study_data.open_study_data(self.folder, study, self.progress, self._read), None
            salt = self.folder.joined(study.study).salt
            self._data = data, DRAFTS[study.family](embedded(data.local), self.folder.path, salt)
            if not any(one.released_at and one.content for one in self.folder.log.releases(study.study)):
                self.report_on_data(data.as_read, study)
        data, drafts = self._data
        drafts.outputs = self.folder.outputs(study.study)
        for warning in set(study_data.changes_since_reading(self.folder, data)) - self._warned:
            self._warned.add(warning)
            self.progress.warn(warning)
        return drafts

    def unlocked_drafts(self, state: State) -> Drafts[Any]:
        """With the study's secrets, which its first answer has made. Call it with the folder locked."""
        return self._drafts_with_secrets(state, first=False)

    def report_on_data(self, network: Network, study: Study) -> None:
        """Tell the operator, once, what `agent check` would find in the data."""
        if self._reported != study.study:
            self._reported = study.study
            report_on_data(network, self.folder.name, study, self.progress)

    def _accept(self, job: bytes, study: str | None) -> State:
        envelopes = unpack_job(job)
        digests = [envelope.digest() for envelope in envelopes]
        joined = history.pinned_start(self.folder.log.studies(), digests[0], study)
        history.require_extension(self.folder, joined, digests)
        if self._folded and [entry.envelope for entry in self._folded[1]] == envelopes[: len(self._folded[1])]:
            state, entries = self._folded[0], list(self._folded[1])
        else:
            entries = [Entry.open(envelopes[0])]
            state = begin(entries[0])
        state = history.fold_onward(state, entries, envelopes)
        self._make_up_ledger(entries)
        history.require_own_answers(self.folder.name, state, self.folder.log.releases(joined.study))
        self._folded = state, entries
        self._keep(joined, state, entries)
        return state

    def _make_up_ledger(self, entries: list[Entry]) -> None:
        """A folder that was restored from a backup lacks its later answers. Each is made again, and recorded as
        released if it is the very answer that the history holds. Nothing leaves."""
        log, study = self.folder.log, entries[0].message.study
        known = {release.digest: release for release in log.releases(study)}
        lacking = {entry.digest for entry in entries if entry.message.sender == self.folder.name}
        lacking -= {digest for digest, release in known.items() if release.released_at}
        if not lacking:
            return
        self.unlock()
        state = begin(entries[0])
        for entry in entries[1:]:
            if entry.digest in lacking:
                if entry.digest not in known:
                    self._make_again(state, entry)
                self._record_release(state, entry.digest)
                self.progress.warn(
                    f"The ledger lacked this site's {entry.message.kind} of round {state.job.round}, which the "
                    "coordinator has. The site's own data gives the same answer, so it is now recorded. If this "
                    "folder was not restored from a backup, someone else has a copy of it."
                )
            state = apply(state, entry)

    def _make_again(self, state: State, entry: Entry) -> None:
        notes, stored = list[Note](), self.folder.log.release(state.study.study, state.job_digest)
        if stored and stored.released_at:
            raise history.never_released(entry, "the ledger has another answer to that job")
        try:
            draft, answer = self._sign(self._drafts_with_secrets(state, first=False), state, notes)
        except FedreconError as error:
            raise history.never_released(entry, f"it cannot be made again ({error.place}: {error.cause})") from None
        if answer.digest != entry.digest:
            raise history.never_released(entry, "the site's own data gives another answer")
        self.folder.log.discard_unreleased(state.study.study, state.job_digest)
        self._store(state, draft, answer, notes)

    def _record_release(self, state: State, digest: str) -> None:
        self.folder.log.mark_released(digest)
        if state.delta is not None:  # the site's last answer
            erase_seed(self.folder.study_folder(state.study.study))

    def _keep(self, joined: Joined, state: State, entries: list[Entry]) -> None:
        """Keep the signed history, as evidence of what this site was shown."""
        folder = self.folder.study_folder(joined.study)
        if len(entries) > len(joined.seen):
            write_bytes(folder / history.JOB_FILE, pack_job(entry.envelope for entry in entries))
            all_rounds.record_in_ledger(self.folder, joined.study, arrived=state.digests)
            self.folder.log.record_seen(joined.study, state.digests)
        if state.end is not None or self.folder.name in state.dropped:
            erase_seed(folder)
        if state.end is not None and not (folder / TRANSCRIPT_FOLDER).exists():
            write_transcript(folder / TRANSCRIPT_FOLDER, entries)

    def _prepare(self, state: State) -> Release | None:
        if state.end is not None or self.folder.name in state.dropped:
            return None
        log = self.folder.log
        stored = log.release(state.study.study, state.job_digest)
        if stored and stored.released_at:
            return stored
        if self.is_ahead_of(state):
            raise Violation(
                "history",
                "the job is an old one: this site has seen the study go on without its answer",
                remedy=history.what_to_send(self.folder, state.study.study),
            )
        self.require_terms(state.study)
        drafts, notes = self._drafts_with_secrets(state, first=stored is None and len(state.rounds) == 1), list[Note]()
        if stored and self._still_passes(drafts, state, stored):
            return stored
        log.discard_unreleased(state.study.study, state.job_digest)
        return self._store(state, *self._sign(drafts, state, notes), notes)

    def _drafts_with_secrets(self, state: State, *, first: bool) -> Drafts[Any]:
        """Only a study's `first` answer may make the seed of its masks."""
        key, drafts = self.key, self.drafts(state.study)
        if state.study.settings.masked:
            drafts.secrets = study_secrets(self.folder.study_folder(state.study.study), key, first=first)
        return drafts

    def _sign(self, drafts: Drafts[Any], state: State, notes: list[Note]) -> tuple[Answer, Entry]:
        """The answer to the open job: as it was drafted, and as the gate has signed it."""
        with self.progress.step(f"Drafting the answer of round {state.job.round} at {self.folder.name}"):
            draft = drafts.draft(state, notes)
        with self.progress.step(f"Checking that answer at {self.folder.name}'s gate"):
            answer = signing.release(drafts, state, draft, self.key)
        self._passed = answer.digest
        return draft, answer

    def _store(self, state: State, draft: Answer, answer: Entry, notes: list[Note]) -> Release:
        plain = encode(draft) if draft.masked else None
        return self.folder.log.prepare(state.job_digest, answer, content_digest(draft), notes, plain)

    def _still_passes(self, drafts: Drafts[Any], state: State, stored: Release) -> bool:
        """An answer that waits may have been prepared by an earlier fedrecon, whose gate asked for less."""
        if self._passed != stored.digest and any(signing.faults(drafts, state, self.folder.log.plain(stored))):
            self.progress.warn(f"The {stored.kind} that was waiting no longer passes the gate, and is prepared again.")
            return False
        self._passed = stored.digest
        return True
