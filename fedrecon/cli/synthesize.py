"""fedrecon synthesize"""

from pathlib import Path

import click

from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import print_json, print_pairs, warn
from fedrecon.cli.report import trust_option
from fedrecon.cli.study import PROGRESS


@click.command()
@click.argument("transcript", type=PATH)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Which twin.")
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The links: .csv, .csv.gz or .parquet.")
@click.option("--firms-out", type=PATH, metavar="FILE", help="The firms table.  [default: NAME-firms beside --out]")
@trust_option
@json_option
def synthesize(
    transcript: Path, seed: int, out: Path, firms_out: Path | None, trust: str | None, as_json: bool
) -> None:
    """Draw a synthetic twin: a network of invented firms for the whole federation, from the transcript alone.

    Exits 1, and writes nothing, if the transcript fails its audit.
    """
    from fedrecon.twin.synthesize import synthesize as run

    facts = run(transcript, seed, out, firms_out, trust, PROGRESS)
    for warning in facts["warnings"]:
        warn(warning)
    if as_json:
        print_json(facts)
        return
    filled, uncounted = facts["filled_in"], facts["links"] - facts["links_counted"]
    print_pairs(
        {
            "invented firms": facts["firms"],
            "links among them": f"{facts['links_counted']:,}, against the study's {facts['study_links']:,}"
            + (f"; and {uncounted:,} of a kind that the study did not count" if uncounted else ""),
            "links with ROW": facts["row_links"],
            "the study's δ": f"{facts['study_delta']:.6g}, which would give {facts['links_at_study_delta']:,.0f} links",
            "δ refitted": facts["delta"],
            **{
                f"{side} filled in": f"{filled[side]['share']:.1%}, in {filled[side]['layers']:,} of the sites' layers"
                for side in ("sales", "purchases")
            },
            "links filled in": f"{filled['share_of_links']:.1%} have an end in such a layer",
            "links file": facts["out"],
            "firms file": facts["firms_out"],
        }
    )
