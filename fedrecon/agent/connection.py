"""An outbound HTTPS connection to the coordinator, which retries what may pass and explains what will not."""

import random
import re
import ssl
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import getproxies

import httpx

from fedrecon.errors import InputError
from fedrecon.protocol.requests import is_loopback

_TIMEOUT = httpx.Timeout(300.0, connect=20.0)
_FIRST_WAIT, _LONGEST_WAIT = 0.1, 5.0
_PASSING = (408, 429)


@dataclass(frozen=True)
class Address:
    url: str
    ca_file: Path | None = None
    allow_http: bool = False
    retry_for: float = 900.0
    """Seconds for which one request is tried again."""


@dataclass(frozen=True)
class Received:
    status: int
    body: bytes


class _Passing(Exception):
    """A fault that may be gone a moment later."""


def waits() -> Iterator[float]:
    """Seconds to wait before each next try: growing, bounded, and uneven so that sites do not call in step."""
    wait = _FIRST_WAIT
    while True:
        yield wait * random.uniform(0.75, 1.0)
        wait = min(1.5 * wait, _LONGEST_WAIT)


def _trust(ca_file: Path | None) -> ssl.SSLContext:
    if ca_file is None:
        context = httpx.create_ssl_context()
        context.load_default_certs()  # where an institution installs its own authorities
        return context
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = "holds no PEM certificate" if isinstance(error, ssl.SSLError) else f"cannot be read ({error.strerror})"
        raise InputError(cause, place=str(ca_file), remedy="Give the coordinator's CA certificate.") from None


def _client(address: Address) -> httpx.Client:
    try:
        url = httpx.URL(address.url)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or url.userinfo or url.query:
        raise InputError("is no coordinator's URL", place="--url", remedy="Give one like https://host:8443.")
    use_proxies = True
    if url.scheme == "http" and not address.allow_http:
        if not is_loopback(url.host):
            raise InputError(
                "is plain HTTP beyond this machine",
                place=address.url,
                remedy="Use https; or --allow-http, if a proxy of your own adds TLS.",
            )
        proxy = getproxies().get("http") or getproxies().get("all") or ""
        use_proxies = is_loopback(urlsplit(proxy if "//" in proxy else f"//{proxy}").hostname or "")
    try:
        return httpx.Client(base_url=url, verify=_trust(address.ca_file), timeout=_TIMEOUT, trust_env=use_proxies)
    except (ValueError, ImportError, httpx.InvalidURL):
        raise InputError(
            "the proxy that the environment names cannot be used",
            place="HTTPS_PROXY, ALL_PROXY or NO_PROXY",
            remedy="Name an HTTP proxy, as in http://proxy:3128.",
        ) from None


def _tls_fault(error: BaseException | None) -> tuple[str, str] | None:
    """The cause and the remedy, if a connection failed in a way that no retry mends."""
    while error is not None and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"its certificate was rejected ({error.verify_message})"
        if "mismatch" in error.verify_message:
            return cause, "Use the name that the certificate was issued for, or ask for a certificate for this one."
        if "expired" in error.verify_message or "not yet valid" in error.verify_message:
            return cause, "Check this machine's date, or ask the coordinator to renew it."
        return cause, "Give the certificate of the authority that issued it, or of your proxy, with --ca-file."
    if error is not None and getattr(error, "reason", None) in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return "it does not speak TLS on that port", "Check the port, and that the service was given --tls-cert."
    return None


class Connection:
    def __init__(self, address: Address, warn: Callable[[str], None]) -> None:
        self.address = address
        self._warn = warn
        self._http = _client(address)

    def close(self) -> None:
        self._http.close()

    def send(self, route: str, limit: int, body: bytes = b"", authorization: str | None = None) -> Received:
        """Any response but a 5xx. A lost connection or a 5xx is tried again, until `retry_for` has passed."""
        deadline, pauses, told = time.monotonic() + self.address.retry_for, waits(), None
        while True:
            try:
                return self._once(route, limit, body, authorization)
            except _Passing as fault:
                if (left := deadline - time.monotonic()) <= 0:
                    raise InputError(
                        f"the coordinator is not available ({fault})",
                        place=self.address.url,
                        remedy="Check the URL, HTTPS_PROXY and NO_PROXY, and that the service runs. Nothing is lost.",
                    ) from None
                if told != (told := str(fault)):
                    self._warn(f"The coordinator is not available ({fault}). Trying again.")
                time.sleep(min(next(pauses), left))

    def _once(self, route: str, limit: int, body: bytes, authorization: str | None) -> Received:
        method, path = route.split()
        # No compression, so that the limit on what is read also bounds memory.
        headers = {"Accept-Encoding": "identity", "Content-Type": "application/json"}
        headers |= {"Authorization": authorization} if authorization else {}
        try:
            with self._http.stream(method, path, content=body or None, headers=headers) as response:
                if response.is_server_error or response.status_code in _PASSING:
                    raise _Passing(f"HTTP {response.status_code}")
                received = bytearray()
                for chunk in response.iter_raw():
                    if len(received) + len(chunk) > limit:
                        raise InputError(f"sent over {limit:,} bytes", place=self.address.url, remedy="Check the URL.")
                    received += chunk
                return Received(response.status_code, bytes(received))
        except httpx.TransportError as error:
            if fault := _tls_fault(error):
                raise InputError(fault[0], place=self.address.url, remedy=fault[1]) from None
            if isinstance(error, httpx.ProxyError) and re.match(r"4\d\d", str(error)):
                raise InputError(
                    f"the proxy refused the connection ({error})",
                    place=self.address.url,
                    remedy="Check the credentials in HTTPS_PROXY, and that the proxy allows this host and port.",
                ) from None
            raise _Passing(str(error) or type(error).__name__) from None
