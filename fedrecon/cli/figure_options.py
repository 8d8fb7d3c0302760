"""The options with which `validate` and `experiment` draw their figures."""

import functools
from collections.abc import Callable
from pathlib import Path

import click

from fedrecon.cli.options import PATH

_OPTIONS = (
    click.option("--report", "page", type=PATH, metavar="FILE", help="Also write the figures as one HTML page."),
    click.option("--figures", "folder", type=PATH, metavar="DIR", help="Also write each figure into this folder."),
    click.option("--figure-format", type=click.Choice(["svg", "png"]), default="svg", show_default=True),
)


def figure_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and hand them to the command as `figures: Figures | None`."""

    @functools.wraps(command)
    def with_figures(
        *args: object, page: Path | None, folder: Path | None, figure_format: str, **others: object
    ) -> None:
        if page is None and folder is None:
            return command(*args, figures=None, **others)
        from fedrecon.report.figures import Figures

        return command(*args, figures=Figures(page, folder, figure_format), **others)

    decorated: Callable[..., None] = with_figures
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
