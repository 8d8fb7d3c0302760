"""fedrecon agent status | leave | replace-key | new-blur-key, and what `join` says of keys."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.federated.agent_review import open_agent, study_option
from fedrecon.cli.federated.party import folder_argument, passphrase_option, show_study
from fedrecon.cli.options import json_option
from fedrecon.cli.output import note, print_json, print_pairs, warn

if TYPE_CHECKING:
    from fedrecon.agent.home.folder import AgentFolder
    from fedrecon.protocol.messages import Study

_WHO = {"operator": "you", "agent": "this site's agent", "coordinator": "the coordinator", None: "nobody"}


def show_joined(folder: "AgentFolder", study: "Study") -> None:
    """The study, with each key set against the one that this site saw before."""
    from fedrecon.agent.operator.keys import fingerprints, seen_before

    before, now = seen_before(folder, study.study), fingerprints(study)
    changed = [name for name in now if name in before and before[name].fingerprint != now[name] and name != folder.name]
    marks = {name: "CHANGED" if name in changed else "as before" if name in before else "new" for name in now}
    show_study(study, marks | {folder.name: "yours"} if before else None)
    if (promises := study.settings.promises()).gives_up:
        print()
        gives_up = [("" if place else "a bank accepts", line) for place, line in enumerate(promises.gives_up)]
        print_pairs(gives_up)
    for name in changed:
        warn(
            f"THE KEY OF {name} HAS CHANGED.\n  was: {before[name].fingerprint}, in study {before[name].study}\n"
            f"  now: {now[name]}\n"
            "  Someone else may be using that name. Answer nothing until its owner has confirmed the new key."
        )


@click.command()
@folder_argument
@json_option
def status(folder: Path, as_json: bool) -> None:
    """Show each study, its round, and what waits for whom, as far as this site has been shown. It calls nobody."""
    from fedrecon.agent.operator.status import study_statuses
    from fedrecon.protocol.plain_terms import stage_title

    opened = open_agent(folder)
    site = {"site": opened.folder.name, "fingerprint": opened.folder.identity.fingerprint}
    studies = study_statuses(opened)
    if as_json:
        print_json({"version": 1, **site, "studies": [asdict(study) for study in studies]})
        return
    print_pairs(site)
    for one in studies:
        settings = opened.pinned(one.study).settings
        print()
        print_pairs(
            {
                "study": f"{one.study}, {'blurred' if one.blurred else 'masked' if one.masked else 'open'}",
                "members": one.sites,
                "period": one.period or "any",
                "state": f"in round {one.round}: {stage_title(one.state, settings)}" if one.waits_for else one.state,
                **({"δ": one.delta} if one.delta else {}),
                "answers released": one.released,
                "waits for": _WHO[one.waits_for],
                "": one.detail,
            }
        )
    if not studies:
        note("No study is joined yet. Join one with `fedrecon agent join`.")


@click.command()
@folder_argument
@study_option
def leave(folder: Path, study: str | None) -> None:
    """Answer nothing more in a study. Once a masked study has had an answer, this cannot be undone."""
    left = open_agent(folder).leave(study)
    rest = "it cannot be finished, and must be aborted" if left.settings.masked else "it can go on without this site"
    note(f"This site has left study {left.study}. What it released stays in the ledger, and cannot be recalled.")
    note(f"Nothing was sent, so tell the coordinator yourself. If the study still needs an answer from here, {rest}.")


@click.command()
@folder_argument
def new_blur_key(folder: Path) -> None:
    """Make a blur key in place of one that is lost. Restoring the old one from a backup is safer."""
    from fedrecon.agent.home.blur_key import BLUR_KEY_FILE, make_blur_key

    opened = open_agent(folder)
    with opened.locked():
        make_blur_key(opened.folder.path)
    note(f"Made {folder / BLUR_KEY_FILE}. Back it up with the rest of the folder.")
    warn("A reader can average studies under the old key and under this one, and so weaken their blur.")


@click.command()
@folder_argument
@click.option("--abandon-studies", is_flag=True, help="Also if a study is unfinished. It then gets no more answers.")
@passphrase_option
def replace_key(folder: Path, abandon_studies: bool, passphrase: str | None) -> None:
    """Give the site a new key and identity. Its ledger, settings and earlier studies stay."""
    from fedrecon.agent.home.folder import IDENTITY_FILE
    from fedrecon.agent.operator import keys

    renewed, retired = keys.replace_key(folder, passphrase, abandon=abandon_studies)
    print_pairs({"site": renewed.name, "fingerprint": renewed.identity.fingerprint})
    note(f"Send {folder / IDENTITY_FILE} to the coordinator, and give every member the fingerprint by another channel.")
    if retired:
        note(f"The old key is in {retired}. Nothing needs it, so destroy it and its backups.")
