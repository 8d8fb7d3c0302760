"""Take part in a study over the network, until it is over for this site."""

import time
from contextlib import suppress
from dataclasses import replace

from fedrecon.agent.agent import Agent
from fedrecon.agent.data.study_data import TightenedRulesError
from fedrecon.agent.home.history import what_to_send
from fedrecon.agent.transport.connection import Address, UnavailableError, waits
from fedrecon.agent.transport.coordinator_api import CoordinatorApi, Standing
from fedrecon.agent.transport.presence import Presence
from fedrecon.errors import FedreconError, InputError, RefusedError, Violation
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.limits import MAX_ENTRY_BYTES
from fedrecon.protocol.requests import Notice, NoticeCode
from fedrecon.protocol.state import State

_HEAD_START_SECONDS = 15.0
"""Three times the longest pause between an agent's calls."""


def _notify(agent: Agent, study: str, address: Address, job: str, code: NoticeCode) -> None:
    """A courtesy, tried once. Only the code leaves: the error's own words may name a firm."""
    with suppress(FedreconError), CoordinatorApi(agent, study, replace(address, retry_for=0)) as api:
        api.notify(Notice(job=job, code=code))


def _respond(agent: Agent, study: str, address: Address, digest: str, job: bytes) -> tuple[bytes | None, str | None]:
    """The answer, or else what the operator must do to let it leave."""
    try:
        reply = agent.respond(job, study)
        return reply.answer, reply.held and reply.advice(agent.folder.path)
    except TightenedRulesError as error:
        return None, f"The answer is held back: {error}"
    except Exception as error:
        _notify(agent, study, address, digest, "refused_job" if isinstance(error, Violation) else "cannot_answer")
        raise


def _seen(agent: Agent, study: str) -> int:
    return len(agent.folder.joined(study).seen)


def _caught_up(agent: Agent, study: str, address: Address, api: CoordinatorApi) -> Standing:
    """The study's standing, once the coordinator has all that this site was shown.

    One that is behind gets no answer: from answers in another order it would sign a second history.
    """
    seen = _seen(agent, study)  # first, as another process in this folder may be shown more at any moment
    if (now := api.standing()).entries >= seen:
        return now
    behind = f"the coordinator has {now.entries} entries of the {seen} that it has shown this site"
    why = "they are too large to be sent"
    if len(job := agent.last_job(study)) <= MAX_ENTRY_BYTES:
        try:
            api.offer(job)
            why = "it has not stored them"
        except FedreconError as error:
            why = error.cause.rstrip(".")
    if (now := api.standing()).entries < seen:
        _notify(agent, study, address, now.job, "refused_job")
        raise RefusedError(
            f"{behind}, and did not take the rest back ({why})",
            place=address.url,
            remedy=f"{what_to_send(agent.folder, study)} Then run this command again.",
        )
    agent.progress.note(f"{behind.capitalize()}. Gave the rest back.")
    return now


class _Sender:
    """Tries an answer once a call, so that the site's settings are read again before every try."""

    def __init__(self, agent: Agent, study: str, address: Address, patient: CoordinatorApi) -> None:
        self._agent, self._study, self._address, self._patient = agent, study, address, patient
        self._deadline: float | None = None

    def reset(self) -> None:
        self._deadline = None

    def send(self, answer: bytes) -> bool:
        """False if it did not get through, and there is time to try again."""
        try:
            with CoordinatorApi(self._agent, self._study, replace(self._address, retry_for=0)) as api:
                api.submit(answer)
        except InputError as error:
            if self._deadline is None:
                self._deadline = time.monotonic() + self._address.retry_for
                if self._address.retry_for:
                    self._agent.progress.warn(f"The answer did not get through: {error.cause}. Trying again.")
            asked = error.wait if isinstance(error, UnavailableError) else 0.0
            if time.monotonic() + asked >= self._deadline:
                raise
            time.sleep(asked)
            return False
        except RefusedError:
            now = self._patient.standing()
            if now.entries < _seen(self._agent, self._study):  # it was restored meanwhile
                return False
            if now.state != "aborted" and self._agent.folder.name not in now.dropped:  # else it only came too late
                raise
        self.reset()
        return True


def run(agent: Agent, study: str, address: Address) -> State:
    """Returns the verified state in which the study ended, or in which this site was dropped."""
    name, told, pauses = agent.folder.name, "", waits()
    fetched: tuple[str, bytes] | None = None
    sent: bytes | None = None
    with Presence(agent.folder.path, agent.progress.warn) as presence, CoordinatorApi(agent, study, address) as api:
        sender = _Sender(agent, study, address, api)
        while True:
            presence.claim()
            now = _caught_up(agent, study, address, api)
            news = f"Waiting for {', '.join(now.waiting_for)} in round {now.round}."
            if now.state in ("closed", "aborted") or name in now.dropped:
                state = agent.accept(api.transcript(), study)
                if state.end is None and name not in state.dropped:
                    raise Violation("order", "the coordinator says that the study is over, but has not signed that")
                return state
            if name in now.waiting_for:
                if fetched is None or fetched[0] != now.job:
                    fetched = now.job, api.job()
                    sender.reset()
                answer, advice = _respond(agent, study, address, *fetched)
                if answer is not None and answer == sent:
                    agent.progress.warn(
                        "The coordinator has lost an answer that it had taken. It is sent again shortly."
                    )
                    time.sleep(_HEAD_START_SECONDS)  # for a site that was shown the next job to give that back first
                    sent = None
                    continue
                if answer is not None:
                    if sender.send(answer):
                        agent.progress.note(f"Sent the answer of round {Entry.from_bytes(answer).message.round}.")
                        told, pauses, sent = "", waits(), answer
                        continue
                elif advice:
                    sender.reset()
                    news = f"{advice} This process waits, and sends it then."
                    if news != told:
                        _notify(agent, study, address, fetched[0], "awaiting_approval")
            if told != (told := news):
                agent.progress.note(news)
            time.sleep(next(pauses))
