"""A site's agent: signed jobs in, signed answers out. How the bytes travel is not its concern."""

import secrets
from dataclasses import dataclass
from functools import cached_property

from fedrecon.agent import gate, history
from fedrecon.agent.approval import content_digest, why_held
from fedrecon.agent.folder import AgentFolder
from fedrecon.agent.ledger import Joined, Release
from fedrecon.agent.notes import Note
from fedrecon.agent.reading import SiteData, files_digest, read_site
from fedrecon.agent.snapshot import SNAPSHOT_FILE, Snapshot, load_snapshot, save_snapshot
from fedrecon.agent.view import SiteView, view_of
from fedrecon.agent.work import Work
from fedrecon.errors import InputError, RefusedError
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
        self._data = data
        self._folded: tuple[State, list[Entry]] | None = None
        self._work: tuple[Work, str] | None = None

    @cached_property
    def key(self) -> PrivateKey:
        return self.folder.key(self._passphrase)

    def join(self, study_file: bytes) -> Study:
        """Pin a study, and with it the coordinator's and every member's key."""
        entry = Entry.open(unpack_job(study_file)[0])
        study, minimum = begin(entry).study, self.folder.settings.minimum
        if study.member(self.folder.name) != self.folder.identity:
            raise RefusedError(
                f"the study does not have this site's identity among its members ({', '.join(study.names)})",
                remedy="Send identity.json to the coordinator, and ask for a new study file.",
            )
        if study.settings.rules.strictest(minimum) != study.settings.rules:
            raise RefusedError(
                f"the study's rules ({study.settings.rules}) are looser than this site's minimum ({minimum})",
                remedy="Ask for a study with stricter rules, or lower [minimum] in agent.toml.",
            )
        with self.folder.locked():
            joined = self.folder.ledger.study(study.study)
            if joined is None:
                self.folder.ledger.join(entry, secrets.token_bytes(32))
            elif joined.seen[0] != entry.digest:
                raise RefusedError(
                    "a different study with the same id is already pinned", remedy="Ask the coordinator."
                )
        return study

    def respond(self, job: bytes) -> Reply:
        """Verify a job, and answer it. A job that was answered before gets the same bytes."""
        with self.folder.locked():
            state = self._accept(job)
            if state.end is not None or self.folder.name in state.dropped:
                return Reply(state)
            release = self._prepare(state)
            if reason := why_held(self.folder, release):
                return Reply(state, held=reason)
            self.folder.ledger.mark_released(release.digest)
            return Reply(state, answer=release.envelope)

    def _accept(self, job: bytes) -> State:
        envelopes = unpack_job(job)
        digests = tuple(envelope.digest() for envelope in envelopes)
        joined = next((joined for joined in self.folder.ledger.studies() if joined.seen[0] == digests[0]), None)
        if joined is None:
            raise Violation(
                "study",
                "the job does not start with a study that this site has pinned",
                remedy="If it is a new study, check its study file with `fedrecon agent join` first.",
            )
        history.require_extension(joined, digests)
        if self._folded and self._folded[0].digests == digests[: len(self._folded[1])]:
            state, entries = self._folded[0], list(self._folded[1])
        else:
            entries = [Entry.from_bytes(joined.envelope)]
            state = begin(entries[0])
        state = history.fold_onward(state, entries, envelopes)
        history.require_own_answers(self.folder.name, state, entries, self.folder.ledger.releases(joined.study))
        self._folded = state, entries
        if len(digests) >= len(joined.seen):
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

    def _prepare(self, state: State) -> Release:
        ledger = self.folder.ledger
        if stored := ledger.release(state.study.study, state.job_digest):
            return stored
        key, notes = self.key, list[Note]()
        work = self.work(state.study)
        with self.progress.step(f"{_DOING[state.job.round]} at {self.folder.name}"):
            draft = work.draft(state, notes)
        with self.progress.step(f"Checking the {draft.kind} at {self.folder.name}'s gate"):
            answer = gate.release(work, state, draft, key)
        return ledger.prepare(state.job_digest, answer, content_digest(draft), notes)

    def work(self, study: Study) -> Work:
        """The site's data for a study that it has joined. The files are read only the first time."""
        if self._work is None or self._work[0].view.study != study:
            joined = self.folder.ledger.study(study.study)
            if joined is None:
                raise InputError(f"has not joined study {study.study}", place=str(self.folder.path))
            view, files = self._view(study)
            self._work = Work(view, self.folder.outputs(study.study), joined.salt), files
        if self._work[1] != files_digest(self.folder.path, self.folder.settings):
            self.progress.warn(
                f"The files of {self.folder.name} have changed since this study first read them. "
                "It answers from what it first read."
            )
        return self._work[0]

    def _view(self, study: Study) -> tuple[SiteView, str]:
        folder, ledger = self.folder.study_folder(study.study), self.folder.ledger
        if snapshot := load_snapshot(folder):
            return view_of(snapshot.data.network, self.folder.name, study, snapshot.rules), snapshot.data.files
        if ledger.releases(study.study):
            raise InputError(
                "is missing, and later rounds must answer from the data of the first",
                place=str(folder / SNAPSHOT_FILE),
                remedy="Restore it from a backup, or ask the coordinator to go on without this site.",
            )
        data, self._data = (
            self._data or read_site(self.folder.path, self.folder.settings, study.settings, self.progress),
            None,
        )
        with self.progress.step(f"Embedding the clients of {self.folder.name}"):
            view = view_of(data.network, self.folder.name, study, self.folder.settings.rules)
            require_bound(view, self.folder)
            ledger.record_days(study.study, data.period)
            save_snapshot(folder, Snapshot(data, view.rules))
        return view, data.files


def require_bound(view: SiteView, folder: AgentFolder) -> None:
    if len(view.clients) > folder.identity.max_clients:
        raise InputError(
            f"has {len(view.clients):,} clients, above the bound of {folder.identity.max_clients:,} in its identity",
            place=f"site {view.name}",
            remedy="Raise max_clients in identity.json, send it to the coordinator, and join a new study.",
        )
