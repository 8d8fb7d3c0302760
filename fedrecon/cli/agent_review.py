"""fedrecon agent preview | approve | ledger"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import note, print_json, print_pairs, print_table
from fedrecon.cli.party import about_file, carried, folder_argument, passphrase_option
from fedrecon.cli.study import PROGRESS

if TYPE_CHECKING:
    from fedrecon.agent.agent import Agent
    from fedrecon.agent.ledger import Release

study_option = click.option("--study", metavar="ID", help="Which joined study.  [default: the latest]")


def open_agent(folder: Path, passphrase: str | None = None) -> "Agent":
    from fedrecon.agent.agent import Agent
    from fedrecon.agent.folder import AgentFolder

    return Agent(AgentFolder.open(folder), passphrase, PROGRESS)


def _facts(release: "Release") -> dict[str, Any]:
    names = ("study", "kind", "job", "digest", "prepared_at", "approved_at", "released_at")
    return {**{name: getattr(release, name) for name in names}, "bytes": len(release.envelope)}


@click.command()
@folder_argument
@click.argument("job_file", required=False, type=PATH)
@click.option("--digest", help="Show this answer from the ledger instead.")
@click.option("--fresh", is_flag=True, help="Read the files and the rules again. Only before a study's first release.")
@study_option
@passphrase_option
@json_option
def preview(
    folder: Path,
    job_file: Path | None,
    digest: str | None,
    fresh: bool,
    study: str | None,
    passphrase: str | None,
    as_json: bool,
) -> None:
    """Show every number of the answer to the latest job, or to JOB_FILE, and what was merged or withheld.

    This releases nothing. What is sent later is the very bytes that are shown.
    """
    from fedrecon.agent.preview import preview_of
    from fedrecon.protocol.limits import MAX_JOB_BYTES

    opened = open_agent(folder, passphrase)
    with about_file(job_file or folder):
        job = None if job_file is None else carried(job_file, MAX_JOB_BYTES)
        shown = preview_of(opened, job, study=study, digest=digest, fresh=fresh)
    release = shown.release
    if as_json:
        notes = [note._asdict() for note in release.notes]
        print_json(
            {**_facts(release), "standing": shown.standing, "message": json.loads(shown.payload), "notes": notes}
        )
        return
    print_pairs({"study": release.study, "answer": release.kind, "digest": release.digest, "standing": shown.standing})
    for section in shown.sections:
        print()
        print_table(section.title, section.columns, section.rows)
    if release.notes:
        print()
        print_table("What was merged or withheld. This table does not leave", ["what", "done", "why"], release.notes)


@click.command()
@folder_argument
@click.option("--digest", help="Approve only the answer with this digest, as `preview` showed it.")
@study_option
def approve(folder: Path, digest: str | None, study: str | None) -> None:
    """Let the answer that waits leave. A running `agent run` then sends it; else run or respond again."""
    from fedrecon.agent import approval
    from fedrecon.agent.folder import AgentFolder

    release = approval.approve(AgentFolder.open(folder), digest, study)
    note(f"The {release.kind} {release.digest} {'has left already' if release.released_at else 'is approved'}.")


@click.command()
@folder_argument
@json_option
def ledger(folder: Path, as_json: bool) -> None:
    """List everything that this site ever released. `preview --digest` shows any of it in full."""
    from fedrecon.agent.folder import AgentFolder

    releases = AgentFolder.open(folder).ledger.releases()
    released = [release for release in releases if release.released_at]
    if as_json:
        print_json({"releases": [_facts(release) for release in released]})
    else:
        rows = [(r.released_at, r.study, r.kind, r.digest, len(r.envelope), bool(r.approved_at)) for r in released]
        print_table(None, ["released", "study", "answer", "digest", "bytes", "approved by hand"], rows)
    if waiting := len(releases) - len(released):
        note(f"Prepared, but not released: {waiting}.")
