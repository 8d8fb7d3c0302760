"""fedrecon match"""

from pathlib import Path
from typing import Any

import click

from fedrecon.cli.federated.study import PROGRESS
from fedrecon.cli.help import ReadingCommand
from fedrecon.cli.options import PATH, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs, print_table
from fedrecon.ingest.options import ReadOptions


@click.command(cls=ReadingCommand)
@payments_argument
@click.option("--firms", required=True, type=PATH, metavar="FILE", help="The bank's clients, with their accounts.")
@click.option("--register", required=True, type=PATH, metavar="FILE", help="A business register: id, name, sector.")
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The firms table to write.")
@click.option("--worklist", type=PATH, metavar="FILE", help="Read back, then rewritten.  [default: OUT.worklist.csv]")
@click.option("--confidence", type=float, default=0.8, show_default=True, help="The least for a match by name.")
@reading_options
@json_option
def match(
    payments: Path,
    firms: Path,
    register: Path,
    out: Path,
    worklist: Path | None,
    confidence: float,
    options: ReadOptions,
    as_json: bool,
) -> None:
    """Find each counterparty in a business register, and write the firms table that the agent reads.

    The payments have payer_name and payee_name, or counterparty_name. With --banks, the firms that are found get
    their bank's site, and private persons stay ROW. Nothing leaves this machine.
    """
    from fedrecon.matching.run import match_files

    result = match_files(payments, firms, register, out, worklist, confidence, options, PROGRESS)
    if as_json:
        print_json(result)
        return
    check, unknown = result["self_check"], result["purchases_without_sector"]
    ways = ", ".join(f"{count:,} by {way}" for way, count in result["matched_by"].items() if count)
    print_pairs(
        {
            "counterparties' accounts": result["accounts"],
            "matched": f"{result['matched']:,}: {ways}",
            "of which in doubt": result["doubtful"],
            "perhaps private persons": result["perhaps_persons"],
            "money matched": _share(result["money_matched"]),
            "purchases without a sector": f"{unknown['after']:.1%}; before matching, {unknown['before']:.1%}",
            "clients with several banks": f"{result['several_banks']:.1%} of the money, as far as these payments show",
            "tried on own clients": f"of {check['clients']:,}, it found {check['recall']:.1%} (recall), and "
            f"{_share(check['precision'])} of its matches were right (precision). A firm that the register lacks is "
            f"taken for another in {check['matched_if_absent']:.1%} of cases"
            if check
            else "not measured: no client has both a register id and a name in the payments",
            "firms table": result["out"],
            "worklist": f"{result['worklist']}, with {result['worklist_rows']:,} unmatched or doubtful accounts",
        }
    )


def show_matching(results: dict[str, dict[str, Any]]) -> None:
    """Several sites' results, a row each."""
    rows = []
    for site, one in results.items():
        check, unknown = one["self_check"] or {}, one["purchases_without_sector"]
        shares = one["money_matched"], unknown["before"], unknown["after"], check.get("precision"), check.get("recall")
        rows.append((site, one["accounts"], one["matched"], *map(_share, shares)))
    columns = ["site", "accounts", "matched", "of money", "no sector before", "after", "precision", "recall"]
    print_table("What each bank found in the register. Precision and recall are on its own clients", columns, rows)


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"
