"""fedrecon inspect"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.options import firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs, step
from fedrecon.ingest.options import ReadOptions

if TYPE_CHECKING:
    from fedrecon.ingest.choices import Method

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
            **_method(summary.read_as),
            **({"period": " to ".join(summary.period)} if summary.period else {}),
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


def _method(method: "Method") -> dict[str, object]:
    pairs: dict[str, object] = {}
    for name, table in ((method.form, method.payments), ("firms", method.firms)):
        if table:
            files = f"{table.files:,} files: " if table.files > 1 else ""
            pairs[f"{name} read as"] = files + "; ".join(table.formats[:3])
            pairs[f"{name} columns"] = [
                role if names == [role] else f"{role}={'|'.join(names)}" for role, names in table.columns.items()
            ]
    others = {"decimal mark": method.decimal, "date order": method.date_order, "currency": method.currency}
    if len(method.currencies_found) > 1:
        others["currencies found"] = ", ".join(method.currencies_found)
    return pairs | {
        name: value for name, value in (others | {"classification": method.classification}).items() if value
    }


def _some(names: tuple[str, ...]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
