"""Take part in a study over the network, until it is over for this site."""

import time
from contextlib import suppress
from dataclasses import replace

from fedrecon.agent.agent import Agent, Reply
from fedrecon.agent.client import Client
from fedrecon.agent.connection import Address, waits
from fedrecon.errors import FedreconError, RefusedError
from fedrecon.protocol.requests import Notice, NoticeCode
from fedrecon.protocol.state import State
from fedrecon.protocol.violation import Violation


def _notify(agent: Agent, study: str, address: Address, job: str, code: NoticeCode) -> None:
    """A courtesy, tried once. Only the code leaves: the error's own words may name a firm."""
    with suppress(FedreconError), Client(agent, study, replace(address, retry_for=0)) as client:
        client.notify(Notice(job=job, code=code))


def _respond(agent: Agent, study: str, address: Address, digest: str, job: bytes) -> Reply:
    try:
        return agent.respond(job, study)
    except Exception as error:
        _notify(agent, study, address, digest, "refused_job" if isinstance(error, Violation) else "cannot_answer")
        raise


def _submit(client: Client, name: str, answer: bytes) -> None:
    try:
        client.submit(answer)
    except RefusedError:
        now = client.standing()
        if now.state != "aborted" and name not in now.dropped:  # else it only came too late
            raise


def run(agent: Agent, study: str, address: Address) -> State:
    """Returns the verified state in which the study ended, or in which this site was dropped."""
    name, told, pauses = agent.folder.name, "", waits()
    fetched: tuple[str, bytes] | None = None
    sent: bytes | None = None
    with Client(agent, study, address) as client:
        while True:
            now = client.standing()
            news = f"Waiting for {', '.join(now.waiting_for)} in round {now.round}."
            if now.state in ("closed", "aborted") or name in now.dropped:
                state = agent.accept(client.transcript(), study)
                if state.end is None and name not in state.dropped:
                    raise Violation("order", "the coordinator says that the study is over, but has not signed that")
                return state
            if name in now.waiting_for:
                if fetched is None or fetched[0] != now.job:
                    fetched = now.job, client.job()
                reply = _respond(agent, study, address, *fetched)
                if reply.answer is not None:
                    _submit(client, name, reply.answer)
                    if sent != (sent := reply.answer):
                        agent.progress.note(f"Sent the answer of round {reply.state.job.round}.")
                        told, pauses = "", waits()
                        continue
                elif reply.held is not None:
                    news = f"{reply.advice(agent.folder.path)} This process waits, and sends it then."
                    if news != told:
                        _notify(agent, study, address, reply.state.job_digest, "awaiting_approval")
            if told != (told := news):
                agent.progress.note(news)
            time.sleep(next(pauses))
