"""fedrecon sample"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.model_options import (
    PARTITIONS,
    SEED,
    STEPS,
    files_option,
    fitted,
    model_options,
    print_samples,
    read,
    warn_of,
)
from fedrecon.cli.options import PATH, firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs
from fedrecon.ingest.options import ReadOptions
from fedrecon.tables import require_table_path

if TYPE_CHECKING:
    from fedrecon.api.choices import Choices


@click.command()
@payments_argument
@firms_option
@click.option("--seed", type=SEED, required=True, help="The same seed gives the same network.")
@click.option("--out", type=PATH, metavar="FILE", required=True, help="A .csv, .csv.gz or .parquet file to write.")
@files_option
@click.option("--given", metavar="GROUPS", help=f"Keep the graph between these groups: {PARTITIONS}.")
@click.option("--graph", type=PATH, metavar="FILE", help="With --given: an input-output table to keep in its place.")
@reading_options
@model_options
@json_option
def sample(
    payments: Path,
    firms: Path | None,
    seed: int,
    out: Path,
    samples: int,
    given: str | None,
    graph: Path | None,
    choices: "Choices",
    options: ReadOptions,
    as_json: bool,
) -> None:
    """Fit the model, and draw networks from it: supplier, buyer, amount, under the firms' own ids."""
    from fedrecon.api.conditional import condition
    from fedrecon.api.drawing import require_apart, write_samples
    from fedrecon.api.tables import table_file

    require_table_path(out)
    require_apart([out], [payments, firms, graph])
    if graph and not given:
        raise click.UsageError("--graph needs --given, to say which firms make up its groups.")
    fit = fitted(read(payments, firms, options), choices)
    conditional = condition(fit, table_file(given, options), table_file(graph, options)) if given is not None else None
    warnings = conditional.warnings if conditional else ()
    warn_of(warnings)
    written = write_samples(conditional or fit, out, seed, samples, STEPS)
    if as_json:
        figures = {name: getattr(fit, name) for name in ("model", "delta", "firms", "links")}
        skipped = conditional.skipped if conditional else ()
        print_json(
            {**figures, "given": given, "skipped": skipped, "warnings": fit.warnings + warnings, "samples": written}
        )
        return
    print_pairs({"model": fit.model, "firms": fit.firms, "observed links": fit.links, "given": given})
    print()
    print_samples(written)
