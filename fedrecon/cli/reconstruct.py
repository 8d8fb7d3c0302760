"""fedrecon reconstruct"""

from dataclasses import fields
from pathlib import Path

import click

from fedrecon.cli.model_options import STEPS, files_option, print_samples, seed_option, warn_of
from fedrecon.cli.options import PATH, json_option, table_options
from fedrecon.cli.output import print_json, print_pairs, step
from fedrecon.ingest.options import ReadOptions
from fedrecon.tables import require_table_path, write_table


@click.command()
@click.argument("table", type=PATH)
@click.option(
    "--firms",
    metavar="N|FILE",
    required=True,
    help="How many firms to generate; or a table of firm, sector, and if known sales and purchases, or size.",
)
@click.option(
    "--case",
    type=click.Choice(["uniform", "distribution", "total", "homogeneous", "stripes"]),
    help="What to use of the firms.  [default: all that is given; distribution if there are no sizes]",
)
@click.option("--stripes", type=PATH, metavar="FILE", help="Firms' purchases: firm, supplier_sector, amount.")
@click.option("--mean-degree", type=float, help="Set δ so that there are this many links a firm.")
@click.option("--delta", type=float, help="Use this δ.  [default: fitted on the table]")
@click.option("--sigma", type=float, default=2.0, show_default=True, help="The spread of ln size, where none is known.")
@seed_option
@click.option("--out", type=PATH, metavar="FILE", help="Draw a network to this file, and list its firms beside it.")
@files_option
@table_options
@json_option
def reconstruct(
    table: Path,
    firms: str,
    case: str | None,
    stripes: Path | None,
    mean_degree: float | None,
    delta: float | None,
    sigma: float,
    seed: int,
    out: Path | None,
    samples: int,
    options: ReadOptions,
    as_json: bool,
) -> None:
    """Build networks between firms from an input-output TABLE of supplier_sector, buyer_sector, amount."""
    from fedrecon.api.drawing import beside, require_apart, write_samples
    from fedrecon.api.reconstruction import rebuild
    from fedrecon.api.tables import TableFile, table_file

    if out:
        require_table_path(out)
        require_apart([out, beside(out, "firms")], [table, Path(firms), stripes])
    elif samples > 1:
        raise click.UsageError("--samples needs --out, to say where they go.")
    digits = firms.replace(",", "").replace("_", "")
    known = int(digits) if digits.isdecimal() else TableFile(Path(firms), options)
    with step(f"Sharing {table} out among the firms"):
        result = rebuild(
            TableFile(table, options), known, case, table_file(stripes, options), delta, mean_degree, sigma, seed
        )
    warn_of(result.warnings)
    figures = {figure.name: getattr(result, figure.name) for figure in fields(result) if figure.repr}
    written = []
    if out:
        written = write_samples(result, out, seed, samples, STEPS)
        figures["firms_file"] = beside(out, "firms")
        write_table(result.firms_table(), figures["firms_file"])
    if as_json:
        print_json({**figures, "skipped": result.ensemble.skipped, "samples": written})
        return
    print_pairs({name.replace("_", " ").replace("delta", "δ"): figures[name] for name in figures if name != "warnings"})
    if written:
        print()
        print_samples(written)
