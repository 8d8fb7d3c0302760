"""Options that several commands share."""

import functools
from collections.abc import Callable
from pathlib import Path

import click

from fedrecon.ingest.options import ROLES, ReadOptions

# The reader checks paths itself, so that a missing file is explained as it is everywhere else.
PATH = click.Path(path_type=Path, readable=False)

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
payments_argument = click.argument("payments", type=PATH)
firms_option = click.option(
    "--firms", type=PATH, metavar="FILE", help="The firms table. Without it, every account is a firm."
)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say how files are read, and hand them to the command as `options: ReadOptions`."""

    @functools.wraps(command)
    def with_options(*args: object, columns: dict[str, str], **others: object) -> None:
        command(*args, options=ReadOptions(columns=columns), **others)

    return click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=NAME",
        callback=_columns,
        help=f"The column that plays a role; repeat for each. Roles: {', '.join(ROLES)}.",
    )(with_options)


def _columns(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        role, _, name = pair.partition("=")
        if not name:
            raise click.BadParameter(f"{pair!r} is not of the form ROLE=NAME, as in amount=Betrag.")
        if columns.setdefault(role, name) != name:
            raise click.BadParameter(f"the role {role!r} is given two columns. Keep one.")
    return columns
