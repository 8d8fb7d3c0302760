"""fedrecon demo"""

from itertools import count
from pathlib import Path

import click

from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import note, print_table
from fedrecon.cli.study import PROGRESS, show_result


@click.command()
@click.option("--out", type=PATH, metavar="DIR", help="A new or empty folder.  [default: demo-1, demo-2, ...]")
@click.option("--firms", type=click.IntRange(min=200), default=20_000, show_default=True, help="Firms in the economy.")
@click.option("--sectors", type=click.IntRange(min=1), default=80, show_default=True, help="Its sectors.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Which economy.")
@json_option
def demo(out: Path | None, firms: int, sectors: int, seed: int, as_json: bool) -> None:
    """Generate an economy, run a three-bank study on it, and compare the result with pooling the data."""
    from fedrecon.demonstration import REPORT_FILE, demonstrate

    out = out or next(path for number in count(1) if not (path := Path(f"demo-{number}")).exists())
    result = demonstrate(out, firms, sectors, seed, PROGRESS)
    show_result(result, as_json, folder=out, report=out / REPORT_FILE)
    if as_json:
        note(f"The report is {out / REPORT_FILE}.")
    else:
        print()
        print_table(
            "What each fit says of the links among all three banks' clients",
            ["fit", "δ", "against pooled", "implied links"],
            [
                (row["fit"], f"{row['delta']:.4e}", f"{row['error']:+,.2%}", round(row["implied_links"]))
                for row in result["comparison"]
            ],
        )
