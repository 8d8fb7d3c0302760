"""Audit a transcript: recompute the study, and report all that does not hold."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from fedrecon.audit.counts import count_faults
from fedrecon.audit.curves import curve_faults
from fedrecon.audit.findings import CHECKS, Audit, Finding
from fedrecon.audit.folder import Slot, read_folder
from fedrecon.audit.notes import NOT_FROM_OUTSIDE, state_notes
from fedrecon.audit.walk import Walk
from fedrecon.errors import InputError
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.keys import fingerprint
from fedrecon.protocol.messages import Abort
from fedrecon.protocol.state import State

__all__ = ["Audit", "Finding", "audit_entries", "audit_slots", "audit_transcript"]


def audit_transcript(path: Path, trust: str | None = None) -> Audit:
    """Audit a transcript folder. `trust` is the fingerprint of the coordinator's key, had by another channel.

    Whatever the files hold comes back as findings. A path that is no transcript raises `InputError`.
    """
    slots, findings = read_folder(path)
    return audit_slots(slots, trust, findings)


def audit_entries(entries: Iterable[Entry], trust: str | None = None) -> Audit:
    """The same for entries in memory. Only their envelopes are believed."""
    return audit_slots((Slot(number, entry.envelope) for number, entry in enumerate(entries, start=1)), trust)


def audit_slots(slots: Iterable[Slot], trust: str | None = None, known: Iterable[Finding] = ()) -> Audit:
    trusted = None if trust is None else _fingerprint(trust)
    walk = Walk()
    for slot in slots:
        walk.take(slot)
    findings, state = [*known, *walk.findings], walk.state
    if state is None:
        findings = findings or [Finding(None, "complete", "the transcript is empty")]
        notes = ["Without the study entry, which names every key, only the envelopes could be checked."]
    else:
        findings += _closing_findings(walk, state, trusted)
        notes = list(_notes(walk, state, trusted))
    findings.sort(key=lambda finding: (finding.entry is None, finding.entry or 0, CHECKS.index(finding.check)))
    return Audit(tuple(findings), tuple(notes), state, tuple(walk.entries), walk.chain.numbers)


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[\s:]", "", text).lower()
    if not re.fullmatch(r"[0-9a-f]{64}", digits):
        raise InputError(
            f"{text[:80]!r} is no fingerprint",
            place="--trust",
            remedy="Give all 64 hexadecimal digits of the coordinator's fingerprint.",
        )
    return digits


def _closing_findings(walk: Walk, state: State, trusted: str | None) -> Iterator[Finding]:
    """The checks that need the whole transcript."""
    if trusted not in (None, actual := fingerprint(state.study.coordinator_key)):
        yield Finding(1, "trust", f"the coordinator's key has the fingerprint {actual}, which is not the trusted one")
    for answer, fault in (*count_faults(state), *curve_faults(state)):
        if answer.sender not in walk.misdirected:
            digest = next(entry.digest for entry in walk.entries if entry.message is answer)
            yield Finding(walk.chain.numbers[digest], "consistency", fault)
    if walk.end is None:
        awaited = ", ".join(state.waiting_for) or "the coordinator"
        where = "" if walk.hole or walk.stopped_at else f": round {state.job.round} waits for {awaited}"
        yield Finding(None, "complete", f"the study is unfinished, with no valid closing entry{where}")
    elif isinstance(end := walk.end.message, Abort):
        number = walk.chain.numbers[walk.end.digest]
        yield Finding(number, "complete", f"the coordinator aborted the study in round {end.round}: {end.reason!r}")


def _notes(walk: Walk, state: State, trusted: str | None) -> Iterator[str]:
    if trusted is None:
        yield (
            f"The coordinator's key was taken on trust. Confirm its fingerprint by another channel, and give it with "
            f"--trust: {fingerprint(state.study.coordinator_key)}"
        )
    if walk.stopped_at is not None:
        yield (
            f"The study could not be recomputed from entry {walk.stopped_at} on. "
            "There, only signatures and the lists of digests were checked."
        )
    yield from state_notes(state)
    yield NOT_FROM_OUTSIDE
