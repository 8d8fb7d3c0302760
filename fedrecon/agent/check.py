"""Whether a site is ready for a study. Every part is checked, whatever the others find, and nothing is released."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from fedrecon.agent.agent import Agent
from fedrecon.agent.client import Client
from fedrecon.agent.connection import Address
from fedrecon.agent.folder import KEY_FILE
from fedrecon.agent.reading import read_site
from fedrecon.agent.study_data import require_bound
from fedrecon.agent.view import require_clients, view_of
from fedrecon.errors import FedreconError, InputError
from fedrecon.protocol.messages import Study
from fedrecon.protocol.settings import Settings


@dataclass(frozen=True)
class Verdict:
    part: str
    outcome: Literal["ok", "fault", "skipped"]
    detail: str


def _verdict(part: str, check: Callable[[], str]) -> Verdict:
    try:
        return Verdict(part, "ok", check())
    except FedreconError as error:
        return Verdict(part, "fault", str(error))


def _key(agent: Agent) -> str:
    path = agent.folder.path / KEY_FILE
    agent.unlock()
    if os.name == "posix" and path.stat().st_mode & 0o077:
        raise InputError("can be read by other users", place=str(path), remedy="Run chmod 600 on it.")
    return f"fingerprint {agent.folder.identity.fingerprint}"


def _data(agent: Agent, study: Study | None) -> str:
    folder = agent.folder
    settings = study.settings if study else Settings(rules=folder.settings.minimum)
    network = read_site(folder.path, folder.settings, settings, agent.progress).network
    clients = require_clients(network, folder.name, settings.rules.min_firms)
    require_bound(clients, folder.identity)
    found = f"{clients:,} clients, {len(network.amount):,} links"
    if study is not None:
        view_of(network, folder.name, study, folder.settings.rules)
        unseen = [name for name in study.names if name not in (folder.name, *network.sites)]
        if unseen and settings.scope == "cross":
            raise InputError(
                f"names no firm of {', '.join(unseen)}, so links with them would go uncounted",
                place=str(folder.settings.firms),
                remedy="Spell each member's name in the site column as the study does.",
            )
    return found


def _coordinator(agent: Agent, study: Study | None, address: Address) -> str:
    with Client(agent, study.study if study else "", replace(address, retry_for=0)) as client:
        found = f"fedrecon {client.health().version:.20} at {address.url}"
        return (
            found
            if study is None
            else f"{found}, which knows this site; the study's state is {client.standing().state}"
        )


def check_site(agent: Agent, study_id: str | None, address: Address | None) -> list[Verdict]:
    study: Study | None = None

    def pinned() -> str:
        nonlocal study
        study = agent.pinned(study_id)
        agent.require_terms(study)
        return f"{study.study}, with {', '.join(study.names)}"

    ledger = agent.folder.ledger
    verdicts = [
        _verdict("key", lambda: _key(agent)),
        _verdict("ledger", lambda: f"{sum(bool(release.released_at) for release in ledger.releases())} releases"),
    ]
    if verdicts[-1].outcome == "ok" and (study_id or ledger.studies()):
        verdicts.append(_verdict("study", pinned))
    else:
        verdicts.append(Verdict("study", "skipped", "none is joined yet"))
    verdicts.append(_verdict("data", lambda: _data(agent, study)))
    if address is None:
        return [*verdicts, Verdict("coordinator", "skipped", "give --url to check it")]
    signs = study if verdicts[0].outcome == "ok" else None
    return [*verdicts, _verdict("coordinator", lambda: _coordinator(agent, signs, address))]
