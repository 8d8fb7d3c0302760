"""What was read, in figures that an operator can check against the source."""

from dataclasses import dataclass

import numpy as np

from fedrecon.ingest.choices import Method
from fedrecon.ingest.read import Reading


@dataclass(frozen=True)
class ReadingSummary:
    rows: int
    payments: int
    dropped: dict[str, int]
    total: float
    firms: int
    """The clients: the nodes of a fit."""
    links: int
    """The links among clients."""
    row_firms: int
    row_links: int
    """The links with ROW at one end or both."""
    unlisted_accounts: int
    sectors: tuple[str, ...]
    sites: tuple[str, ...]
    products: tuple[str, ...]
    period: tuple[str, ...] | None
    read_as: Method
    warnings: tuple[str, ...]


def summarize(reading: Reading) -> ReadingSummary:
    network = reading.network
    clients = network.clients()
    firms = int(np.count_nonzero(clients))
    links = int(np.count_nonzero(clients[network.supplier] & clients[network.buyer]))
    return ReadingSummary(
        rows=reading.rows,
        payments=reading.payments,
        dropped=reading.dropped,
        total=reading.total,
        firms=firms,
        links=links,
        row_firms=len(clients) - firms,
        row_links=len(network.amount) - links,
        unlisted_accounts=len(clients) - network.listed,
        sectors=network.sectors,
        sites=network.sites,
        products=network.products,
        period=reading.period and tuple(map(str, reading.period)),
        read_as=reading.method,
        warnings=reading.warnings,
    )
