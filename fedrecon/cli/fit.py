"""fedrecon fit"""

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

import click

from fedrecon.cli.model_options import fitted, model_options, read
from fedrecon.cli.options import firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs, print_table
from fedrecon.ingest.options import ReadOptions

if TYPE_CHECKING:
    from fedrecon.api.choices import Choices

_FIGURES = ("model", "method", "delta", "firms", "links", "expected_links", "spread_share", "reasons", "warnings")


@click.command()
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
        print_json({**{name: getattr(result, name) for name in _FIGURES}, "row": choices.row, "seconds": seconds})
        return
    print_pairs(
        {
            "model": result.model,
            "δ": "one for each layer, below" if isinstance(result.delta, dict) else result.delta,
            "groups" if choices.level else "firms": result.firms,
            "links": result.links,
            "expected links": result.expected_links,
            "purchases of unknown layer": f"{result.spread_share:.1%}",
            "seconds": f"{seconds['read']:.2f} to read, {seconds['fit']:.2f} to fit",
        }
    )
    if isinstance(result.delta, dict):
        print()
        rows = [(layer, delta, result.reasons.get(layer, "")) for layer, delta in result.delta.items()]
        print_table(None, ["layer", "δ", "why there is none" if result.reasons else ""], rows)
