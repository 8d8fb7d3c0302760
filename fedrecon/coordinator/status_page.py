"""The operator's status page: read-only, behind a token, and no part of the protocol's routes."""

import secrets
import threading
from collections.abc import Container

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse

from fedrecon.audit.transcript import audit_entries
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.coordinator.status import NOTICE_TEXT, status_of
from fedrecon.protocol.keys import fingerprint
from fedrecon.protocol.state import State
from fedrecon.report.page import content_policy, fill

PATH = "/status"
_REFRESH_SECONDS = 10
_REFUSAL = "This page is for the coordinator's operator. Open the address that `fedrecon coordinator serve` printed.\n"


def new_token() -> str:
    return secrets.token_urlsafe(32)


def _rounds(state: State) -> dict[str, dict[str, str]]:
    """For each round, those to come included, where each site stands in it."""

    def column(answered: Container[str], is_open: bool) -> dict[str, str]:
        def stands(site: str) -> str:
            if site in answered:
                return "answered"
            return "dropped" if site in state.dropped else "awaited" if is_open and site in state.waiting_for else "–"

        return {site: stands(site) for site in state.study.names}

    rounds = {"1 summary": column(state.summaries, state.job.round == 1), "2 density": column((), False)}
    for number, one in enumerate(state.rounds, start=1):
        rounds["2 density" if number == 1 else f"2 density, try {number}"] = column(one.answers, one.job is state.job)
    return rounds | {"3 fine-grain": column(state.receipts, state.job.round == 3)}


class StatusPage:
    def __init__(self, coordinator: Coordinator, token: str) -> None:
        self._coordinator, self._token = coordinator, token.encode()
        self._final: str | None = None
        self._lock = threading.Lock()

    def _html(self) -> str:
        """A study that has ended never changes, so its page is drawn once."""
        with self._lock:
            if self._final is not None:
                return self._final
            status, now = status_of(self._coordinator), self._coordinator.current()
            while status.entries != len(now.entries):  # an answer came in between the two
                status, now = status_of(self._coordinator), self._coordinator.current()
            values = {"status": status, "rounds": _rounds(now.state), "refresh": _REFRESH_SECONDS}
            if now.state.end is None:
                notices = {site: NOTICE_TEXT[code] for site, code in status.notices.items()}
                return fill("status.html", **values, notices=notices)
            from fedrecon.report.study import report_values

            audit = audit_entries(now.entries, fingerprint(now.state.study.coordinator_key))
            self._final = fill("status.html", **values, **report_values(audit))
            return self._final

    def respond(self, request: Request) -> Response:
        headers = {
            "Content-Security-Policy": f"{content_policy()}; frame-ancestors 'none'",
            "Cache-Control": "no-store",
            "Referrer-Policy": "no-referrer",
            "X-Content-Type-Options": "nosniff",
        }
        if not secrets.compare_digest(request.query_params.get("token", "").encode(errors="replace"), self._token):
            return PlainTextResponse(_REFUSAL, 403, headers)
        return HTMLResponse(self._html(), headers=headers)


def add_status_page(app: FastAPI, coordinator: Coordinator, token: str) -> None:
    app.add_api_route(PATH, StatusPage(coordinator, token).respond, methods=["GET"], include_in_schema=False)
