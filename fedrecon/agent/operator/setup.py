"""Set a site up, and check whether it is ready for a study. Neither releases anything."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from fedrecon.agent.agent import Agent
from fedrecon.agent.data.data_checks import member_faults, report_several_banks
from fedrecon.agent.data.site_network import require_clients, site_network
from fedrecon.agent.data.snapshot import read_site
from fedrecon.agent.data.study_data import require_bound
from fedrecon.agent.data.unknown_sectors import report_unknown_sectors
from fedrecon.agent.home.blur_key import read_blur_key
from fedrecon.agent.home.folder import KEY_FILE, AgentFolder, AgentSettings, client_bound
from fedrecon.agent.home.stops import stop_of
from fedrecon.agent.operator.keys import under_earlier_key
from fedrecon.agent.transport.connection import Address
from fedrecon.agent.transport.coordinator_api import CoordinatorApi
from fedrecon.errors import FedreconError, InputError
from fedrecon.ingest.accounting import Accounting
from fedrecon.ingest.read import read_network
from fedrecon.progress import Progress
from fedrecon.protocol.messages import Study
from fedrecon.protocol.settings import Settings
from fedrecon.storage.files import require_new_folder


def enrol(
    path: Path, name: str, settings: AgentSettings, max_clients: int | None, passphrase: str | None
) -> tuple[AgentFolder, int]:
    """Make the agent's folder, if the files can be read and list enough clients. Also returns how many they list."""
    require_new_folder(path)
    options = replace(settings.read, own_site=name) if settings.read.banks else settings.read
    reading = read_network(settings.payments, settings.firms, options)
    clients = require_clients(reading.network, name, (settings.rules or settings.minimum).min_firms)
    if max_clients is not None and max_clients < clients:
        raise InputError(
            f"is below the {clients:,} clients that the site has", place="--max-clients", remedy="Raise it."
        )
    stored = settings.model_copy(
        update={
            "payments": settings.payments.absolute(),
            "firms": settings.firms.absolute(),
            "read": reading.choices.absolute(),
        }
    )
    return AgentFolder.create(path, name, stored, max_clients or client_bound(clients), passphrase), clients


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


def _ledger(folder: AgentFolder) -> str:
    releases = folder.log.releases()
    read_blur_key(folder.path, releases)  # refuses if the ledger shows a key that is gone
    return f"{sum(bool(release.released_at) for release in releases)} releases"


def _data(agent: Agent, study: Study | None, show: Callable[[Accounting | None], None]) -> str:
    folder = agent.folder
    settings = study.settings if study else Settings(rules=folder.settings.minimum)
    data = read_site(folder.path, folder.settings, settings, agent.progress)
    show(data.accounting)
    network = data.network
    clients = require_clients(network, folder.name, settings.rules.min_firms)
    require_bound(clients, folder.identity)
    unknown = report_unknown_sectors(network, folder.name, settings.model, Progress(warn=agent.progress.warn))
    several = report_several_banks(network, folder.name, study, agent.progress)
    if study is not None:
        for fault in member_faults(network, folder.name, study):
            raise InputError(fault.cause, place=str(folder.settings.firms), remedy=fault.remedy)
        site_network(network, folder.name, study, folder.settings.rules)
    return (
        f"{clients:,} clients, {len(network.amount):,} links; {unknown:.1%} of purchases from an unknown sector; "
        f"{several:.1%} of the money in clients with several banks"
    )


def _coordinator(agent: Agent, study: Study | None, address: Address) -> str:
    with CoordinatorApi(agent, study.study if study else "", replace(address, retry_for=0)) as api:
        found = f"fedrecon {api.health().version:.20} at {address.url}"
        return (
            found if study is None else f"{found}, which knows this site; the study's state is {api.standing().state}"
        )


def check_site(
    agent: Agent, study_id: str | None, address: Address | None, show: Callable[[Accounting | None], None]
) -> list[Verdict]:
    """`show` is given the accounting of the payments, if they can be read."""
    study: Study | None = None

    def pinned() -> str:
        nonlocal study
        study = agent.pinned(study_id)
        agent.require_terms(study)
        return f"{study.study}, with {', '.join(study.names)}"

    log = agent.folder.log
    verdicts = [_verdict("key", lambda: _key(agent)), _verdict("ledger", lambda: _ledger(agent.folder))]
    if verdicts[-1].outcome != "ok" or not (study_id or log.studies()):
        verdicts.append(Verdict("study", "skipped", "none is joined yet"))
    elif not study_id and under_earlier_key(agent.folder, agent.pinned()):
        verdicts.append(Verdict("study", "skipped", "none is joined with this key yet"))
    elif not study_id and stop_of(agent.folder, agent.folder.joined().study).left:
        verdicts.append(Verdict("study", "skipped", "this site has left the latest one"))
    else:
        verdicts.append(_verdict("study", pinned))
    verdicts.append(_verdict("data", lambda: _data(agent, study, show)))
    if address is None:
        return [*verdicts, Verdict("coordinator", "skipped", "give --url to check it")]
    signs = study if verdicts[0].outcome == "ok" else None
    return [*verdicts, _verdict("coordinator", lambda: _coordinator(agent, signs, address))]
