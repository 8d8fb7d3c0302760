"""fedrecon sample and fedrecon reconstruct"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

import click

import fedrecon
from fedrecon.cli.help import ReadingCommand
from fedrecon.cli.options import (
    PATH,
    balanced_option,
    firms_option,
    json_option,
    payments_argument,
    reading_options,
    table_options,
)
from fedrecon.cli.output import print_json, print_pairs, print_table, step
from fedrecon.cli.pooled.fit import PARTITIONS, SEED, fitted, model_options, read, seed_option, warn_of
from fedrecon.ingest.options import ReadOptions
from fedrecon.storage.tables import SUFFIXES, require_table_path, write_table

if TYPE_CHECKING:
    from fedrecon.api.fitted import Choices
    from fedrecon.api.results import Sample


files_option = click.option(
    "--samples",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    help="How many to draw. Several go to NAME-SEED.csv, from --seed up.",
)


def print_samples(written: Iterable[Mapping[str, Any]]) -> None:
    columns = ("file", "seed", "links", "flow")
    print_table(
        None, columns, [[str(row[name]) if name == "seed" else row[name] for name in columns] for row in written]
    )


def write_samples(draw: Callable[..., "Sample"], out: Path, seed: int, count: int) -> list[dict[str, Any]]:
    """One sample to `out`; or several, from `seed` up, each to `out` with its seed added to the name."""
    from fedrecon.model.sampling.draws import as_seed

    last = int(as_seed(seed + count - 1))
    paths = {each: out if count == 1 else beside(out, f"{each:0{len(str(last))}}") for each in range(seed, last + 1)}
    for path in paths.values():
        require_table_path(path)
    written = []
    for each, path in paths.items():
        with step(f"Drawing {path}"):
            sample = draw(seed=each)
            write_table(sample.to_arrow(), path)
        written.append({"file": path, "seed": each, "links": len(sample.amount), "flow": float(sample.amount.sum())})
    return written


def beside(path: Path, tag: str) -> Path:
    """`links.csv.gz` with the tag `7` is `links-7.csv.gz`."""
    length = max(len(suffix) for suffix in SUFFIXES if path.name.lower().endswith(suffix))
    return path.with_name(f"{path.name[:-length]}-{tag}{path.name[-length:]}")


@click.command(cls=ReadingCommand)
@payments_argument
@firms_option
@click.option("--seed", type=SEED, required=True, help="The same seed gives the same network.")
@click.option("--out", type=PATH, metavar="FILE", required=True, help="A .csv, .csv.gz or .parquet file to write.")
@files_option
@balanced_option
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
    balanced: bool,
    given: str | None,
    graph: Path | None,
    choices: "Choices",
    options: ReadOptions,
    as_json: bool,
) -> None:
    """Fit the model, and draw networks from it: supplier, buyer, amount, under the firms' own ids."""
    from fedrecon.api.ensemble import condition
    from fedrecon.api.inputs.tables import table_file

    require_table_path(out, [payments, firms, graph])
    if graph and not given:
        raise click.UsageError("--graph needs --given, to say which firms make up its groups.")
    if balanced and given is not None:
        raise click.UsageError("A sample is --balanced or keeps a --given graph, not both. Leave one out.")
    fit = fitted(read(payments, firms, options), choices)
    conditional = condition(fit, table_file(given, options), table_file(graph, options)) if given is not None else None
    warnings = conditional.warnings if conditional else ()
    warn_of(warnings)
    draw = conditional.sample if conditional else partial(fit.sample, balanced=balanced)
    written = write_samples(draw, out, seed, samples)
    if as_json:
        figures = {name: getattr(fit, name) for name in ("model", "fitness", "delta", "firms", "links")}
        figures["balanced"] = balanced
        skipped = conditional.skipped if conditional else ()
        print_json(
            {**figures, "given": given, "skipped": skipped, "warnings": fit.warnings + warnings, "samples": written}
        )
        return
    print_pairs(
        {"model": fit.model, "fitness": fit.fitness, "firms": fit.firms, "observed links": fit.links, "given": given}
    )
    print()
    print_samples(written)


@click.command(cls=ReadingCommand)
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
    from fedrecon.api.inputs.tables import TableFile, table_file

    if out:
        inputs = [table, Path(firms), stripes]
        require_table_path(out, inputs)
        require_table_path(beside(out, "firms"), inputs)
    elif samples > 1:
        raise click.UsageError("--samples needs --out, to say where they go.")
    digits = firms.replace(",", "").replace("_", "")
    known = int(digits) if digits.isdecimal() else TableFile(Path(firms), options)
    chosen: dict[str, Any] = {"delta": delta, "mean_degree": mean_degree, "sigma": sigma, "seed": seed}
    with step(f"Sharing {table} out among the firms"), catch_warnings(action="ignore", category=fedrecon.ResultWarning):
        result = fedrecon.reconstruct(
            TableFile(table, options), known, case, stripes=table_file(stripes, options), **chosen
        )
    warn_of(result.warnings)
    figures = {figure.name: getattr(result, figure.name) for figure in fields(result) if figure.repr}
    written = []
    if out:
        written = write_samples(result.sample, out, seed, samples)
        figures["firms_file"] = beside(out, "firms")
        write_table(result.firms_table(), figures["firms_file"])
    if as_json:
        print_json({**figures, "skipped": result.ensemble.skipped, "samples": written})
        return
    print_pairs({name.replace("_", " ").replace("delta", "δ"): figures[name] for name in figures if name != "warnings"})
    if written:
        print()
        print_samples(written)
