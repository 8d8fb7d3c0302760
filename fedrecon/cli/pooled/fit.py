"""fedrecon fit, and the options that choose a model, which other commands share."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.help import ReadingCommand
from fedrecon.cli.options import (
    FITNESS_HELP,
    MODEL_HELP,
    PATH,
    firms_option,
    json_option,
    payments_argument,
    reading_options,
)
from fedrecon.cli.output import print_json, print_pairs, print_table, step, warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.model.names import MODELS, SIZES
from fedrecon.progress import Progress

if TYPE_CHECKING:
    from fedrecon.api.ensemble import Fit
    from fedrecon.api.fitted import Choices
    from fedrecon.network import Network

_FIGURES = ("model", "method", "delta", "firms", "links", "expected_links", "spread_share", "reasons", "warnings")
STEPS = Progress(step=step)
SEED = click.IntRange(0, 2**64 - 1)
PARTITIONS = "sector, sector:DIGITS, random:SIZE[:SEED], or a file of firm, group"

seed_option = click.option("--seed", type=SEED, default=0, show_default=True, help="The same seed repeats the result.")
fitness_option = click.option(
    "--fitness",
    type=click.Choice(["money", "links"]),
    default="money",
    show_default=True,
    help=FITNESS_HELP,
)

_TABLES = ("row_table", "merge_layers", "layer_matrix", "regions", "distances", "level", "fit_at")
_MODEL_OPTIONS = (
    click.option(
        "--model",
        type=click.Choice(["scin", "dcin", "scgm", "dcgm"]),
        default="scin",
        show_default=True,
        help=MODEL_HELP,
    ),
    click.option(
        "--row",
        type=click.Choice(["strengths", "node", "sectors", "ignore"]),
        default="strengths",
        show_default=True,
        help="Trade with the rest of the world counts toward firms' sizes (strengths); the rest of the world is also "
        "one node, or one node for each sector; or it is ignored.",
    ),
    fitness_option,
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
        from fedrecon.api.fitted import Choices
        from fedrecon.api.inputs.tables import table_file

        given |= {name: table_file(given[name], options) for name in _TABLES}
        choices = Choices(**{choice.name: given.pop(choice.name) for choice in fields(Choices)})
        command(options=options, choices=choices, **given)

    return with_options(with_choices, _MODEL_OPTIONS)


def with_options(command: Callable[..., None], options: Sequence[Callable[..., Any]]) -> Callable[..., None]:
    return functools.reduce(lambda inner, option: option(inner), reversed(options), command)


def read(payments: Path, firms: Path | None, options: ReadOptions) -> "Network":
    with step(f"Reading {payments}"):
        from fedrecon.ingest.read import read_network

        return read_network(payments, firms, options).network


def fitted(network: "Network", choices: "Choices") -> "Fit":
    with step("Fitting the model"):
        fit = choices.fit(network)
    warn_of(fit.warnings)
    return fit


def warn_of(warnings: Iterable[str]) -> None:
    for text in warnings:
        warn(text)


@click.command(cls=ReadingCommand)
@payments_argument
@firms_option
@reading_options
@model_options
@json_option
def fit(payments: Path, firms: Path | None, choices: "Choices", options: ReadOptions, as_json: bool) -> None:
    """Fit δ to payments held in one place, by default so that expected links equal observed links."""
    started = perf_counter()
    network = read(payments, firms, options)
    finished = perf_counter()
    result = fitted(network, choices)
    seconds = {"read": finished - started, "fit": perf_counter() - finished}
    if as_json:
        figures = {name: getattr(result, name) for name in _FIGURES}
        print_json({**figures, "row": choices.row, "fitness": choices.fitness, "seconds": seconds})
        return
    print_pairs(
        {
            "model": MODELS[result.model],
            "firms sized by": SIZES[result.fitness],
            "δ": "one for each layer, below" if isinstance(result.delta, dict) else result.delta,
            "groups" if choices.level else "firms": result.firms,
            "links": result.links,
            "expected links": result.expected_links,
            "purchases of unknown kind": f"{result.spread_share:.1%}",
            "seconds": f"{seconds['read']:.2f} to read, {seconds['fit']:.2f} to fit",
        }
    )
    if isinstance(result.delta, dict):
        print()
        rows = [(layer, delta, result.reasons.get(layer, "")) for layer, delta in result.delta.items()]
        print_table(None, ["layer", "δ", "why there is none" if result.reasons else ""], rows)
