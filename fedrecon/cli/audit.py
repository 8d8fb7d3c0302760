"""fedrecon audit"""

from pathlib import Path
from typing import Any

import click

from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import note, print_json, print_pairs, print_table, step, warn
from fedrecon.cli.study import PROGRESS, result_pairs


@click.command()
@click.argument("transcript", type=PATH)
@click.option("--trust", metavar="FINGERPRINT", help="The coordinator's fingerprint, had by another channel.")
@click.option("--site", type=PATH, metavar="DIR", help="Also check this agent folder's ledger, outputs and payments.")
@click.option(
    "--compare",
    "copies",
    type=PATH,
    multiple=True,
    metavar="COPY",
    help="Another party's transcript folder or job file, to expose two histories. Repeat for each.",
)
@json_option
def audit(transcript: Path, trust: str | None, site: Path | None, copies: tuple[Path, ...], as_json: bool) -> None:
    """Recompute a study from its transcript folder, with no network, private key or payment.

    Exits 0 if the study has closed and every check holds, 1 if there is a finding, and 2 if TRANSCRIPT is none.
    """
    from fedrecon.audit.compare import audit_copy, compare
    from fedrecon.audit.transcript import audit_transcript
    from fedrecon.audit.verdict import verdict

    with step("Recomputing the study"):
        done = audit_transcript(transcript, trust)
    for copy in copies:
        with step(f"Comparing with {copy}"):
            done = compare(done, audit_copy(copy), str(copy))
    if site is not None:
        from fedrecon.agent.own_audit import audit_site

        done = audit_site(done, site, PROGRESS)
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
