"""A site's agent: signed jobs in, signed answers out. How the bytes travel is not its concern."""

import secrets
import shlex
from dataclasses import dataclass
from pathlib import Path

from fedrecon.agent import gate, history
from fedrecon.agent.approval import content_digest, why_held
from fedrecon.agent.folder import AgentFolder
from fedrecon.agent.ledger import Joined, Release
from fedrecon.agent.notes import Note
from fedrecon.agent.reading import SiteData
from fedrecon.agent.study_data import StudyData, changes_since_reading, forget_study_data, open_study_data
from fedrecon.agent.work import Work
from fedrecon.errors import RefusedError
from fedrecon.files import write_bytes
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.fold import begin
from fedrecon.protocol.keys import PrivateKey
from fedrecon.protocol.messages import Study
from fedrecon.protocol.state import State
from fedrecon.protocol.transcript import pack_job, unpack_job, write_transcript
from fedrecon.protocol.violation import Violation

JOB_FILE, TRANSCRIPT_FOLDER = "job.json", "transcript"
_DOING = {1: "Summarising", 2: "Summing densities", 3: "Fine-graining"}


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
            f"Read it with `fedrecon agent preview {name}`, and release it with `fedrecon agent approve {name}`."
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
        self._data: StudyData | None = None
        self._folded: tuple[State, list[Entry]] | None = None
        self._warned: set[str] = set()

    def unlock(self) -> PrivateKey:
        self._key = self._key or self.folder.key(self._passphrase)
        return self._key

    @property
    def key(self) -> PrivateKey:
        return self.unlock()

    def require_terms(self, study: Study) -> None:
        """The study has this site as a member, under rules that it accepts."""
        rules, minimum = study.settings.rules, self.folder.settings.minimum
        if study.member(self.folder.name) != self.folder.identity:
            raise RefusedError(
                f"the study does not have this site's identity among its members ({', '.join(study.names)})",
                remedy="Send identity.json to the coordinator, and ask for a new study file.",
            )
        if rules.strictest(minimum) != rules:
            raise RefusedError(
                f"the study's rules ({rules}) are looser than this site's minimum ({minimum})",
                remedy="Ask for a study with stricter rules, or lower [minimum] in agent.toml.",
            )

    def join(self, study_file: bytes, trust: str | None = None) -> Study:
        """Pin a study, and with it every party's key. `trust` is the coordinator's fingerprint."""
        entry = Entry.open(unpack_job(study_file)[0])
        study = begin(entry).study
        if trust is not None and trust.strip().lower() != entry.envelope.keyid:
            raise RefusedError(
                f"the study is signed by {entry.envelope.keyid}, not by the key that --trust names",
                remedy="Ask the coordinator, by another channel, for its fingerprint and its study file.",
            )
        self.require_terms(study)
        with self.folder.locked():
            joined = self.folder.ledger.study(study.study)
            if joined is None:
                self.folder.ledger.join(entry, secrets.token_bytes(32))
            elif joined.seen[0] != entry.digest:
                raise RefusedError("another study with the same id is already pinned", remedy="Ask the coordinator.")
        return study

    def pinned(self, study: str | None = None) -> Study:
        """A study that the site has joined; by default the latest."""
        return begin(Entry.from_bytes(self.folder.joined(study).envelope)).study

    def last_job(self, study: str | None = None) -> bytes:
        """The longest history that the site has accepted, as a job file."""
        joined = self.folder.joined(study)
        path = self.folder.study_folder(joined.study) / JOB_FILE
        return path.read_bytes() if path.exists() else joined.envelope

    def accept(self, job: bytes, study: str | None = None) -> State:
        """Verify a job and keep it. With `study`, it must be that study's."""
        with self.folder.locked():
            return self._accept(job, study)

    def prepare(self, job: bytes, *, fresh: bool = False) -> tuple[State, Release | None]:
        """Verify a job and sign its answer, but release nothing. `fresh` reads the files again first."""
        with self.folder.locked():
            state = self._accept(job, None)
            if fresh:
                forget_study_data(self.folder, state.study.study)
                self._data = None
            return state, self._prepare(state)

    def respond(self, job: bytes, study: str | None = None) -> Reply:
        """Verify a job, and answer it. A job that was answered before gets the same bytes."""
        with self.folder.locked():
            state = self._accept(job, study)
            if (release := self._prepare(state)) is None:
                return Reply(state)
            if reason := why_held(self.folder, release):
                return Reply(state, held=reason)
            self.folder.ledger.mark_released(release.digest)
            return Reply(state, answer=release.envelope)

    def work(self, study: Study) -> Work:
        """The site's data for a study that it has joined. The files are read only the first time."""
        if self._data is None or self._data.work.view.study != study:
            self._data, self._read = open_study_data(self.folder, study, self.progress, self._read), None
        for warning in set(changes_since_reading(self.folder, self._data)) - self._warned:
            self._warned.add(warning)
            self.progress.warn(warning)
        return self._data.work

    def _accept(self, job: bytes, study: str | None) -> State:
        envelopes = unpack_job(job)
        digests = [envelope.digest() for envelope in envelopes]
        joined = history.pinned_start(self.folder.ledger.studies(), digests[0], study)
        history.require_extension(joined, digests)
        if self._folded and [entry.envelope for entry in self._folded[1]] == envelopes[: len(self._folded[1])]:
            state, entries = self._folded[0], list(self._folded[1])
        else:
            entries = [Entry.open(envelopes[0])]
            state = begin(entries[0])
        state = history.fold_onward(state, entries, envelopes)
        history.require_own_answers(self.folder.name, state, entries, self.folder.ledger.releases(joined.study))
        self._folded = state, entries
        self._keep(joined, state, entries)
        return state

    def _keep(self, joined: Joined, state: State, entries: list[Entry]) -> None:
        """Keep the signed history, as evidence of what this site was shown."""
        folder = self.folder.study_folder(joined.study)
        if len(entries) > len(joined.seen):
            write_bytes(folder / JOB_FILE, pack_job(entry.envelope for entry in entries))
            self.folder.ledger.record_seen(joined.study, state.digests)
        if state.end is not None and not (folder / TRANSCRIPT_FOLDER).exists():
            write_transcript(folder / TRANSCRIPT_FOLDER, entries)

    def _prepare(self, state: State) -> Release | None:
        if state.end is not None or self.folder.name in state.dropped:
            return None
        ledger = self.folder.ledger
        stored = ledger.release(state.study.study, state.job_digest)
        if stored and stored.released_at:
            return stored
        if len(state.digests) < len(self.folder.joined(state.study.study).seen):
            raise Violation("history", "the job is an old one: this site has seen the study go on without its answer")
        key, notes = self.key, list[Note]()
        work = self.work(state.study)
        if stored:
            return stored
        with self.progress.step(f"{_DOING[state.job.round]} at {self.folder.name}"):
            draft = work.draft(state, notes)
        with self.progress.step(f"Checking the {draft.kind} at {self.folder.name}'s gate"):
            answer = gate.release(work, state, draft, key)
        return ledger.prepare(state.job_digest, answer, content_digest(draft), notes)
