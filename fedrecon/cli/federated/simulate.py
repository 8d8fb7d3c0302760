"""The commands that run a whole study in one process: simulate and demo."""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.federated.match import show_matching
from fedrecon.cli.federated.study import CLASSIFICATION, PROGRESS, note_if_open, show_result, study_options
from fedrecon.cli.help import ReadingCommand
from fedrecon.cli.options import PATH, json_option, site_reading_options
from fedrecon.cli.output import note, print_table
from fedrecon.ingest.options import ReadOptions
from fedrecon.model.names import SIZES

if TYPE_CHECKING:
    from fedrecon.protocol.settings import Settings


@click.command(cls=ReadingCommand)
@click.argument("folders", metavar="SITE_FOLDER...", nargs=-1, required=True, type=PATH)
@click.option("--out", required=True, type=PATH, metavar="DIR", help="A new or empty folder for the study.")
@study_options
@site_reading_options
@json_option
def simulate(folders: tuple[Path, ...], out: Path, settings: "Settings", options: ReadOptions, as_json: bool) -> None:
    """Run a whole study in one process: real agents, a real coordinator, real signatures and the real gate.

    A site folder holds payments.* and firms.*, and its name is the site's name.
    """
    from fedrecon.api import simulation

    if isinstance(table := click.get_current_context().meta[CLASSIFICATION], str | Path):
        options = replace(options, classification=str(table))  # for the sector names in each site's own report
    note_if_open(settings)
    show_result(simulation.simulate(folders, out, settings, options.absolute(), PROGRESS), as_json, folder=out)


def _plainly(fit: str) -> str:
    return fit.replace("ROW ignored", "trade among its clients only").replace("with ROW flows", "all its payments")


@click.command()
@click.option("--out", type=PATH, metavar="DIR", help="A new or empty folder.  [default: demo-1, demo-2, ...]")
@click.option("--firms", type=click.IntRange(min=200), default=20_000, show_default=True, help="Firms in the economy.")
@click.option("--sectors", type=click.IntRange(min=1), default=80, show_default=True, help="Its sectors.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Which economy.")
@click.option("--blurred", is_flag=True, help="Run a blurred study, and a second with --fitness links.")
@click.option("--masked", is_flag=True, help="Run a masked study, and a second with --fitness links.")
@click.option("--raw", is_flag=True, help="Start from banks' exports with typed names, and match those first.")
@click.option(
    "--several-banks",
    type=click.FloatRange(0, 1),
    default=0.0,
    metavar="SHARE",
    help="With --raw: give this share of the clients, the largest first, a second bank.",
)
@json_option
def demo(
    out: Path | None,
    firms: int,
    sectors: int,
    seed: int,
    blurred: bool,
    masked: bool,
    raw: bool,
    several_banks: float,
    as_json: bool,
) -> None:
    """Generate an economy, run a three-bank study on it, and compare the result with pooling the data."""
    from fedrecon.demo.demonstration import REPORT_FILE, demonstrate, demonstrate_raw

    if several_banks and not raw:
        raise click.UsageError("--several-banks needs --raw.")
    out = out or next(path for number in count(1) if not (path := Path(f"demo-{number}")).exists())
    if raw:
        result = demonstrate_raw(out, firms, sectors, seed, PROGRESS, blurred=blurred, several_banks=several_banks)
    else:
        result = demonstrate(out, firms, sectors, seed, PROGRESS, masked=masked, blurred=blurred)
    show_result(result, as_json, folder=out, report=out / REPORT_FILE)
    if as_json:
        note(f"The report is {out / REPORT_FILE}.")
    else:
        print()
        print_table(
            "For comparison: δ from all payments in one place (pooled), and the links that each δ implies",
            ["fit", "δ", "against pooled", "implied links"],
            [
                (_plainly(row["fit"]), f"{row['delta']:.4e}", f"{row['error']:+,.2%}", round(row["implied_links"]))
                for row in result["comparison"]
            ],
        )
        if raw:
            print()
            show_matching(result["matching"])
        elif masked or blurred:
            print()
            print_table(
                "How far the model's numbers of partners are from the true ones, from 0 (a match) to 1",
                ["firms sized by", "customers", "suppliers"],
                [
                    (SIZES[row["fitness"]], *(ks and round(ks, 2) for ks in (row["ks_buyers"], row["ks_suppliers"])))
                    for row in result["degrees"]
                ],
            )
