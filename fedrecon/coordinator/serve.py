"""Run the coordinator's service under uvicorn."""

import ipaddress
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import uvicorn
from cryptography import x509

from fedrecon.coordinator.connections import TimedConnection, in_pieces, run_timed
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.coordinator.service import create_app
from fedrecon.coordinator.status_page import PATH, add_status_page, new_token
from fedrecon.errors import InputError
from fedrecon.protocol.requests import is_loopback

_SHUTDOWN_SECONDS = 10
_TLS_1_2_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20"
"""Forward-secret and AEAD, as every cipher of TLS 1.3 is."""


@dataclass(frozen=True)
class Listener:
    host: str
    port: int
    certificate: Path | None = None
    key: Path | None = None
    behind_proxy: bool = False


def _tls_context(listener: Listener) -> ssl.SSLContext | None:
    """None for plain HTTP, where that is allowed. uvicorn's own choice of ciphers depends on its version."""
    if listener.certificate is None:
        if listener.key is not None:
            raise InputError("has no certificate to go with it", place="--tls-key", remedy="Add --tls-cert.")
        if not is_loopback(listener.host) and not listener.behind_proxy:
            raise InputError(
                "is not loopback, and plain HTTP would show the sites' answers to the network",
                place=f"--host {listener.host}",
                remedy="Give --tls-cert and --tls-key; or --behind-proxy, if a proxy in front does TLS.",
            )
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(_TLS_1_2_CIPHERS)
    try:
        context.load_cert_chain(listener.certificate, listener.key, password=lambda: "")
    except OSError as error:
        raise InputError(
            f"cannot be used for TLS ({getattr(error, 'reason', None) or error.strerror})",
            place=f"{listener.certificate} with {listener.key or 'no key file'}",
            remedy="Give a PEM certificate chain, and its unencrypted PEM key with --tls-key.",
        ) from None
    return context


def _bind(listener: Listener) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in listener.host else socket.AF_INET
        return socket.create_server((listener.host, listener.port), family=family, backlog=1024)
    except OSError as error:
        raise InputError(
            f"cannot be listened on ({error.strerror})",
            place=f"{listener.host}, port {listener.port}",
            remedy="Choose another --port or --host, or stop what uses it.",
        ) from None


def _certified_names(certificate: Path) -> list[str]:
    with suppress(ValueError, x509.ExtensionNotFound):
        leaf = x509.load_pem_x509_certificate(certificate.read_bytes())
        names = leaf.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return [*names.get_values_for_type(x509.DNSName), *map(str, names.get_values_for_type(x509.IPAddress))]
    return []


def _is_every_address(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_unspecified
    return not host


def url_host(listener: Listener) -> tuple[str, str | None]:
    """The host to put in the service's URL, which its certificate must match, and what to warn of."""
    host, local = listener.host, is_loopback(listener.host)
    if listener.certificate is None:
        return socket.gethostname() if _is_every_address(host) else host, None
    if not (names := _certified_names(listener.certificate)):
        return host, "The certificate has no subjectAltName, so browsers and some agents will reject it."
    if host.lower() in map(str.lower, names) or f"*.{host.partition('.')[2]}" in names:
        return host, None
    name = min(names, key=lambda name: (is_loopback(name) != local, name.startswith("*")))
    if name.startswith("*"):
        return name.replace("*", "NAME", 1), "The certificate is a wildcard: put this machine's name in place of NAME."
    if is_loopback(name) == local:
        return name, None
    if local:
        return name, f"The certificate is for {name}, but only {host} is listened on. Add --host 0.0.0.0."
    return name, f"The certificate is only for {name}, so agents on other machines will reject it."


def serve(coordinator: Coordinator, listener: Listener, log: Callable[[str], None]) -> None:
    """Serve until stopped. The service outlives the study, as sites still fetch its closing entry."""
    tls = _tls_context(listener)
    study = coordinator.study
    coordinator.unlock()
    with _bind(listener) as bound:
        host, warning = url_host(listener)
        host = f"[{host}]" if ":" in host else host
        url = f"{'https' if listener.certificate else 'http'}://{host}:{bound.getsockname()[1]}"
        app, token = create_app(coordinator, log), new_token()
        add_status_page(app, coordinator, token)
        config = uvicorn.Config(
            in_pieces(app),
            http=TimedConnection,
            ssl_certfile=listener.certificate,
            ssl_keyfile=listener.key,
            log_level="error",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
        config.load()
        config.ssl = tls  # in place of the one that uvicorn has just made
        log(f"Serving study {study.study} at {url}")
        log(f"Status page, for you only: {url}{PATH}?token={token}")
        if warning:
            log(f"Warning: {warning}")
        run_timed(uvicorn.Server(config).serve([bound]))
