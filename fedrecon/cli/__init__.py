"""The command line. A command's module is imported only when it runs, so that `--help` starts at once."""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import cast

import click

from fedrecon._version import __version__
from fedrecon.cli.failures import run_guarded
from fedrecon.cli.streams import tolerate_any_encoding

# name: (module, attribute, one-line help), in the order that `--help` shows.
COMMANDS = {
    "demo": ("fedrecon.cli.demo", "demo", "Run a three-bank study on a generated economy."),
    "inspect": ("fedrecon.cli.inspect", "inspect", "Show how a payments file is read."),
    "fit": ("fedrecon.cli.fit", "fit", "Fit δ to payments held in one place."),
    "simulate": ("fedrecon.cli.simulate", "simulate", "Run a whole study on site folders, in one process."),
    "agent": ("fedrecon.cli.agent", "agent", "Take part in a study as a site."),
    "coordinator": ("fedrecon.cli.coordinator", "coordinator", "Run a study between sites."),
    "audit": ("fedrecon.cli.audit", "audit", "Recompute a study from its transcript, offline."),
    "report": ("fedrecon.cli.report", "report", "Write a study's report as one HTML file."),
    "synthesize": ("fedrecon.cli.synthesize", "synthesize", "Draw a network of invented firms from a transcript."),
    "sample": ("fedrecon.cli.sample", "sample", "Draw networks from the fitted model."),
    "validate": ("fedrecon.cli.validate", "validate", "Compare the reconstruction with the observed network."),
    "reconstruct": ("fedrecon.cli.reconstruct", "reconstruct", "Build firm networks from an input-output table."),
    "experiment": ("fedrecon.cli.experiment", "experiment", "Run the paper's scenarios on a payments file."),
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, attribute, _ = COMMANDS[cmd_name]
        return cast(click.Command, getattr(import_module(module), attribute))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, _, summary) in COMMANDS.items()])


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="fedrecon %(version)s")
def group() -> None:
    """Reconstruct a supply network across banks that cannot share their payments."""


def main(args: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit code."""

    def run() -> None:
        with group.make_context("fedrecon", list(sys.argv[1:] if args is None else args)) as context:
            group.invoke(context)

    # Imports and messages make millions of small objects that stay, and the default would scan them again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # or the last collections, over the compiler's objects, take a third of a second
    tolerate_any_encoding()
    return run_guarded(run)
