"""Every number of an answer, as tables for someone who does not read JSON."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

from fedrecon.agent.agent import Agent
from fedrecon.agent.data.snapshot import load_snapshot
from fedrecon.agent.drafting.drafts import Listing
from fedrecon.agent.families import DRAFTS
from fedrecon.agent.home.release_log import Release
from fedrecon.agent.release.approval import find_release, why_held
from fedrecon.agent.release.overlap import Overlap, overlap_of
from fedrecon.errors import InputError, RefusedError
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.messages import Answer
from fedrecon.protocol.state import State


@dataclass(frozen=True)
class Preview:
    state: State
    release: Release
    standing: str
    payload: bytes
    message: Answer
    """Before any masking."""
    sections: list[Listing]
    overlap: Overlap

    @property
    def remarks(self) -> list[Listing]:
        """The tables about the answer, which do not leave."""
        title, notes = "What was merged or withheld. This table does not leave", self.release.notes
        withheld = [Listing(title, ("what", "done", "why"), list(notes))] if notes else []
        return [*withheld, *_overlap_sections(self.overlap)]


def _overlap_sections(overlap: Overlap) -> Iterator[Listing]:
    for earlier in overlap.earlier:
        yield Listing(
            f"What differs from study {earlier.study}, whose payments may overlap with these",
            ("what", "then", "now"),
            [(one.what, one.earlier, one.now) for one in earlier.differences] or [("no term of the study", "", "")],
        )
        title = (
            f"{len(earlier.close):,} of {overlap.amounts:,} amounts differ from that study's "
            f"by fewer than {earlier.min_firms} firms"
        )
        if earlier.compared_by == "counts":
            title += ", or may: its firms cannot be traced, so only counts were compared"
        yield Listing(title, ("amount", "earlier amount", "firms between them"), list(earlier.close))


def _standing(agent: Agent, state: State, release: Release) -> str:
    standing = f"released at {release.released_at}" if release.released_at else "not released"
    if release.digest in agent.folder.joined(release.study).seen:
        return standing
    try:
        agent.require_terms(state.study)
    except RefusedError as error:
        return f"{standing}; will not be sent, as {error.cause}"
    if reason := why_held(agent.folder, release):
        again = " to be sent again" if release.released_at else ""
        return f"{standing}; waits for `fedrecon agent approve`{again}, as {reason}"
    return standing if release.released_at else f"{standing}; leaves with the next `fedrecon agent run` or `respond`"


def preview_of(agent: Agent, job: bytes | None, *, study: str | None, digest: str | None, fresh: bool) -> Preview:
    """The answer with a digest; else that to a job, prepared now if need be; else that to the site's latest job."""
    release: Release | None
    if digest is not None:
        release = find_release(agent.folder, digest)
        state = agent.accept(agent.last_job(release.study))
    else:
        state, release = agent.prepare(job or agent.last_job(study), fresh=fresh)
    if release is None:
        raise InputError(
            "is over for this site, so nothing more will leave",
            place=f"study {state.study.study}",
            remedy="See what left with `fedrecon agent ledger`, and any of it with --digest.",
        )
    with agent.locked():
        overlap, standing = overlap_of(agent.folder, release), _standing(agent, state, release)
        release = find_release(agent.folder, release.digest)
    if snapshot := load_snapshot(agent.folder.study_folder(release.study)):
        agent.report_on_data(snapshot.data.network, state.study)
    payload = Entry.from_bytes(release.envelope).envelope.payload
    message = cast(Answer, agent.folder.log.plain(release))
    sections = list(DRAFTS[state.study.family].listings(state, message))
    return Preview(state, release, standing, payload, message, sections, overlap)
