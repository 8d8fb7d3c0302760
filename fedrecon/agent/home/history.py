"""Whether a site may believe a job: its own checks, beyond the fold that everyone runs."""

from collections.abc import Sequence
from functools import reduce

from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.release_log import Joined, Release
from fedrecon.errors import Violation
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.fold import apply, authentic, begin, step
from fedrecon.protocol.messages import Abort
from fedrecon.protocol.state import State
from fedrecon.protocol.transcript import unpack_job

JOB_FILE = "job.json"
_ASK = "Nothing was sent. Keep the job, and ask the coordinator."


def what_to_send(folder: AgentFolder, study: str) -> str:
    """For a site that has seen more of a study than its coordinator shows."""
    return (
        f"If the coordinator was restored from a backup, send it {folder.study_folder(study) / JOB_FILE}, which holds "
        "only signed entries that it has had before. Its operator gives that to `fedrecon coordinator recover`."
    )


def pinned_start(pinned: Sequence[Joined], digest: str, study: str | None) -> Joined:
    """The joined study whose entry has this digest. With `study`, it must be that one."""
    for joined in pinned:
        if joined.seen[0] == digest and study in (None, joined.study):
            return joined
    raise Violation(
        "study",
        "the job does not start with the study that this site has pinned",
        remedy="If it is a new study, check its study file with `fedrecon agent join` first.",
    )


def require_extension(folder: AgentFolder, joined: Joined, digests: Sequence[str]) -> None:
    """The job's history and the one already seen must agree as far as both go."""
    for number, (seen, offered) in enumerate(zip(joined.seen, digests, strict=False), start=1):
        if seen != offered:
            raise Violation(
                "history",
                f"the job rewrites history: entry {number} is not the one seen before",
                remedy=f"{_ASK} {what_to_send(folder, joined.study)}",
            )


def fold_onward(state: State, entries: list[Entry], envelopes: Sequence[Envelope]) -> State:
    """Fold the envelopes that come after `state`, adding them to `entries`. None is parsed before it is verified."""
    for number, envelope in enumerate(envelopes[len(state.digests) :], start=len(state.digests) + 1):
        try:
            entry = authentic(state.study, envelope)
            state = step(state, entry)
        except Violation as violation:
            place, remedy = f"entry {number} of the job", violation.remedy or _ASK
            raise Violation(violation.check, violation.cause, place=place, remedy=remedy) from None
        entries.append(entry)
    return state


def never_released(entry: Entry, why: str) -> Violation:
    return Violation(
        "history",
        f"the job holds a {entry.message.kind} signed with this site's key that its ledger never released, and {why}",
        remedy="Nothing was sent. If this folder was restored from a backup, restore a later one, or ask the "
        "coordinator for a new study. If not, someone else has the key: replace it with `fedrecon agent replace-key`.",
    )


def require_own_answers(name: str, state: State, releases: Sequence[Release]) -> None:
    """The history has all that the ledger released, up to the open job."""
    released = {release.digest: release for release in releases if release.released_at}
    if name in state.dropped or isinstance(state.end, Abort):
        return
    for digest, release in released.items():
        if release.job in state.digests[: state.job_index] and digest not in state.digests:
            raise Violation("history", f"the job omits this site's own {release.kind}", remedy=_ASK)


def last_job(folder: AgentFolder, study: str | None) -> bytes:
    """The longest history that the site has accepted, as a job file."""
    joined = folder.joined(study)
    path = folder.study_folder(joined.study) / JOB_FILE
    return path.read_bytes() if path.exists() else joined.envelope


def seen_state(folder: AgentFolder, study: str) -> State:
    """That history as it was verified when it came. Its digests are the ledger's, so nothing is recomputed."""
    joined = folder.joined(study)
    envelopes = unpack_job(last_job(folder, study))[: len(joined.seen)]
    require_extension(folder, joined, [envelope.digest() for envelope in envelopes])
    return reduce(apply, map(Entry.open, envelopes[1:]), begin(Entry.open(envelopes[0])))


def kept_state(folder: AgentFolder, study: str | None) -> State:
    """That history, verified again. No key is needed."""
    joined, envelopes = folder.joined(study), unpack_job(last_job(folder, study))
    digests = [envelope.digest() for envelope in envelopes]
    require_extension(folder, pinned_start([joined], digests[0], joined.study), digests)
    entries = [Entry.open(envelopes[0])]
    return fold_onward(begin(entries[0]), entries, envelopes)
