"""Where each of a site's studies stands, as far as the site has been shown. It needs no key and no network."""

from dataclasses import dataclass
from typing import Literal

from fedrecon.agent.agent import Agent
from fedrecon.agent.home.history import seen_state
from fedrecon.agent.home.release_log import Joined
from fedrecon.agent.home.stops import stop_of
from fedrecon.agent.operator.keys import under_earlier_key
from fedrecon.agent.release.approval import why_held
from fedrecon.errors import RefusedError
from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.protocol.messages import Abort, Closing
from fedrecon.protocol.state import State
from fedrecon.protocol.versions import protocol_of
from fedrecon.protocol.wording import NO_DELTA

WaitsFor = Literal["operator", "agent", "coordinator"]
_SEND = "`fedrecon agent run` or `respond`"


@dataclass(frozen=True)
class StudyStatus:
    study: str
    joined_at: str
    coordinator: str
    sites: tuple[str, ...]
    masked: bool
    blurred: bool
    period: str | None
    state: str
    """The open round's name; or `closed`, `aborted`, `dropped`, `left` or `abandoned`."""
    round: int
    released: int
    delta: float | None
    waits_for: WaitsFor | None
    detail: str


def _over(agent: Agent, state: State) -> tuple[str, str] | None:
    if agent.folder.name in state.dropped:
        return "dropped", "The coordinator went on without this site."
    if isinstance(state.end, Abort):
        return "aborted", f"The coordinator aborted the study: {state.end.reason or 'it gave no reason'}"
    if isinstance(state.end, Closing):
        why = state.end.result.no_delta
        return "closed", NO_DELTA[why] if why else f"The outputs are in {agent.folder.outputs(state.study.study)}"
    if stop_of(agent.folder, state.study.study).left:
        return "left", "This site has left the study, and answers nothing more in it."
    if under_earlier_key(agent.folder, state.study):
        return "abandoned", "This site has replaced the key that the study names."
    return None


def _waiting(agent: Agent, state: State) -> tuple[WaitsFor, str]:
    folder = agent.folder
    try:
        agent.require_terms(state.study)
        with folder.locked(wait=False):
            release = folder.log.release(state.study.study, state.job_digest)
            held = release and why_held(folder, release)
    except RefusedError as error:
        return "operator", f"Nothing more will leave, as {error}"
    except TimeoutError:
        return "agent", "An agent is at work in this folder just now."
    if release is None:
        return "agent", f"The job is not answered yet. That takes {_SEND}."
    if release.released_at:
        again = f"`fedrecon agent approve`, then {_SEND}," if held else _SEND
        return "coordinator", (
            f"The answer was released at {release.released_at}. The next job comes when every site's answer "
            f"has arrived. If this one was lost, {again} sends the same bytes again."
        )
    if held:
        return "operator", f"The answer waits for `fedrecon agent approve`, as {held}."
    return "agent", f"The answer is ready, and leaves with {_SEND}."


def _status(agent: Agent, joined: Joined) -> StudyStatus:
    state = seen_state(agent.folder, joined.study)
    settings, waits_for = state.study.settings, None
    if over := _over(agent, state):
        stage, detail = over
    else:
        stage, (waits_for, detail) = protocol_of(state).stages[state.job.round], _waiting(agent, state)
    return StudyStatus(
        study=joined.study,
        joined_at=joined.joined_at,
        coordinator=fingerprint(state.study.coordinator_key),
        sites=state.study.names,
        masked=settings.masked,
        blurred=settings.blurred,
        period=f"{settings.period.first}..{settings.period.last}" if settings.period else None,
        state=stage,
        round=state.job.round,
        released=sum(bool(release.released_at) for release in agent.folder.log.releases(joined.study)),
        delta=None if isinstance(state.end, Abort) else state.delta,
        waits_for=waits_for,
        detail=detail,
    )


def study_statuses(agent: Agent) -> list[StudyStatus]:
    """In the order in which the studies were joined."""
    statuses = []
    for joined in agent.folder.log.studies():
        if fault := agent.folder.fault_in(joined.study):
            agent.progress.warn(f"Study {joined.study} is refused, and gets no answer: {fault}.")
        else:
            statuses.append(_status(agent, joined))
    return statuses
