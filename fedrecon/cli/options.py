"""Options that several commands share."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from fedrecon.cli.help import ReadingOption, help_reading_option
from fedrecon.cli.output import warn
from fedrecon.ingest.notices import listening
from fedrecon.ingest.options import CHOICES, DEFAULT_MEMORY, LISTS, ROLES, ReadOptions

# The reader checks paths itself, so that a missing file is explained as it is everywhere else.
PATH = click.Path(path_type=Path, readable=False)

MODEL_HELP = (
    "scin matches what firms sell to what others buy, and dcin uses their total sizes alone. "
    "scgm and dcgm are the same as gravity models."
)
FITNESS_HELP = "Size firms by their sales and purchases (money), or by their numbers of trading partners (links)."

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
balanced_option = click.option(
    "--balanced", is_flag=True, help="Give each trading firm a link, and amounts near its own sales and purchases."
)
payments_argument = click.argument("payments", type=PATH)
firms_option = click.option(
    "--firms", type=PATH, metavar="FILE", help="The firms table. Without it, every account is a firm."
)


_Command = Callable[..., None]
_TABLE = {
    "encoding": ("NAME", "The code page of text that is not Unicode.  [default: cp1252]"),
    "separator": ("CHAR", "A CSV separator other than the usual ones."),
    "sheet": ("NAME", "The sheet, where a workbook has several that fit."),
    "decimal": (None, "The decimal mark, where the amounts do not show it."),
}
_IO_TABLE = {"select": ("COLUMN=VALUE", "The year, unit or country, where an input-output file has several.")}
_SITE = {
    "exclude_purpose": ("CODES", "Leave out payments with these purpose codes, such as SALA,TAXS."),
    "negative": (None, "What a negative amount from payer to payee is, where the rows do not show it."),
    "date_order": (None, "The order of day, month and year, where the dates do not show it."),
    "rates": ("FILE", "Convert currencies: a table of currency and rate."),
    "banks": ("FILE", "Find counterparties' sites: a table of code (IBAN bank code or BIC) and site."),
    "engine": (None, "What adds up the payments.  [default: duckdb]"),
    "spark_url": ("URL", "A Spark master, or a Spark Connect server (sc://...).  [default: local[*]]"),
    "memory": ("SIZE", f"What adding up may take before it spills to disk.  [default: from {DEFAULT_MEMORY}]"),
}
_ALONE = {
    "period": ("DAYS", "Keep only these days: 2022, 2022-Q1, 2022-03 or 2022-01-01..2022-06-30."),
    "currency": ("CODE", "Keep only this currency, or convert to it if there are --rates."),
    "classification": ("NACE|FILE", "Read sectors as codes of NACE, or of a table of code and parent."),
    "own_site": ("NAME", "The bank whose payments these are, as the firms table names it."),
}


def _reading(offered: Mapping[str, tuple[str | None, str]]) -> Callable[[_Command], _Command]:
    """Add options that say how files are read, hand them on as `options: ReadOptions`, and show reading's warnings."""

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def with_options(*args: object, columns: dict[str, str], **others: Any) -> None:
            chosen = {name: others.pop(name) for name in offered}
            with listening(warn):
                command(*args, options=ReadOptions(columns=columns, **chosen), **others)

        decorated: _Command = help_reading_option(with_options)
        for name, (metavar, text) in reversed(list(offered.items())):
            kind = click.Choice(CHOICES[name]) if name in CHOICES else str
            flag = f"--{name.replace('_', '-')}"
            cls = click.Option if name == "own_site" else ReadingOption  # it changes what a command does
            option = click.option(flag, cls=cls, type=kind, metavar=metavar, multiple=name in LISTS, help=text)
            decorated = option(decorated)
        return click.option(
            "--column",
            "columns",
            cls=ReadingOption,
            multiple=True,
            metavar="ROLE=NAME",
            callback=_columns,
            help=f"The column that plays a role; repeat for each. Roles: {', '.join(ROLES)}.",
        )(decorated)

    return decorate


reading_options = _reading({**_TABLE, **_ALONE, **_SITE, **_IO_TABLE})
site_reading_options = _reading({**_TABLE, **_SITE})
"""For a command with `study_options`, where the study sets the period, the currency and the classification."""
table_options = _reading({**_TABLE, **_IO_TABLE})
"""For a command that reads no payments."""


def _columns(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        role, _, name = pair.partition("=")
        if not name:
            raise click.BadParameter(f"{pair!r} is not of the form ROLE=NAME, as in amount=Betrag.")
        if columns.setdefault(role, name) != name:
            raise click.BadParameter(f"the role {role!r} is given two columns. Keep one.")
    return columns
