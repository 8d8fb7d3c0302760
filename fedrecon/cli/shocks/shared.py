"""What `stress` and `risk` share: the options of essential inputs, sectors' names, and lists of firms."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.options import PATH
from fedrecon.cli.output import print_table
from fedrecon.cli.pooled.fit import with_options
from fedrecon.ingest.options import NACE, ReadOptions

if TYPE_CHECKING:
    from fedrecon.report.words import SectorNames

_OPTIONS = (
    click.option(
        "--essential",
        type=PATH,
        metavar="FILE",
        help="Which sectors' goods are essential (2), not (1) or irrelevant (0) to which.",
    ),
    click.option(
        "--tolerance", type=float, default=0.01, show_default=True, help="A cascade ends once no loss rises by more."
    ),
    click.option("--no-replacement", is_flag=True, help="No supplier can be replaced by others of its sector."),
)
top_option = click.option(
    "--top", type=click.IntRange(1, 100), default=10, show_default=True, help="How many to list and draw."
)


def cascade_options(command: Callable[..., None]) -> Callable[..., None]:
    return with_options(command, _OPTIONS)


def names_in(options: ReadOptions) -> "SectorNames":
    """From `--classification`, if that is a table with names."""
    from fedrecon.ingest.firms.sector_names import read_sector_names
    from fedrecon.ingest.headers.columns import NoHeaderError
    from fedrecon.report.words import SectorNames

    if options.classification and options.classification.upper() != NACE:
        with suppress(NoHeaderError):
            return SectorNames(read_sector_names(Path(options.classification), options))
    return SectorNames()


def print_list(
    title: str, rows: Sequence[Mapping[str, Any]], names: "SectorNames", shares: Sequence[str], digits: int = 1
) -> None:
    """Those of the usual columns that the rows have, and then `shares` as percents."""
    if not rows:
        return
    texts = [name for name in ("firm", "name", "sector") if name in rows[0]]
    counts = [name for name in ("firms", "sales", "exposure", "lost") if name in rows[0]]
    cells = [
        [
            *(names.label(row[name], 40) if name == "sector" else row[name] for name in texts),
            *(round(row[name]) if row[name] >= 100 else row[name] for name in counts),
            *(f"{row[name]:{5 + digits}.{digits}%}" for name in shares),
        ]
        for row in rows
    ]
    print()
    headings = ["exposure × loss" if name == "lost" and "exposure" in counts else name for name in counts]
    print_table(title, [*texts, *headings, *shares], cells)
