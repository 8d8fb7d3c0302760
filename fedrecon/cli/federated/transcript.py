"""The commands that read a transcript: audit, report, synthesize and table."""

from pathlib import Path
from typing import Any

import click

from fedrecon.cli.federated.study import PROGRESS, names_option, result_pairs, sector_names
from fedrecon.cli.options import PATH, balanced_option, json_option
from fedrecon.cli.output import note, print_json, print_pairs, print_table, step, warn

trust_option = click.option(
    "--trust", metavar="FINGERPRINT", help="The coordinator's fingerprint, had by another channel."
)


@click.command()
@click.argument("transcript", type=PATH)
@trust_option
@click.option("--site", type=PATH, metavar="DIR", help="Also check this agent folder's ledger, outputs and payments.")
@click.option(
    "--compare",
    "copies",
    type=PATH,
    multiple=True,
    metavar="COPY",
    help="Another party's transcript or job file, to expose two histories. Repeat for each.",
)
@json_option
def audit(transcript: Path, trust: str | None, site: Path | None, copies: tuple[Path, ...], as_json: bool) -> None:
    """Recompute a study from its transcript, a folder or a zip file, with no network, private key or payment.

    Exits 0 if the study has closed and every check holds, 1 if there is a finding, and 2 if TRANSCRIPT is none.
    """
    from fedrecon.api.whole_audit import whole_audit
    from fedrecon.auditor.findings import verdict

    done = whole_audit(transcript, trust, site, copies, PROGRESS)
    (print_json if as_json else _show)(verdict(done))
    if not done.ok:
        raise click.exceptions.Exit(1)


def _show(verdict: dict[str, Any]) -> None:
    findings, result = verdict["findings"], verdict["result"]
    print_pairs(
        {
            "audit": "passed"
            if verdict["ok"]
            else f"FAILED, with {len(findings):,} finding{'s' * (len(findings) > 1)}",
            "study": verdict["study"] and f"{verdict['study']}, {verdict['state']}",
            "coordinator": verdict["coordinator"],
            "signed entries": verdict["entries"],
            **(result_pairs(result) if result else {}),
        }
    )
    if findings:
        print()
        print_table(None, ("entry", "check", "message"), (tuple(finding.values()) for finding in findings))
    for warning in result["warnings"] if result else ():
        warn(warning)
    for text in verdict["notes"]:
        note(f"Note: {text}")


@click.command()
@click.argument("transcript", type=PATH)
@click.option("--out", type=PATH, default="report.html", show_default=True, metavar="FILE", help="The page to write.")
@names_option
@trust_option
def report(transcript: Path, out: Path, classification: Path | None, trust: str | None) -> None:
    """Audit a transcript, and write the study's report as one HTML file.

    Exits 1 if the audit fails or the study is unfinished. The report is written all the same, and says so at the top.
    """
    from fedrecon.auditor.findings import verdict
    from fedrecon.report.study import VERDICTS, code_warnings, standing, write_report

    with step("Recomputing the study and drawing its report"):
        audit = write_report(transcript, out, trust, sector_names(classification))
    print_pairs({"verdict": VERDICTS[standing(audit)], "report": out})
    if result := verdict(audit)["result"]:
        for warning in filter(None, [*result["warnings"], result["no_delta"], *code_warnings(audit)]):
            warn(warning)
    if not audit.ok:
        warn(f"{audit.findings[0].message}. The report lists every finding.")
        raise click.exceptions.Exit(1)


@click.command()
@click.argument("transcript", type=PATH)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Which twin.")
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The links: .csv, .csv.gz or .parquet.")
@click.option("--firms-out", type=PATH, metavar="FILE", help="The firms table.  [default: NAME-firms beside --out]")
@balanced_option
@trust_option
@json_option
def synthesize(
    transcript: Path, seed: int, out: Path, firms_out: Path | None, balanced: bool, trust: str | None, as_json: bool
) -> None:
    """Draw a synthetic twin: a network of invented firms for the whole federation, from the transcript alone.

    Exits 1, and writes nothing, if the transcript fails its audit.
    """
    from fedrecon.twin.synthesize import synthesize as run

    facts = run(transcript, seed, out, firms_out, trust, PROGRESS, balanced=balanced)
    for warning in facts["warnings"]:
        warn(warning)
    if as_json:
        print_json(facts)
        return
    filled, uncounted = facts["filled_in"], facts["links"] - facts["links_counted"]
    print_pairs(
        {
            "invented firms": facts["firms"],
            "links among them": f"{facts['links_counted']:,}, against the study's {facts['study_links']:,}"
            + (f"; and {uncounted:,} of a kind that the study did not count" if uncounted else ""),
            "links with ROW": facts["row_links"],
            "the study's δ": f"{facts['study_delta']:.6g}, which would give {facts['links_at_study_delta']:,.0f} links",
            "δ refitted": facts["delta"],
            **{
                f"{side} filled in": f"{filled[side]['share']:.1%}, in {filled[side]['layers']:,} of the sites' layers"
                for side in ("sales", "purchases")
            },
            "links filled in": f"{filled['share_of_links']:.1%} have an end in such a layer",
            "links file": facts["out"],
            "firms file": facts["firms_out"],
        }
    )


@click.command()
@click.argument("transcript", type=PATH)
@click.option(
    "--out", required=True, type=PATH, metavar="FILE", help="The table: .csv, .csv.gz, .parquet, or .xlsx for a matrix."
)
@click.option("--complete", is_flag=True, help="Spread each rest over the hidden cells, and mark those as estimated.")
@click.option("--level", type=click.IntRange(min=1), metavar="N", help="Add the sectors up to this coarser level.")
@names_option
@trust_option
@json_option
def table(
    transcript: Path,
    out: Path,
    complete: bool,
    level: int | None,
    classification: Path | None,
    trust: str | None,
    as_json: bool,
) -> None:
    """Write what members' clients buy from anyone, by supplier's sector and buyer's sector.

    Flows in no cell of their own have the sector `rest`, unless --complete is given.
    `fedrecon reconstruct` reads the file.
    """
    from fedrecon.report.table import study_table
    from fedrecon.report.words import SectorNames
    from fedrecon.storage.tables import SUFFIXES, require_table_path, write_table

    require_table_path(out, [transcript, classification], suffixes=(*SUFFIXES, ".xlsx"))
    with step("Recomputing the study"):
        found = study_table(transcript, trust, complete=complete, level=level)
    if out.name.lower().endswith(".xlsx"):
        from fedrecon.report.workbook import write_workbook

        write_workbook(found, out, SectorNames(sector_names(classification)))
    else:
        write_table(found.rows(), out, private=False)
        if classification:
            warn("Only a workbook shows the sectors' names. End --out in .xlsx for that.")
    for warning in found.warnings:
        warn(warning)
    facts = {**found.facts(), "out": str(out)}
    if as_json:
        print_json(facts)
        return
    plainly = {
        "amount": "all that clients buy",
        "rests": "of which with no supplier's sector",
        "estimated": "of which estimated",
    }
    print_pairs({plainly.get(name, name): value for name, value in facts.items()})
