"""Keeps `--help` short: the options for reading files are only named there, and `--help-reading` explains them."""

import textwrap

import click


class ReadingOption(click.Option):
    """An option that says how a file is read. Most files need none."""


def _reading_options(context: click.Context) -> list[ReadingOption]:
    return [option for option in context.command.params if isinstance(option, ReadingOption)]


def _explain_reading(context: click.Context, parameter: click.Parameter, given: bool) -> None:
    if not given or context.resilient_parsing:
        return
    formatter = context.make_formatter()
    with formatter.section("Options for reading files"):
        formatter.write_dl(
            list(filter(None, (option.get_help_record(context) for option in _reading_options(context))))
        )
    click.echo(formatter.getvalue().rstrip("\n"))
    context.exit()


help_reading_option = click.option(
    "--help-reading",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_explain_reading,
    help="Explain the options for reading files, and exit.",
)


class ReadingCommand(click.Command):
    """A command that has options for reading files."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        others = [one for one in self.get_params(ctx) if type(one) is click.Option]
        with formatter.section("Options"):
            formatter.write_dl(list(filter(None, (one.get_help_record(ctx) for one in others))))
        with formatter.section("Options for reading files (see --help-reading)"):
            flags = "  ".join(option.opts[0] for option in _reading_options(ctx))
            indent = " " * formatter.current_indent
            lines = textwrap.wrap(flags, formatter.width - len(indent), break_on_hyphens=False)
            formatter.write("".join(f"{indent}{line}\n" for line in lines))
