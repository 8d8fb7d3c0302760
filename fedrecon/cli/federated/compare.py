"""fedrecon compare"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.federated.study import names_option, sector_names
from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import note, print_json, print_pairs, print_table, step, warn

if TYPE_CHECKING:
    from fedrecon.report.words import SectorNames


def _show_studies(found: dict[str, Any]) -> None:
    from fedrecon.report.comparison import study_rows

    print_pairs([("" if place else "findings", text) for place, text in enumerate(found["findings"])])
    print()
    print_table(None, ["", "first", "second", "change"], study_rows(found))
    print()
    spoiled = dict.fromkeys(what.replace("delta", "δ") for one in found["differences"] for what in one["spoils"])
    print_pairs(
        {
            "coordinator": "the same key" if found["same_coordinator"] else "another key",
            "members": found["second"]["sites"],
            **{name.replace("_", " "): sites for name, sites in found["members"].items() if sites},
            "comparable": f"NO: other settings may explain a change in {', '.join(spoiled)}" if spoiled else "yes",
        }
    )
    if found["differences"]:
        print()
        columns = "setting", "first", "second", "why"
        print_table("Settings that differ", columns, [[one[name] for name in columns] for one in found["differences"]])


def _show_amounts(found: dict[str, Any], names: "SectorNames") -> None:
    from fedrecon.report.comparison import cell_rows, sector_rows

    sectors = sector_rows(found, names)
    for title, columns, rows in (sectors, cell_rows(found, names)):
        if rows:
            print()
            print_table(title, columns, rows)
    if alone := {
        f"only in the {one}": codes for one in ("first", "second") if (codes := found[f"sectors_only_in_{one}"])
    }:
        print()
        print_pairs(alone)
    if len(found["sectors"]) > len(sectors[2]):
        note(f"--out FILE.csv and --json have all {len(found['sectors']):,} sectors and {len(found['cells']):,} cells.")


@click.command()
@click.argument("first", metavar="TRANSCRIPT", type=PATH)
@click.argument("second", metavar="TRANSCRIPT", type=PATH)
@click.option(
    "--out", type=PATH, metavar="FILE", help="Also write it: as a page (.html), or as a table (.csv, .parquet)."
)
@names_option
@click.option("--trust", metavar="FINGERPRINT", help="The coordinator's fingerprint, if both studies have one key.")
@json_option
def compare(
    first: Path, second: Path, out: Path | None, classification: Path | None, trust: str | None, as_json: bool
) -> None:
    """Set two studies side by side, the earlier first: δ, members, and the sectors and flows that grew or shrank.

    It also says whether their settings allow that. Exits 1 if either fails its audit.
    """
    from fedrecon.report.comparison import comparison, comparison_page, comparison_table
    from fedrecon.report.words import SectorNames
    from fedrecon.storage.files import write_bytes
    from fedrecon.storage.tables import SUFFIXES, require_table_path, write_table

    if out:
        require_table_path(out, [first, second, classification], suffixes=(*SUFFIXES, ".html"))
    names = SectorNames(sector_names(classification))
    with step("Recomputing both studies"):
        found = comparison(first, second, trust, names)
    if out and out.suffix.lower() == ".html":
        write_bytes(out, comparison_page(found, names).encode())
    elif out:
        write_table(comparison_table(found), out, private=False)
    for warning in found["warnings"]:
        warn(warning)
    if as_json:
        print_json(found)
    else:
        _show_studies(found)
        _show_amounts(found, names)
