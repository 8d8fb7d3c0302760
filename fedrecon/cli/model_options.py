"""What `fit`, `sample`, `validate`, `reconstruct` and `experiment` share."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.options import PATH
from fedrecon.cli.output import print_table, step, warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.progress import Progress

if TYPE_CHECKING:
    from fedrecon.api.choices import Choices
    from fedrecon.api.ensemble import Fit
    from fedrecon.network import Network

STEPS = Progress(step=step)
SEED = click.IntRange(0, 2**64 - 1)
PARTITIONS = "sector, sector:DIGITS, random:SIZE[:SEED], or a file of firm, group"

samples_option = click.option(
    "--samples", type=click.IntRange(min=1), default=10, show_default=True, help="How many samples to pool."
)
seed_option = click.option("--seed", type=SEED, default=0, show_default=True, help="The same seed repeats the result.")
files_option = click.option(
    "--samples",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    help="How many to draw. Several go to NAME-SEED.csv, from --seed up.",
)

_TABLES = ("row_table", "merge_layers", "layer_matrix", "regions", "distances", "level", "fit_at")
_MODEL_OPTIONS = (
    click.option(
        "--model",
        type=click.Choice(["scin", "dcin", "scgm", "dcgm"]),
        default="scin",
        show_default=True,
        help="Stripe-corrected (sc) or density-corrected (dc); invariant (in) or gravity model (gm).",
    ),
    click.option(
        "--row",
        type=click.Choice(["strengths", "node", "sectors", "ignore"]),
        default="strengths",
        show_default=True,
        help="The rest of the world counts toward firms' strengths; is also one node, or one a sector; or is ignored.",
    ),
    click.option("--row-table", type=PATH, metavar="FILE", help="With --row sectors: ROW's input-output table."),
    click.option(
        "--method",
        type=click.Choice(["density", "likelihood", "allocation"]),
        default="density",
        show_default=True,
        help="Match the number of links, maximise the likelihood, or take the random allocation model.",
    ),
    click.option("--per-layer", is_flag=True, help="Fit one δ for each layer."),
    click.option("--delta", type=float, help="Use this δ, and fit none."),
    click.option("--level", metavar="GROUPS", help=f"Make groups the nodes: {PARTITIONS}."),
    click.option("--fit-at", metavar="GROUPS", help="Fit δ on these groups, or on firms, and predict at --level."),
    click.option("--undirected", is_flag=True, help="Links have no direction."),
    click.option("--self-loops/--no-self-loops", default=None, help="[default: off for firms, on for groups]"),
    click.option("--regions", type=PATH, metavar="FILE", help="Each node's region: firm, region."),
    click.option("--distances", type=PATH, metavar="FILE", help="Between regions: origin, destination, distance."),
    click.option("--decay", type=float, help="Links fall off as distance^-DECAY.  [default: 1]"),
    click.option("--merge-layers", metavar="GROUPS", help="sector:DIGITS, or a file of layer, group."),
    click.option(
        "--layer-matrix", type=PATH, metavar="FILE", help="Across layers: supplier_layer, buyer_layer, delta."
    ),
)


def model_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that choose a model, and hand them over as `choices`. It goes below `reading_options`."""

    @functools.wraps(command)
    def with_choices(options: ReadOptions, **given: Any) -> None:
        from fedrecon.api.choices import Choices
        from fedrecon.api.tables import table_file

        given |= {name: table_file(given[name], options) for name in _TABLES}
        choices = Choices(**{choice.name: given.pop(choice.name) for choice in fields(Choices)})
        command(options=options, choices=choices, **given)

    decorated: Callable[..., None] = with_choices
    for option in reversed(_MODEL_OPTIONS):
        decorated = option(decorated)
    return decorated


def read(payments: Path, firms: Path | None, options: ReadOptions) -> "Network":
    with step(f"Reading {payments}"):
        from fedrecon.ingest.read import read_network

        return read_network(payments, firms, options).network


def fitted(network: "Network", choices: "Choices") -> "Fit":
    with step(f"Fitting {choices.model}"):
        fit = choices.fit(network)
    warn_of(fit.warnings)
    return fit


def warn_of(warnings: Iterable[str]) -> None:
    for text in warnings:
        warn(text)


def print_samples(written: Iterable[Mapping[str, Any]]) -> None:
    columns = ("file", "seed", "links", "flow")
    print_table(
        None, columns, [[str(row[name]) if name == "seed" else row[name] for name in columns] for row in written]
    )
