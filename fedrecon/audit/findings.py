"""What an audit gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from fedrecon.protocol.entry import Entry
from fedrecon.protocol.state import State

CHECKS = (
    "files",
    "envelope",
    "signature",
    "membership",
    "version",
    "schema",
    "trust",
    "study",
    "order",
    "history",
    "complete",
    "disclosure",
    "consistency",
    "replay",
    "receipts",
)
"""The checks on one transcript, in the specification's order."""


@dataclass(frozen=True)
class Finding:
    entry: int | None
    """The entry's number, from 1. None for what concerns no single entry."""
    check: str
    message: str


@dataclass(frozen=True)
class Audit:
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    """What was taken on trust or left unchecked, and what an honest study can show too. A note fails nothing."""
    state: State | None
    """As far as it could be folded, faulty entries included: believe it only if `ok`."""
    entries: tuple[Entry, ...]
    """The study's well-formed entries that bear their sender's signature, in the transcript's order."""
    numbers: Mapping[str, int]
    """Their numbers, by digest."""

    @property
    def ok(self) -> bool:
        return not self.findings

    def extended(self, findings: list[Finding], notes: list[str]) -> "Audit":
        return replace(self, findings=(*self.findings, *findings), notes=(*self.notes, *notes))
