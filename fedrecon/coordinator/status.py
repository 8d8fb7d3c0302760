"""Where a study stands, for its operator and its members."""

from typing import Any, Literal

from pydantic import BaseModel

from fedrecon.coordinator import store
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.protocol.keys import fingerprint
from fedrecon.protocol.messages import Abort, Closing
from fedrecon.protocol.wording import describe

NOTICE_TEXT = {
    "awaiting_approval": "waits for its operator's approval",
    "refused_job": "refused the job",
    "cannot_answer": "could not answer; its operator has the reason",
}


class Status(BaseModel):
    study: str
    coordinator: str
    """The fingerprint of the coordinator's key."""
    state: Literal["summary", "density", "fine_grain", "closed", "aborted"]
    round: int
    density_rounds: int
    entries: int
    job: str
    """The digest of the latest job."""
    sites: list[str]
    dropped: list[str]
    waiting_for: list[str]
    waiting_since: str | None
    """When that job was issued, by the coordinator's clock."""
    notices: dict[str, str]
    """What awaited sites have said of why they have not answered."""
    delta: float | None
    reason: str | None
    """Why the study was aborted."""
    result: dict[str, Any] | None


def status_of(coordinator: Coordinator) -> Status:
    state = coordinator.current().state
    with coordinator.database.reading() as db:
        issued_at, notices = store.stored_at(db, state.job_digest), store.notices(db, state.job_digest)
    end = state.end
    stage: Any = ("summary", "density", "fine_grain")[state.job.round - 1]
    return Status(
        study=state.study.study,
        coordinator=fingerprint(state.study.coordinator_key),
        state="closed" if isinstance(end, Closing) else "aborted" if end else stage,
        round=state.job.round,
        density_rounds=len(state.rounds),
        entries=len(state.digests),
        job=state.job_digest,
        sites=list(state.study.names),
        dropped=list(state.dropped),
        waiting_for=list(state.waiting_for),
        waiting_since=None if end else issued_at,
        notices={site: notices[site] for site in state.waiting_for if site in notices},
        delta=state.fine_grain.delta if state.fine_grain and not isinstance(end, Abort) else None,
        reason=end.reason if isinstance(end, Abort) else None,
        result=describe(state.study, end.result) if isinstance(end, Closing) else None,
    )
