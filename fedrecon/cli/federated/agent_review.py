"""fedrecon agent preview | approve | ledger | report"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.federated.party import about_file, carried, folder_argument, mark_site_inputs, passphrase_option
from fedrecon.cli.federated.study import PROGRESS, names_option, sector_names
from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import note, print_json, print_pairs, print_table

if TYPE_CHECKING:
    from fedrecon.agent.agent import Agent
    from fedrecon.agent.home.release_log import Release
    from fedrecon.agent.operator.preview import Preview
    from fedrecon.agent.operator.preview_brief import Brief
    from fedrecon.report.words import SectorNames

study_option = click.option("--study", metavar="ID", help="Which joined study.  [default: the latest]")


def open_agent(folder: Path, passphrase: str | None = None) -> "Agent":
    from fedrecon.agent.agent import Agent
    from fedrecon.agent.home.folder import AgentFolder

    return Agent(AgentFolder.open(folder), passphrase, PROGRESS)


def _facts(release: "Release") -> dict[str, Any]:
    names = ("study", "kind", "job", "digest", "prepared_at", "approved_at", "released_at")
    return {**{name: getattr(release, name) for name in names}, "bytes": len(release.envelope)}


def _preview_facts(shown: "Preview") -> dict[str, Any]:
    overlap = shown.overlap.model_dump()
    for earlier, compared in zip(overlap["earlier"], shown.overlap.earlier, strict=True):
        earlier["close"] = [close._asdict() for close in compared.close]
    facts = {**_facts(shown.release), "standing": shown.standing, "message": json.loads(shown.payload)}
    if shown.message.masked:
        facts["before_masking"] = [{"title": s.title, "columns": s.columns, "rows": s.rows} for s in shown.sections]
    return {**facts, "notes": [note._asdict() for note in shown.release.notes], "overlap": overlap}


def _print_preview(
    shown: "Preview", brief: "Brief", names: "SectorNames", *, everything: bool, hint: bool, beside_dossier: bool
) -> None:
    release = shown.release
    digest = f"{release.digest} (this answer's, not the dossier's)" if beside_dossier else release.digest
    head = {"study": release.study, "answer": release.kind, "digest": digest, "standing": shown.standing}
    terms = dict(brief.terms)
    if not everything and len(limits := terms.get("limits", [])) > 1:
        terms["limits"] = [f"{limits[0]} --all shows {len(limits) - 1} more limits."]
    lines = [("" if k else name, line) for name, its in terms.items() for k, line in enumerate(its)]
    print_pairs([*head.items(), *lines])
    tables = [brief.nearest(1)] if brief.margins else []
    for section in tables + (shown.sections + shown.remarks if everything else []):
        print()
        print_table(section.title, section.columns, names.in_rows(section.columns, section.rows))
    if hint and not everything:
        note("For every number, add --all, or --out FILE.html for a page to sign.")


@click.command()
@folder_argument
@click.argument("job_file", required=False, type=PATH)
@click.option("--digest", help="Show this answer from the ledger instead.")
@click.option("--fresh", is_flag=True, help="Read the files and the rules again. Only before a study's first release.")
@click.option("--all", "everything", is_flag=True, help="On a terminal too, list every number.")
@click.option("--out", type=PATH, metavar="FILE", help="Write an HTML page to sign and file, with every number.")
@click.option("--all-rounds", is_flag=True, help="With --out: write the dossier, also after an answer has left.")
@names_option
@study_option
@passphrase_option
@json_option
def preview(
    folder: Path,
    job_file: Path | None,
    digest: str | None,
    fresh: bool,
    everything: bool,
    out: Path | None,
    all_rounds: bool,
    classification: Path | None,
    study: str | None,
    passphrase: str | None,
    as_json: bool,
) -> None:
    """Show what will leave this site, and to whom. This releases nothing.

    It shows the answer to the latest job, or to JOB_FILE: one screen on a terminal, and every number in a pipe.
    Until a study's first answer has left, --out writes the dossier: one page on all rounds, to be signed once.
    After that it writes a page on the one answer.
    """
    from fedrecon.agent.data.sector_names import own_sector_names
    from fedrecon.agent.data.study_data import has_released
    from fedrecon.agent.operator.dossier import dossier_of, write_dossier
    from fedrecon.agent.operator.preview import preview_of
    from fedrecon.agent.operator.preview_brief import brief_of
    from fedrecon.agent.operator.preview_page import write_preview
    from fedrecon.protocol.limits import MAX_JOB_BYTES
    from fedrecon.report.page import require_page_path
    from fedrecon.report.words import SectorNames

    if all_rounds and (digest or not out):
        raise click.UsageError("--all-rounds needs --out FILE.html, and does not go with --digest.")
    opened = open_agent(folder, passphrase)
    if out:
        mark_site_inputs(opened.folder)
        require_page_path(out, filter(None, [job_file]))
    names = SectorNames(sector_names(classification) or own_sector_names(opened.folder, PROGRESS))
    with about_file(job_file or folder):
        job = None if job_file is None else carried(job_file, MAX_JOB_BYTES)
        shown = preview_of(opened, job, study=study, digest=digest, fresh=fresh)
    brief = brief_of(opened.folder, shown) if out or not as_json else None
    facts = _preview_facts(shown) if as_json else {}
    if out and brief and (all_rounds or not (digest or has_released(opened.folder, shown.release.study))):
        dossier = dossier_of(opened, shown)
        write_dossier(out, opened.folder, dossier, shown=shown, brief=brief, names=names)
        facts["dossier"] = dossier.digest
        if not as_json:
            print_pairs({"dossier": dossier.digest})
            print(f"\nThe dossier covers all {len(dossier.rounds)} rounds. The next answer alone is this:")
        wrote = f"the dossier on all rounds. Keep it at the bank. Once it is signed, run:\n  {dossier.command(folder)}"
    elif out and brief:
        write_preview(out, opened.folder, shown, brief, names)
        wrote = "with every number. Keep it at the bank."
    if brief and not as_json:
        everything = everything or not (out or sys.stdout.isatty())
        _print_preview(shown, brief, names, everything=everything, hint=not out, beside_dossier="dossier" in facts)
    else:
        print_json(facts)
    if out:
        note(f"Wrote {out}, {wrote}")


@click.command()
@folder_argument
@click.option("--all-rounds", is_flag=True, help="Approve every answer of the study, as its dossier describes them.")
@click.option("--digest", help="Approve only the answer, or the dossier, that has this digest.")
@click.option(
    "--allow-close-amounts",
    is_flag=True,
    help="Also release amounts that differ from an earlier study's by so few firms that subtraction exposes them.",
)
@study_option
def approve(folder: Path, all_rounds: bool, digest: str | None, allow_close_amounts: bool, study: str | None) -> None:
    """Let the answer that waits leave, or with --all-rounds every answer of the study.

    A running `agent run` then sends it. Otherwise repeat `run` or `respond`.
    """
    from fedrecon.agent.home.folder import AgentFolder
    from fedrecon.agent.release import approval

    site = AgentFolder.open(folder)
    if all_rounds:
        basis = approval.approve_all_rounds(site, digest, study, allow_close_amounts=allow_close_amounts)
        note(f"All rounds of study {site.joined(study).study} are approved, as in the dossier {basis.digest[:16]}.")
        note("This lapses if the files, settings or members change, or if amounts are close to an earlier study's.")
        note("Now answer with `fedrecon agent run` or `respond`. One that is running already goes on by itself.")
        return
    release = approval.approve(site, digest, study, allow_close_amounts=allow_close_amounts)
    standing = "has left already, and may be sent again" if release.released_at else "is approved"
    note(f"The {release.kind} answer {release.digest} {standing}.")
    note("A running `fedrecon agent run` now sends it. Otherwise repeat `run` or `respond`.")


@click.command()
@folder_argument
@json_option
def ledger(folder: Path, as_json: bool) -> None:
    """List everything that this site ever released. `preview --digest` shows any of it in full."""
    from fedrecon.agent.home.folder import AgentFolder

    releases = AgentFolder.open(folder).log.releases()
    released = [release for release in releases if release.released_at]
    if as_json:
        print_json({"releases": [_facts(release) for release in released]})
    else:
        rows = [(r.released_at, r.study, r.kind, r.digest, len(r.envelope), bool(r.approved_at)) for r in released]
        print_table(None, ["released", "study", "answer", "digest", "bytes", "approved"], rows)
    if waiting := len(releases) - len(released):
        note(f"Prepared, but not released: {waiting}.")


@click.command()
@folder_argument
@click.option("--out", type=PATH, metavar="FILE", help="The page.  [default: report.html in the study's outputs]")
@click.option(
    "--format",
    "table_format",
    type=click.Choice(["parquet", "csv"]),
    default="parquet",
    show_default=True,
    help="Of the full tables, which go beside the page.",
)
@names_option
@study_option
@json_option
def report(
    folder: Path, out: Path | None, table_format: str, classification: Path | None, study: str | None, as_json: bool
) -> None:
    """Report on this site's own clients. It stays at the site.

    Without --classification, sectors are named from the classification in agent.toml, if that has names.
    """
    from fedrecon.agent.home.folder import AgentFolder
    from fedrecon.agent.local.client_report import write_client_report

    mark_site_inputs(AgentFolder.open(folder))
    files = write_client_report(folder, study, out, table_format, PROGRESS, sector_names(classification))
    (print_json if as_json else print_pairs)(files)
    note("These files name single firms. Keep them at the bank: only you can read them, and nothing was sent.")
