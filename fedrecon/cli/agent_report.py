"""fedrecon agent report"""

from pathlib import Path

import click

from fedrecon.cli.agent_review import study_option
from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import note, print_json, print_pairs
from fedrecon.cli.party import folder_argument
from fedrecon.cli.study import PROGRESS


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
@study_option
@json_option
def report(folder: Path, out: Path | None, table_format: str, study: str | None, as_json: bool) -> None:
    """Report on this site's own clients. It stays at the site."""
    from fedrecon.agent.client_report import write_client_report

    files = write_client_report(folder, study, out, table_format, PROGRESS)
    (print_json if as_json else print_pairs)(files)
    note("These files name single firms. Keep them at the bank: only you can read them, and nothing was sent.")
