"""fedrecon simulate"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.options import PATH, json_option, site_reading_options
from fedrecon.cli.study import PROGRESS, show_result, study_options
from fedrecon.ingest.options import ReadOptions

if TYPE_CHECKING:
    from fedrecon.protocol.settings import Settings


@click.command()
@click.argument("folders", metavar="SITE_FOLDER...", nargs=-1, required=True, type=PATH)
@click.option("--out", required=True, type=PATH, metavar="DIR", help="A new or empty folder for the study.")
@study_options
@site_reading_options
@json_option
def simulate(folders: tuple[Path, ...], out: Path, settings: "Settings", options: ReadOptions, as_json: bool) -> None:
    """Run a whole study in one process: real agents, a real coordinator, real signatures and the real gate.

    A site folder holds payments.* and firms.*, and its name is the site's name.
    """
    from fedrecon import simulation

    show_result(simulation.simulate(folders, out, settings, options.absolute(), PROGRESS), as_json, folder=out)
