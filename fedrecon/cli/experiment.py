"""fedrecon experiment"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.figure_options import figure_options
from fedrecon.cli.model_options import STEPS, read, samples_option, seed_option
from fedrecon.cli.options import firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs, print_table, step
from fedrecon.cli.validate import figure, print_measures
from fedrecon.ingest.options import ReadOptions

if TYPE_CHECKING:
    from fedrecon.report.figures import Figures


def _print_row(result: dict[str, Any]) -> None:
    rows: list[tuple[object, ...]] = []
    for model, found in result["models"].items():
        rows.append((model, "complete network", figure(found, "delta"), *[None] * 4))
        for row, trials in found.get("rows", {}).items():
            errors = (
                _percent(trials["median"].get("link_error")),
                " to ".join(map(_percent, trials["link_error_range"] or ())),
            )
            name = row if trials["fitted"] == result["splits"] else f"{row} (a δ in {trials['fitted']} splits)"
            distances = figure(trials, "median ks_out"), figure(trials, "median ks_in")
            rows.append((model, name, figure(trials, "median delta"), *errors, *distances))
    title = f"The rest of the world: medians of {result['splits']} splits, {result['observed_share']:.0%} observed"
    print_table(title, ["model", "ROW", "δ", "link error", "its range", "KS out", "KS in"], rows)


def _print_levels(result: dict[str, Any]) -> None:
    for number, (model, found) in enumerate(result.items()):
        columns = ["level", "nodes", "density", "δ", "firm-level link error", "KS out"]
        rows = [
            (
                level["level"],
                *(figure(level, name) for name in ("nodes", "density", "delta")),
                _percent(level.get("link_error")),
                figure(level, "ks_out"),
                _percent(figure(level, "predicted link_error")),
            )
            for level in found["levels"]
        ]
        if number:
            print()
        print_table(f"Levels of aggregation: {model}", [*columns, f"error with δ of {found['reference']}"], rows)
        for level in found["levels"]:
            if "reason" in level:
                print(f"{level['level']}: {level['reason']}")


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{round(share, 3) + 0.0:+,.1%}"


_PRINT: dict[str, Callable[[dict[str, Any]], None]] = {
    "models": lambda result: print_measures("The four models at one scale", result),
    "row": _print_row,
    "levels": _print_levels,
    "information": lambda result: print_measures("What is known of the firms", result["cases"]),
}


@click.command()
@payments_argument
@firms_option
@click.option(
    "--scenario",
    "scenarios",
    type=click.Choice(list(_PRINT)),
    multiple=True,
    help="Run this one; repeat for more.  [default: all]",
)
@samples_option
@click.option("--splits", type=click.IntRange(min=1), default=25, show_default=True, help="Random 70/30 ROW splits.")
@seed_option
@reading_options
@figure_options
@json_option
def experiment(
    payments: Path,
    firms: Path | None,
    scenarios: tuple[str, ...],
    samples: int,
    splits: int,
    seed: int,
    options: ReadOptions,
    figures: "Figures | None",
    as_json: bool,
) -> None:
    """Run the paper's scenarios on the links among the clients. With --json, the result has the curves too."""
    from fedrecon.analysis import experiments

    network = read(payments, firms, options)
    result = experiments.experiment(
        network, scenarios or _PRINT, samples=samples, splits=splits, seed=seed, progress=STEPS
    )
    if figures:
        with step("Drawing the figures"):
            figures.of_experiment(result)
    if as_json:
        print_json(result)
        return
    print_pairs({"firms": result["firms"], "links": result["links"]})
    for name, show in _PRINT.items():
        if name in result:
            print()
            show(result[name])
