"""fedrecon fit"""

from pathlib import Path
from time import perf_counter

import click

import fedrecon
from fedrecon.cli.options import firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs, step
from fedrecon.ingest.options import ReadOptions


@click.command()
@payments_argument
@firms_option
@click.option(
    "--model",
    type=click.Choice(["scin", "dcin", "scgm", "dcgm"]),
    default="scin",
    show_default=True,
    help="Stripe-corrected (sc) or density-corrected (dc); invariant (in) or gravity model (gm).",
)
@click.option(
    "--row",
    type=click.Choice(["strengths", "ignore"]),
    default="strengths",
    show_default=True,
    help="Whether flows with the rest of the world count toward firms' sales and purchases.",
)
@reading_options
@json_option
def fit(payments: Path, firms: Path | None, model: str, row: str, options: ReadOptions, as_json: bool) -> None:
    """Fit δ to payments held in one place, so that expected links equal observed links."""
    started = perf_counter()
    with step(f"Reading {payments}"):
        from fedrecon.ingest.read import read_network

        network = read_network(payments, firms, options).network
    read = perf_counter()
    with step(f"Fitting {model}"):
        result = fedrecon.fit(network, model=model, row=row)
    seconds = {"read": read - started, "fit": perf_counter() - read}
    if as_json:
        figures = ("model", "delta", "firms", "links", "expected_links", "spread_share")
        print_json({**{name: getattr(result, name) for name in figures}, "row": row, "seconds": seconds})
        return
    print_pairs(
        {
            "model": result.model,
            "δ": result.delta,
            "firms": result.firms,
            "links": result.links,
            "expected links": result.expected_links,
            "purchases of unknown layer": f"{result.spread_share:.1%}",
            "seconds": f"{seconds['read']:.2f} to read, {seconds['fit']:.2f} to fit",
        }
    )
