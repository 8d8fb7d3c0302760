"""A site's own audit: a transcript against the site's ledger, its output files and its payments.

It only reads, and needs no private key. The answers are checked by the gate that let them out, on the data that the
study first read. That data must in turn be what the payment files give today.
"""

from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

import numpy as np

from fedrecon.agent import gate
from fedrecon.agent.folder import AgentFolder
from fedrecon.agent.ledger import Joined
from fedrecon.agent.reading import read_site
from fedrecon.agent.recheck_sums import output_faults
from fedrecon.agent.snapshot import load_snapshot
from fedrecon.agent.view import SiteView, view_of
from fedrecon.agent.work import Work
from fedrecon.audit.compare import parting, signed_histories
from fedrecon.audit.findings import Audit, Finding
from fedrecon.errors import FedreconError
from fedrecon.network import Network
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol import fold
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.messages import Receipt, Study, Summary
from fedrecon.protocol.state import State
from fedrecon.protocol.violation import Violation

_SUMMING_ERROR = 1e-9
"""Payments added in another order."""


def audit_site(audit: Audit, path: Path, progress: Progress = SILENT) -> Audit:
    """The audit of a transcript, with what the agent's folder at `path` adds to it."""
    folder = AgentFolder.open(path)
    if audit.state is None:
        return audit.extended([], [f"Nothing was checked at {folder.name}, as there is no valid study entry."])
    study = audit.state.study
    joined = folder.ledger.study(study.study)
    if joined is None or study.member(folder.name) is None:
        return audit.extended([Finding(1, "ledger", f"{folder.name} never joined this study, by its ledger")], [])
    findings = [*_history_findings(audit, folder.name, joined), *_ledger_findings(audit, folder, audit.state)]
    notes, checked = list[str](), 0
    answers = list(_answers(audit, folder.name))
    if answers and (view := _view(folder, study, progress, findings, notes)) is not None:
        work = Work(view, folder.outputs(study.study), joined.salt)
        for state, entry in answers:
            with progress.step(f"Checking the {entry.message.kind} against the payments"):
                found = list(_answer_findings(work, state, entry, audit.numbers[entry.digest]))
            findings, checked = findings + found, checked + 1
            if found and isinstance(entry.message, Summary):  # the later answers rest on its groups and classes
                break
    own = sum(entry.message.sender == folder.name for entry in audit.entries)
    notes.append(f"{checked} of {folder.name}'s {own} answers were checked against its data, dominance included.")
    return audit.extended(findings, notes)


def _history_findings(audit: Audit, name: str, joined: Joined) -> Iterator[Finding]:
    signed = max(signed_histories(audit), key=len)
    if number := parting(signed, joined.seen):
        yield Finding(number, "fork", f"{name} was shown another history, which parts from this one here")


def _ledger_findings(audit: Audit, folder: AgentFolder, state: State) -> Iterator[Finding]:
    name, releases = folder.name, folder.ledger.releases(state.study.study)
    released = {release.digest: release for release in releases if release.released_at}
    for entry in audit.entries:
        if entry.message.sender == name and entry.digest not in released:
            fault = f"this {entry.message.kind} is signed with the key of {name}, whose ledger never released it"
            yield Finding(audit.numbers[entry.digest], "ledger", fault)
    why = ". The site was dropped: either its answer came late, or the coordinator left it out"
    for digest, release in released.items():
        if digest not in audit.numbers:
            fault = f"the transcript lacks the {release.kind} that {name} released at {release.released_at}"
            yield Finding(None, "ledger", fault + (why if name in state.dropped else ""))


def _answers(audit: Audit, name: str) -> Iterator[tuple[State, Entry]]:
    """The site's answers, each with the state before it, as far as the transcript folds without a fault."""
    state = fold.begin(audit.entries[0])
    for entry in audit.entries[1:]:
        try:
            after = fold.apply(state, entry) if audit.ok else fold.step(state, entry)
        except Violation:
            return
        if entry.message.sender == name:
            yield state, entry
        state = after


def _difference(kept: Network, read: Network) -> str | None:
    for field in fields(Network):
        one, other = getattr(kept, field.name), getattr(read, field.name)
        if field.name == "amount":
            same = one.shape == other.shape and np.allclose(one, other, rtol=_SUMMING_ERROR, atol=0)
        elif isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
            same = np.array_equal(one, other)
        else:
            same = one == other
        if not same:
            return {"amount": "amounts", "supplier": "links", "buyer": "links"}.get(field.name, "firms or codes")
    return None


def _view(
    folder: AgentFolder, study: Study, progress: Progress, findings: list[Finding], notes: list[str]
) -> SiteView | None:
    """The data that the study answered from: its snapshot, or without one the payment files."""
    snapshot = read = None
    try:
        snapshot = load_snapshot(folder.study_folder(study.study))
    except FedreconError as error:
        findings.append(Finding(None, "payments", f"the study's snapshot cannot be used: {error}"))
    try:
        read = read_site(folder.path, folder.settings, study.settings, progress).network
    except FedreconError as error:
        findings.append(Finding(None, "payments", f"the site's files cannot be read: {error}"))
    if snapshot is not None:
        if read is not None and (what := _difference(snapshot.data.network, read)):
            findings.append(Finding(None, "payments", f"the site's files give other {what} than the study read"))
        read, rules = snapshot.data.network, snapshot.rules
    else:
        rules = folder.settings.rules or study.settings.rules
        notes.append("The study's snapshot of the data is gone, so only the site's files and settings were used.")
    try:
        return None if read is None else view_of(read, folder.name, study, rules)
    except FedreconError as error:
        findings.append(Finding(None, "payments", f"the site's files could not have answered this study: {error}"))
        return None


def _answer_findings(work: Work, state: State, entry: Entry, number: int) -> Iterator[Finding]:
    message, of_outputs = entry.message, []
    if isinstance(message, Receipt):
        of_outputs = list(output_faults(message, len(message.sample_links), work.outputs, work.salt))
    yield from (Finding(number, "outputs", fault) for fault in of_outputs)
    try:
        for fault in gate.faults(work, state, message):
            if fault not in of_outputs:
                yield Finding(number, "payments", fault)
    except FedreconError as error:
        yield Finding(number, "payments", error.cause)
