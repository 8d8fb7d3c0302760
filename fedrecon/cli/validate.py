"""fedrecon validate"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.figure_options import figure_options
from fedrecon.cli.model_options import fitted, model_options, read, samples_option, seed_option
from fedrecon.cli.options import firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_table, step
from fedrecon.ingest.options import ReadOptions

if TYPE_CHECKING:
    from fedrecon.api.choices import Choices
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
    "influence: KS": "influence ks",
    "influence: rank correlation": "influence rank_correlation",
}


@click.command()
@payments_argument
@firms_option
@samples_option
@seed_option
@click.option("--alpha", type=float, default=0.5, show_default=True, help="Labour's share, in the influence vector.")
@reading_options
@model_options
@figure_options
@json_option
def validate(
    payments: Path,
    firms: Path | None,
    samples: int,
    seed: int,
    alpha: float,
    choices: "Choices",
    options: ReadOptions,
    figures: "Figures | None",
    as_json: bool,
) -> None:
    """Compare the fitted model with the observed network. With --json, the result has the curves too."""
    from fedrecon.analysis import validation

    fit = fitted(read(payments, firms, options), choices)
    with step(f"Measuring the network and {samples:,} samples"):
        result = validation.validate(fit, samples=samples, seed=seed, alpha=alpha)
    if figures:
        with step("Drawing the figures"):
            figures.of_validation(result)
    if as_json:
        print_json(result)
    else:
        print_measures(None, {fit.model: result})


def print_measures(title: str | None, results: Mapping[str, Mapping[str, Any]]) -> None:
    """A column for each result of `validate`."""
    rows = [[label, *(figure(result, path) for result in results.values())] for label, path in _MEASURES.items()]
    print_table(title, ["measure", *results], rows)
    for name, result in results.items():
        if "reason" in result:
            print(f"{name}: {result['reason']}")


def figure(result: Any, path: str) -> float | None:
    """The number at a path of keys, to three digits unless it is a count. None where there is none."""
    for key in path.split():
        result = result.get(key) if isinstance(result, Mapping) else None
    if isinstance(result, float):
        return round(result) if abs(result) >= 1000 else float(f"{result:.3g}")
    return result if isinstance(result, int) else None
