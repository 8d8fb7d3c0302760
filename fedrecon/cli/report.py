"""fedrecon report"""

from pathlib import Path

import click

from fedrecon.cli.options import PATH
from fedrecon.cli.output import print_pairs, step, warn

trust_option = click.option(
    "--trust", metavar="FINGERPRINT", help="The coordinator's fingerprint, had by another channel."
)


@click.command()
@click.argument("transcript", type=PATH)
@click.option("--out", type=PATH, default="report.html", show_default=True, metavar="FILE", help="The page to write.")
@trust_option
def report(transcript: Path, out: Path, trust: str | None) -> None:
    """Audit a transcript, and write the study's report as one HTML file.

    Exits 1 if the audit fails or the study is unfinished. The report is written all the same, and says so at the top.
    """
    from fedrecon.report.study import VERDICTS, standing, write_report

    with step("Recomputing the study and drawing its report"):
        audit = write_report(transcript, out, trust)
    print_pairs({"verdict": VERDICTS[standing(audit)], "report": out})
    if not audit.ok:
        warn(f"{audit.findings[0].message}. The report lists every finding.")
        raise click.exceptions.Exit(1)
