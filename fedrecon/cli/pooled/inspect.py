"""fedrecon inspect"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.help import ReadingCommand
from fedrecon.cli.options import firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs, step
from fedrecon.errors import first_few
from fedrecon.ingest.options import ReadOptions

if TYPE_CHECKING:
    from fedrecon.ingest.choices import Method


@click.command(cls=ReadingCommand)
@payments_argument
@firms_option
@reading_options
@json_option
def inspect(payments: Path, firms: Path | None, options: ReadOptions, as_json: bool) -> None:
    """Show how a payments file is read: where every row and all the money went, and the network."""
    with step(f"Reading {payments}"):
        from fedrecon.ingest.read import read_network

        reading = read_network(payments, firms, options)
    summary = reading.summary()
    if as_json:
        print_json(summary)
        return
    print_pairs(
        {
            **_method(reading.method),
            **({"period": " to ".join(summary["period"])} if reading.period else {}),
            "rows": reading.rows,
            "payments kept": reading.payments,
            **{f"dropped: {reason.replace('_', ' ')}": rows for reason, rows in reading.dropped.items()},
            "total": f"{reading.total:,.2f}",
            "firms" if len(summary["sites"] or ()) < 2 else "firms with a site": summary["firms"],
            "links among them": summary["links"],
            "with several banks": f"{summary['several_banks']:.1%} of their money, as far as the firms table shows",
            "ROW firms": summary["row_firms"],
            "not in the firms table": summary["unlisted_accounts"],
            "links with ROW": summary["row_links"],
            **{kind: first_few(summary[kind]) for kind in ("sectors", "sites", "products") if summary[kind]},
        }
    )
    print()
    print_pairs(reading.accounting.lines())


def _method(method: "Method") -> dict[str, object]:
    pairs: dict[str, object] = {}
    form = "bookings" if method.form == "ledger" else method.form
    for name, table in ((form, method.payments), ("firms", method.firms)):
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
