"""A site's own audit: a transcript against the site's ledger, its output files and its payments.

It only reads, and needs no private key. The answers are checked by the gate that let them out, on the data that the
study first read. That data must in turn be what the payment files give today, unless they have moved on.
"""

from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from fedrecon.agent.data.blur import draw_blur
from fedrecon.agent.data.site_network import SiteNetwork, site_network
from fedrecon.agent.data.snapshot import files_digest, load_snapshot, read_site
from fedrecon.agent.drafting.drafts import Drafts
from fedrecon.agent.drafting.embedded_site import EmbeddedSite, embedded
from fedrecon.agent.families import DRAFTS
from fedrecon.agent.gate import signing
from fedrecon.agent.gate.evidence import output_faults
from fedrecon.agent.gate.open import density, receipt
from fedrecon.agent.home.blur_key import key_name, key_name_in, read_blur_key
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.release_log import Joined
from fedrecon.auditor.compare import parting, signed_histories
from fedrecon.auditor.findings import Audit, Finding
from fedrecon.errors import FedreconError, Violation
from fedrecon.network import Network
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol import fold
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.messages import LastAnswer, Study
from fedrecon.protocol.state import State

_SUMMING_ERROR = 1e-9
"""Payments added in another order."""


def audit_site(audit: Audit, path: Path, progress: Progress = SILENT) -> Audit:
    """The audit of a transcript, with what the agent's folder at `path` adds to it."""
    folder = AgentFolder.open(path)
    if audit.state is None:
        return audit.extended([], [f"Nothing was checked at {folder.name}, as there is no valid study entry."])
    study = audit.state.study
    joined = folder.log.study(study.study)
    if joined is None or study.member(folder.name) is None:
        return audit.extended([Finding(1, "ledger", f"{folder.name} never joined this study, by its ledger")], [])
    findings = [*_history_findings(audit, folder.name, joined), *_ledger_findings(audit, folder, audit.state)]
    notes, checked = list[str](), 0
    answers = list(_answers(audit, folder.name))
    if answers and (local := _answered_from(folder, study, progress, findings, notes)) is not None:
        if local.predates_blur and local.needs_blur:
            notes.append(
                "An earlier fedrecon began this study, so the site's sizes were not blurred. Their sums can give the "
                "trade of a layer's only supplier or buyer."
            )
        drafts = DRAFTS[study.family](local, folder.outputs(study.study), joined.salt)
        kept = {release.digest: release for release in folder.log.releases(study.study)}
        for state, entry in answers:
            if entry.digest in kept:
                entry = replace(entry, message=folder.log.plain(kept[entry.digest]))
            elif entry.message.masked:
                continue
            with progress.step(f"Checking the answer of round {entry.message.round} against the payments"):
                found = list(_answer_findings(drafts, state, entry, audit.numbers[entry.digest], notes))
            findings, checked = findings + found, checked + 1
            if found and entry.message.kind == "summary":  # the later answers rest on its groups and classes
                break
    own = sum(entry.message.sender == folder.name for entry in audit.entries)
    private = "the blur" if study.settings.blurred else "dominance"
    notes.append(f"{checked} of {folder.name}'s {own} answers were checked against its data, {private} included.")
    return audit.extended(findings, notes)


def _history_findings(audit: Audit, name: str, joined: Joined) -> Iterator[Finding]:
    signed = max(signed_histories(audit), key=len)
    if number := parting(signed, joined.seen):
        yield Finding(number, "fork", f"{name} was shown another history, which parts from this one here")


def _ledger_findings(audit: Audit, folder: AgentFolder, state: State) -> Iterator[Finding]:
    name, releases = folder.name, folder.log.releases(state.study.study)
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
    for field in (field for field in fields(Network) if field.compare):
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


def _moved_on(folder: AgentFolder, study: Study, files: str, difference: str | None) -> bool:
    """Files with the study's very links and other amounts were altered, unless a later study has a use for them."""
    altered = difference == "amounts" and folder.joined().study == study.study
    return files != files_digest(folder.path, folder.settings) and not altered


def _without_snapshot(folder: AgentFolder, study: Study, network: Network, notes: list[str]) -> SiteNetwork | None:
    """The files as the study saw them. If the ledger says that they were blurred, the factors are drawn again."""
    local = site_network(network, folder.name, study, folder.settings.rules)
    if not local.needs_blur:
        return local
    used = next(filter(None, map(key_name_in, folder.log.releases(study.study))), None)
    if used is None and study.settings.blurred:  # nothing blurred has left yet, but for one share
        used = key_name(read_blur_key(folder.path, ()) or b"")
    if used is None:
        return replace(local, network=replace(local.network, firm_ids=None), predates_blur=True)
    if (key := read_blur_key(folder.path, ())) is None or key_name(key) != used:
        notes.append("The blur key that the study used is gone too, so its answers cannot be worked out again.")
        return None
    return replace(local, blur=draw_blur(local, key))


def _answered_from(
    folder: AgentFolder, study: Study, progress: Progress, findings: list[Finding], notes: list[str]
) -> EmbeddedSite | None:
    """The data that the study answered from: its snapshot, or without one the payment files."""
    snapshot = read = fault = None
    try:
        snapshot = load_snapshot(folder.study_folder(study.study))
    except FedreconError as error:
        findings.append(Finding(None, "payments", f"the study's snapshot cannot be used: {error}"))
    try:
        read = read_site(folder.path, folder.settings, study.settings, progress).network
    except FedreconError as error:
        fault = f"the site's files cannot be read: {error}"
    if snapshot is not None:
        if read is not None and snapshot.version == 1:
            read = replace(read, firm_ids=None)
        what = None if read is None else _difference(snapshot.data.network, read)
        fault = f"the site's files give other {what} than the study read" if what else fault
        if fault and _moved_on(folder, study, snapshot.data.files, what):
            notes.append(f"The files have moved on, so only the study's snapshot was used: {fault.rstrip('.')}.")
            fault = None
    else:
        notes.append("The study's snapshot of the data is gone, so only the site's files and settings were used.")
    if fault:
        findings.append(Finding(None, "payments", fault))
    try:
        if snapshot is not None:
            return embedded(snapshot.site(folder.name, study))
        local = None if read is None else _without_snapshot(folder, study, read, notes)
        return None if local is None else embedded(local)
    except FedreconError as error:
        findings.append(Finding(None, "payments", f"the site's files could not have answered this study: {error}"))
        return None


def _answer_findings(
    drafts: Drafts[Any], state: State, entry: Entry, number: int, notes: list[str]
) -> Iterator[Finding]:
    message, of_outputs = entry.message, []
    if isinstance(message, LastAnswer):
        of_outputs = list(output_faults(drafts, message))
    yield from (Finding(number, "outputs", fault) for fault in of_outputs)
    try:
        for fault in signing.faults(drafts, state, message):
            if fault in (density.NOT_ROUNDED, receipt.NOT_ROUNDED) and drafts.from_true_sizes(state, message):
                notes.append(
                    f"Entry {number} follows from true sizes, as an earlier fedrecon computed it. "
                    "A dishonest member could have read a large client's size from it."
                )
            elif fault not in of_outputs:
                yield Finding(number, "payments", fault)
    except FedreconError as error:
        yield Finding(number, "payments", error.cause)
