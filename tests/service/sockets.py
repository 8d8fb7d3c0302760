"""A real coordinator on loopback, for tests that speak to it byte by byte."""

import socket
import ssl
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.settings import Identity, Settings
from tests.service.world import PATIENCE, Process

SITE_KEY = keys.PrivateKey.from_private_bytes(bytes(range(32)))


@dataclass(frozen=True)
class Service:
    process: Process
    study: str
    port: int
    ca_file: Path | None

    def tcp(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=PATIENCE)

    def connect(self, context=None):
        if self.ca_file is None:
            return self.tcp()
        context = context or ssl.create_default_context(cafile=self.ca_file)
        return context.wrap_socket(self.tcp(), server_hostname="localhost")


@contextmanager
def served(path, certificates=None, prelude=""):
    """A study of one site, north, whose key is `SITE_KEY`."""
    north = Identity(name="north", public_key=keys.public_text(SITE_KEY), max_clients=100)
    study = Coordinator.create(path / "hub", [north], Settings()).study.study
    tls = ("--tls-cert", certificates.server, "--tls-key", certificates.key) if certificates else ()
    process = Process(path / "log", ("coordinator", "serve", path / "hub", "--port", 0, *tls), prelude)
    try:
        port = int(process.says(r"Serving study \w+ at \S+:(\d+)\s")[1])
        yield Service(process, study, port, certificates and certificates.ca)
    finally:
        process.kill()
    assert "Traceback" not in process.output, process.output
