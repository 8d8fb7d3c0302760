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
from fedrecon.cli.output import tolerate_any_encoding
from fedrecon.cli.suggestions import SuggestingGroup
from fedrecon.storage.protected import one_command

# name: (module, one-line help), in the order that `--help` shows.
COMMANDS = {
    "demo": ("federated.simulate", "Run a three-bank study on a generated economy."),
    "inspect": ("pooled.inspect", "Show how a payments file is read."),
    "match": ("federated.match", "Find counterparties in a business register."),
    "fit": ("pooled.fit", "Fit δ to payments held in one place."),
    "simulate": ("federated.simulate", "Run a whole study on site folders, in one process."),
    "agent": ("federated.agent", "Take part in a study as a site."),
    "coordinator": ("federated.coordinator", "Run a study between sites."),
    "audit": ("federated.transcript", "Recompute a study from its transcript, offline."),
    "show": ("federated.show", "Print a transcript's entries for people to read."),
    "compare": ("federated.compare", "Set two studies side by side."),
    "report": ("federated.transcript", "Write a study's report as one HTML file."),
    "table": ("federated.transcript", "Write a study's input-output table."),
    "synthesize": ("federated.transcript", "Draw a network of invented firms from a transcript."),
    "sample": ("pooled.sample", "Draw networks from the fitted model."),
    "validate": ("pooled.validate", "Compare the reconstruction with the observed network."),
    "stress": ("shocks.stress", "Work out what firms, sectors and loans lose under a shock."),
    "risk": ("shocks.risk", "Work out how much is lost if any one firm fails."),
    "reconstruct": ("pooled.sample", "Build firm networks from an input-output table."),
    "experiment": ("pooled.validate", "Run the paper's scenarios on a payments file."),
}


class _LazyGroup(SuggestingGroup):
    parties = "agent", "coordinator"

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return cast(click.Command, getattr(import_module(f"fedrecon.cli.{COMMANDS[cmd_name][0]}"), cmd_name))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="fedrecon %(version)s")
def group() -> None:
    """Reconstruct a supply network across banks that cannot share their payments."""


def main(args: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit code."""

    def run() -> None:
        with one_command(), group.make_context("fedrecon", list(sys.argv[1:] if args is None else args)) as context:
            group.invoke(context)

    # Imports and messages make millions of small objects that stay, and the default would scan them again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # or the last collections, over the compiler's objects, take a third of a second
    tolerate_any_encoding()
    return run_guarded(run)
