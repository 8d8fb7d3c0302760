"""The dossier: one page on all that a study will release, for a bank to sign before anything leaves."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from fedrecon.agent.agent import Agent
from fedrecon.agent.data.data_checks import report_on_data
from fedrecon.agent.data.snapshot import Snapshot, files_digest, load_snapshot
from fedrecon.agent.drafting.drafts import RoundOutlook
from fedrecon.agent.families import DRAFTS, OUTLOOKS
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.operator.preview import Preview
from fedrecon.agent.operator.preview_brief import Brief
from fedrecon.agent.release import all_rounds
from fedrecon.agent.release.overlap import earlier_releases
from fedrecon.errors import InputError
from fedrecon.progress import SILENT
from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.protocol.messages import Study
from fedrecon.protocol.plain_terms import stage_title, study_terms
from fedrecon.protocol.readers import limits, who_learns_what
from fedrecon.report.page import fill
from fedrecon.report.words import SectorNames, counted, money
from fedrecon.storage.files import write_bytes

_NEAREST = 3


@dataclass(frozen=True)
class Dossier:
    digest: str
    """Of the basis that `agent approve --all-rounds` approves."""
    rounds: list[RoundOutlook]
    data: dict[str, str]
    """What the site read, under headings."""
    warnings: list[str]
    earlier: dict[str, str]
    """The kind of each earlier study whose payments may overlap with this one's, by its id."""
    released: set[int]
    """The rounds in which an answer has left already."""

    def command(self, folder: Path) -> str:
        return shlex.join(["fedrecon", "agent", "approve", str(folder), "--all-rounds", "--digest", self.digest[:16]])


def _data(folder: AgentFolder, snapshot: Snapshot, study: Study) -> dict[str, str]:
    network, period = snapshot.data.network, snapshot.data.period
    clients = counted(int(network.clients(folder.name).sum()), "client")
    worth = money(float(network.amount.sum()), study.settings.currency)
    return {
        "payments": str(folder.settings.payments),
        "firms table": str(folder.settings.firms),
        "days": f"{period.first} to {period.last}" if period else "all in the file",
        "read from them": f"{clients}, and {counted(len(network.amount), 'link')} worth {worth}",
    }


def _warnings(folder: AgentFolder, snapshot: Snapshot, study: Study) -> list[str]:
    found: list[str] = []
    if snapshot.data.files != files_digest(folder.path, folder.settings):
        found.append("The files have changed since they were read. This page and the answers use the earlier data.")
    report_on_data(snapshot.data.network, folder.name, study, replace(SILENT, warn=found.append))
    return found


def dossier_of(agent: Agent, shown: Preview) -> Dossier:
    """`shown` is the preview of the study's open round, for which the site's files have been read."""
    state, study = shown.state, shown.state.study
    if state.delta is not None and shown.release.released_at:
        remedy = "See what left with `fedrecon agent ledger`, and any of it with --digest."
        raise InputError("has had this site's last answer", place=f"study {study.study}", remedy=remedy)
    with agent.locked():
        folder, drafts = agent.folder, agent.unlocked_drafts(state)
        releases = folder.log.releases(study.study)
        snapshot = cast(Snapshot, load_snapshot(folder.study_folder(study.study)))
        first_answer = list(DRAFTS[study.family].listings(state, folder.log.plain(releases[0])))
        earlier = {one.study for one in earlier_releases(folder, shown.release) if not folder.fault_in(one.study)}
        return Dossier(
            digest=all_rounds.require_basis(folder, study.study, None).digest,
            rounds=OUTLOOKS[study.family](drafts, state, first_answer),
            data=_data(folder, snapshot, study),
            warnings=_warnings(folder, snapshot, study),
            earlier={other: folder.pinned(other).settings.promises().kind for other in sorted(earlier)},
            released={folder.log.plain(one).round for one in releases if one.released_at},
        )


def write_dossier(
    out: Path, folder: AgentFolder, dossier: Dossier, *, shown: Preview, brief: Brief, names: SectorNames
) -> None:
    study = shown.state.study
    page = fill(
        "dossier.html",
        site=folder.name,
        study=study,
        coordinator=fingerprint(study.coordinator_key),
        terms=study_terms(study) | {"rules": brief.terms["rules"][0]},
        dossier=dossier,
        titles={one.number: stage_title(one.stage, study.settings) for one in dossier.rounds},
        readers=who_learns_what(study.settings, len(study.sites)),
        limits=limits(study.settings),
        waits=folder.settings.approval == "manual",
        approve=dossier.command(folder.path),
        shown=shown,
        nearest=brief.nearest(_NEAREST),
        names=names,
    )
    write_bytes(out, page.encode(), private=True)
