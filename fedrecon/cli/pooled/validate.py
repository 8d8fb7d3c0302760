"""fedrecon validate and fedrecon experiment"""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.help import ReadingCommand
from fedrecon.cli.options import PATH, balanced_option, firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs, print_table, step
from fedrecon.cli.pooled.fit import STEPS, fitness_option, fitted, model_options, read, seed_option, with_options
from fedrecon.ingest.options import ReadOptions

if TYPE_CHECKING:
    from fedrecon.api.fitted import Choices
    from fedrecon.report.figures import Figures

# Each line of the table, and where its figure is in a result.
_MEASURES = {
    "δ": "delta",
    "observed links": "links",
    "expected links": "expected_links",
    **{
        f"{side}-degree: {label}": f"degrees {side} {path}"
        for side in ("out", "in")
        for label, path in (
            ("KS, expected", "expected ks"),
            ("KS, sampled", "sampled ks"),
            ("tail exponent, observed", "observed tail exponent"),
            ("tail exponent, sampled", "sampled tail exponent"),
        )
    },
    **{
        f"neighbour degree {own}-{other}: gap": f"neighbour_degrees {own}_{other} gap"
        for own in ("out", "in")
        for other in ("out", "in")
    },
    "ROC area": "roc area",
    "precision-recall area": "precision_recall area",
    "held-out links: ROC area": "held_out roc area",
    "held-out links: precision-recall area": "held_out precision_recall area",
    "trading firms left unlinked": "trade unlinked",
    "median error in a firm's sales": "trade sales_error",
    "median error in its purchases": "trade purchases_error",
    "influence: KS": "influence ks",
    "influence: rank correlation": "influence rank_correlation",
}
_OF_RISK = {
    "systemic risk: KS": "risk ks",
    "systemic risk: rank correlation": "risk rank_correlation",
    "systemic risk: riskiest 1% found": "risk top_overlap",
}
_REGULARITIES = {
    "tail exponent of customers": ("out", "tail"),
    "tail exponent of suppliers": ("in", "tail"),
    "elasticity of customers to sales": ("out", "elasticity"),
    "elasticity of suppliers to purchases": ("in", "elasticity"),
}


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

    return with_options(with_figures, _OPTIONS)


samples_option = click.option(
    "--samples", type=click.IntRange(min=1), default=10, show_default=True, help="How many samples to pool."
)


@click.command(cls=ReadingCommand)
@payments_argument
@firms_option
@samples_option
@seed_option
@balanced_option
@click.option("--alpha", type=float, default=0.5, show_default=True, help="Labour's share, in the influence vector.")
@click.option(
    "--risk", is_flag=True, help="Also compare the firms' systemic risk indices. This is slow on a large network."
)
@reading_options
@model_options
@figure_options
@json_option
def validate(
    payments: Path,
    firms: Path | None,
    samples: int,
    seed: int,
    balanced: bool,
    alpha: float,
    risk: bool,
    choices: "Choices",
    options: ReadOptions,
    figures: "Figures | None",
    as_json: bool,
) -> None:
    """Compare the fitted model with the observed network. With --json, the result has the curves too."""
    from fedrecon.validation import measures

    fit = fitted(read(payments, firms, options), choices)
    with step(f"Measuring the network and {samples:,} samples"):
        result = measures.validate(fit, samples=samples, seed=seed, alpha=alpha, balanced=balanced, risk=risk)
    if figures:
        with step("Drawing the figures"):
            figures.of_validation(result)
    if as_json:
        print_json(result)
        return
    print_measures(None, {fit.model: result})
    rows = []
    for label, (side, name) in _REGULARITIES.items():
        found = result["regularities"][side]
        national = " to ".join(map(str, found["national"][name]))
        rows.append((label, figure(found, f"observed {name}"), figure(found, f"sampled {name}"), national))
    print()
    print_table(None, ["regularity", "observed", "sampled", "national networks"], rows)
    print(
        "The national ranges are second-hand: ascribed to Bacilieri et al. (2023), and not checked against their text."
    )


def print_measures(title: str | None, results: Mapping[str, Mapping[str, Any]]) -> None:
    """A column for each result of `validate`."""
    measures = _MEASURES | (_OF_RISK if any("risk" in result for result in results.values()) else {})
    rows = [[label, *(figure(result, path) for result in results.values())] for label, path in measures.items()]
    print_table(title, ["measure", *results], rows)
    for name, result in results.items():
        if "reason" in result:
            print(f"{name}: {result['reason']}")
    if any(result.get("fitness") == "links" for result in results.values()):
        print(
            "Each firm's number of partners is an input, so matching degrees is no prediction. See the held-out links."
        )


def figure(result: Any, path: str) -> float | None:
    """The number at a path of keys, to three digits unless it is a count. None where there is none."""
    for key in path.split():
        result = result.get(key) if isinstance(result, Mapping) else None
    if isinstance(result, float):
        return round(result) if abs(result) >= 1000 else float(f"{result:.3g}")
    return result if isinstance(result, int) else None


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


@click.command(cls=ReadingCommand)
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
@fitness_option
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
    fitness: str,
    splits: int,
    seed: int,
    options: ReadOptions,
    figures: "Figures | None",
    as_json: bool,
) -> None:
    """Run the paper's scenarios on the links among the clients. With --json, the result has the curves too."""
    from fedrecon.validation import experiments

    network = read(payments, firms, options)
    result = experiments.experiment(
        network, scenarios or _PRINT, samples=samples, splits=splits, seed=seed, progress=STEPS, fitness=fitness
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
