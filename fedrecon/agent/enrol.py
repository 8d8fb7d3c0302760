"""Set up a site's agent on its files."""

from dataclasses import replace
from pathlib import Path

from fedrecon.agent.folder import AgentFolder, client_bound
from fedrecon.agent.settings import AgentSettings
from fedrecon.agent.view import require_clients
from fedrecon.errors import InputError
from fedrecon.files import require_new_folder
from fedrecon.ingest.read import read_network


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
