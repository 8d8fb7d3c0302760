"""How long the service waits for a client. uvicorn alone would wait for ever for a request that is half sent.

Every time limit on a connection is named here. None runs while the service itself works on a request.
"""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

import h11
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

HANDSHAKE_SECONDS = 20.0
"""For the whole TLS handshake."""
HEADERS_SECONDS = 20.0
"""For all of a request's headers, from when the connection is ready or the previous reply is sent."""
BODY_SECONDS = 60.0
"""The longest pause in a body, and the most by which a body may fall behind `BODY_BYTES_PER_SECOND`."""
BODY_BYTES_PER_SECOND = 1024
"""A body that keeps up this rate may take as long as it needs."""
REPLY_SECONDS = 300.0
"""The longest time for which a client may take no more of a reply."""
CLOSING_SECONDS = 60.0
"""For the last bytes to leave a connection that is being closed."""

_PIECE_BYTES = 64 * 1024


class _Alarm:
    """One timer, which each `set` replaces."""

    def __init__(self) -> None:
        self._timer: asyncio.TimerHandle | None = None

    def set(self, seconds: float, action: Callable[[], None]) -> None:
        self.clear()
        self._timer = asyncio.get_running_loop().call_later(seconds, action)

    def clear(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = None

    def seconds_left(self) -> float:
        return self._timer.when() - asyncio.get_running_loop().time() if self._timer else 0.0


class TimedConnection(H11Protocol):
    """uvicorn's HTTP connection, which is closed when its client is too slow."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        transport.set_write_buffer_limits(_PIECE_BYTES)
        self._reading, self._writing, self._in_body = _Alarm(), _Alarm(), False
        self._reading.set(HEADERS_SECONDS, self._too_slow)

    def connection_lost(self, exc: Exception | None) -> None:
        self._reading.clear()
        self._writing.clear()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        self._follow_request(len(data))

    def on_response_complete(self) -> None:
        # If the reply came before the end of the body, the rest of that body has to arrive within this time too.
        self._in_body = False
        self._reading.set(HEADERS_SECONDS, self._too_slow)
        super().on_response_complete()  # which may start on a request that was sent ahead
        self._follow_request(0)

    def pause_writing(self) -> None:
        super().pause_writing()
        self._writing.set(REPLY_SECONDS, self.transport.abort)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._writing.clear()

    def _follow_request(self, received: int) -> None:
        """Move the deadline of a request whose headers are in, and whose reply has not begun."""
        if self.conn.our_state is not h11.SEND_RESPONSE or self.transport.is_closing():
            return
        if self.conn.their_state is not h11.SEND_BODY:  # all of it is here
            self._reading.clear()
            return
        left = self._reading.seconds_left() + received / BODY_BYTES_PER_SECOND if self._in_body else BODY_SECONDS
        self._in_body = True
        self._reading.set(min(left, BODY_SECONDS), self._too_slow)

    def _too_slow(self) -> None:
        if not self.transport.is_closing():
            if self._in_body and not self.transport.is_reading():  # the service is behind, and not the client
                self._reading.set(BODY_SECONDS, self._too_slow)
                return
            self.transport.close()
        self._reading.set(CLOSING_SECONDS, self.transport.abort)


def in_pieces(app: ASGIApp) -> ASGIApp:
    """Send a large reply piece by piece, as fast as the client takes it.

    uvicorn counts a reply as sent once it is buffered. The connection would then look idle, and be closed, while a
    large job was still on its way over a slow line.
    """

    async def piecewise(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_pieces(message: Message) -> None:
            body = message.get("body", b"")
            if len(body) <= _PIECE_BYTES:
                await send(message)
                return
            for start in range(0, len(body), _PIECE_BYTES):
                await send({**message, "body": body[start : start + _PIECE_BYTES], "more_body": True})
                await asyncio.sleep(0)  # lets other connections be served, and the loss of this one be noticed
            await send({**message, "body": b""})

        await app(scope, receive, send_pieces)

    return piecewise


class _Loop(asyncio.SelectorEventLoop):
    """TLS is timed by the event loop, and uvicorn has no option to pass the limits on."""

    async def create_server(self, *args: Any, **options: Any) -> asyncio.Server:
        if options.get("ssl"):
            options |= {"ssl_handshake_timeout": HANDSHAKE_SECONDS, "ssl_shutdown_timeout": CLOSING_SECONDS}
        return await super().create_server(*args, **options)


def run_timed(server: Coroutine[Any, Any, None]) -> None:
    """Run a server to its end, with the time limits on TLS."""
    with asyncio.Runner(loop_factory=_Loop) as runner:
        runner.run(server)
