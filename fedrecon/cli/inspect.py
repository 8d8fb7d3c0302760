"""fedrecon inspect"""

from dataclasses import asdict
from pathlib import Path

import click

from fedrecon.cli.options import firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs, step
from fedrecon.ingest.options import ReadOptions

_NAMES_SHOWN = 10


@click.command()
@payments_argument
@firms_option
@reading_options
@json_option
def inspect(payments: Path, firms: Path | None, options: ReadOptions, as_json: bool) -> None:
    """Show how a payments file is read: the rows kept and dropped, and the network that they make."""
    with step(f"Reading {payments}"):
        from fedrecon.ingest.read import read_network
        from fedrecon.ingest.summary import summarize

        summary = summarize(read_network(payments, firms, options))
    if as_json:
        print_json(asdict(summary))
        return
    names = {"sectors": summary.sectors, "sites": summary.sites, "products": summary.products}
    print_pairs(
        {
            "rows": summary.rows,
            "payments kept": summary.payments,
            **{f"dropped: {reason.replace('_', ' ')}": rows for reason, rows in summary.dropped.items()},
            "total": f"{summary.total:,.2f}",
            "firms": summary.firms,
            "links among them": summary.links,
            "ROW firms": summary.row_firms,
            "of which unlisted": summary.unlisted_accounts,
            "links with ROW": summary.row_links,
            **{kind: _some(found) for kind, found in names.items() if found},
        }
    )


def _some(names: tuple[str, ...]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
