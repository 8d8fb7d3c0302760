"""The operator's status page: read-only, behind a token, and no part of the protocol's routes."""

import secrets
import threading
from collections.abc import Container
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse

from fedrecon.auditor.transcript import audit_entries
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.coordinator.status import NOTICE_TEXT, last_contact, status_of
from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.protocol.plain_terms import stage_title
from fedrecon.protocol.state import State
from fedrecon.protocol.versions import protocol_of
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

    rounds = {}
    for number, stage in protocol_of(state).stages.items():
        title = f"{number}: {stage_title(stage, state.study.settings)}"
        rounds[title] = column((), False)
        for tried, one in enumerate((one for one in state.rounds if one.job.round == number), start=1):
            rounds[title if tried == 1 else f"{title}, try {tried}"] = column(one.answers, one.job is state.job)
    return rounds


class StatusPage:
    def __init__(self, coordinator: Coordinator, token: str) -> None:
        self._coordinator, self._token = coordinator, token.encode()
        self._report: dict[str, Any] | None = None
        self._lock = threading.Lock()

    def _html(self) -> str:
        """A study that has ended never changes, so its report is worked out once."""
        with self._lock:
            status, now = status_of(self._coordinator), self._coordinator.current()
            while status.entries != len(now.entries):  # an answer came in between the two
                status, now = status_of(self._coordinator), self._coordinator.current()
            values = {"status": status, "rounds": _rounds(now.state), "refresh": _REFRESH_SECONDS}
            values["last_round"] = max(protocol_of(now.state).stages)
            values["last_contact"] = last_contact(self._coordinator)
            if now.state.end is None:
                self._report = None
                notices = {site: NOTICE_TEXT[code] for site, code in status.notices.items()}
                return fill("status.html", **values, notices=notices)
            from fedrecon.report.study import report_values

            if self._report is None:
                self._report = report_values(audit_entries(now.entries, fingerprint(now.state.study.coordinator_key)))
            return fill("status.html", **values, **self._report)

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
