"""What the commands that start or show a study share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.options import FITNESS_HELP, MODEL_HELP, PATH
from fedrecon.cli.output import note, print_json, print_pairs, step, warn
from fedrecon.model.names import MODELS, SIZES
from fedrecon.progress import Progress

if TYPE_CHECKING:
    from fedrecon.protocol.settings import Settings

PROGRESS = Progress(step, note, warn)

CLASSIFICATION = "fedrecon.classification"
"""Under this key, click's `meta` has the classification as it was typed. A study keeps only its codes."""

_RULES = ("min_firms", "min_counterparties", "dominance")
_OPTIONS: dict[str, tuple[Any, str]] = {
    "period": (str, "The days whose payments count: 2022, 2022-Q1, 2022-03 or 2022-01-01..2022-06-30."),
    "currency": (str, "The currency of every amount, such as EUR."),
    "classification": (str, "The sector codes: NACE, or a table with the columns code and parent."),
    "level": (int, "Blurred study: how fine the sectors are, such as 2 for NACE's divisions.  [default: the finest]"),
    "min_firms": (int, "The fewest clients that must be behind an amount.  [default: 10]"),
    "min_counterparties": (int, "The fewest firms that those clients must trade with.  [default: 3]"),
    "dominance": (float, "Masked or open study: the most that two firms may hold of an amount.  [default: 0.85]"),
    "min_sites": (int, "Masked study: at how many banks an amount must meet those rules.  [default: 2]"),
    "model": (click.Choice(["scin", "dcin", "scgm", "dcgm"]), f"{MODEL_HELP}  [default: scin]"),
    "scope": (
        click.Choice(["cross", "within"]),
        "Count links within and between banks (cross), or only within each.  [default: cross]",
    ),
    "fitness": (click.Choice(["money", "links"]), f"Blurred or masked study. {FITNESS_HELP}  [default: money]"),
    "products": (PATH, "Blurred or masked study: a table with the column code, if payments name products."),
    "samples": (int, "How many networks each bank draws from the model.  [default: 1]"),
    "seed": (int, "The seed of those networks.  [default: 0]"),
    "economy_firms": (int, "How many firms the whole economy has. It narrows the interval of δ."),
}


def study_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that set a study, and hand them to the command as `settings: Settings`."""

    @functools.wraps(command)
    def with_settings(*args: object, config: Path | None, masked: bool, blurred: bool, **others: Any) -> None:
        from fedrecon.ingest.study_terms import study_settings
        from fedrecon.storage.settings_file import read_values

        remedy = "Correct that setting."
        values = {} if config is None else read_values(config, remedy, toml=True)
        values.pop("version", None)
        values |= {name: True for name, given in (("masked", masked), ("blurred", blurred)) if given}
        for name in ("classification", "products"):  # a path in the file starts at its folder, and an option's here
            if config and isinstance(values.get(name), str) and values[name].upper() != "NACE":
                values[name] = config.parent / values[name]
        for name in _OPTIONS:
            if (value := others.pop(name)) is not None:
                table = values.setdefault("rules", {}) if name in _RULES else values
                if isinstance(table, dict):
                    table[name] = value
        click.get_current_context().meta[CLASSIFICATION] = values.get("classification")
        place = "the study's options" if config is None else f"{config}, or the options that override it"
        command(*args, settings=study_settings(values, Path(), place=place, remedy=remedy), **others)

    decorated: Callable[..., None] = with_settings
    for name, (kind, text) in reversed(_OPTIONS.items()):
        decorated = click.option(f"--{name.replace('_', '-')}", type=kind, help=text)(decorated)
    config = click.option("--config", type=PATH, metavar="FILE", help="The settings as TOML. Options override it.")
    blurred = click.option(
        "--blurred", is_flag=True, help="Show only sums over all sites, with a complete, blurred table. Recommended."
    )
    masked = click.option(
        "--masked", is_flag=True, help="Show only sums over all sites, and leave out what one or two firms dominate."
    )
    return blurred(masked(config(decorated)))


def note_if_open(settings: "Settings") -> None:
    if not settings.masked:
        note(
            "With neither --blurred nor --masked, every member will see each other's aggregates, "
            "such as its turnover by sector to 0.1%."
        )


names_option = click.option(
    "--classification", type=PATH, metavar="FILE", help="A table with the columns code and name, to name the sectors."
)


def sector_names(classification: Path | None) -> dict[str, str] | None:
    if classification is None:
        return None
    from fedrecon.ingest.firms.sector_names import read_sector_names

    return read_sector_names(classification)


def result_pairs(result: dict[str, Any]) -> dict[str, object]:
    from fedrecon.protocol.plain_terms import KINDS, SCOPES

    interval, protocol = result["interval"], result.get("protocol", 1)
    pairs = {
        "kind": KINDS["blurred" if protocol == 3 else "masked" if protocol == 2 else "open"],
        "model": MODELS[result["model"]],
        "links counted": SCOPES[result["scope"]],
        **({"firms sized by": SIZES[result["fitness"]]} if "fitness" in result else {}),
        "δ": result["delta"] or f"none. {result['no_delta']}",
        "95% interval": interval and f"{interval[0]:.4g} to {interval[1]:.4g}",
        "sites": result["sites"],
        "their clients": result["firms"],
        "links among those": result["links"],
    }
    if result["delta"] and "protocol" not in result:
        pairs["links fitted"] = f"{result['links_fitted']:,} ({result['share_left']:.1%} left the fit)"
        pairs["links estimated"] = f"{result['links_stood_in']:,} ({result['share_stood_in']:.1%})"
    return pairs


def show_result(result: dict[str, Any], as_json: bool, **more: object) -> None:
    """Print a study's result, with its warnings on stderr."""
    for warning in filter(None, [*result["warnings"], result["no_delta"]]):
        warn(warning)
    if as_json:
        print_json(result)
    else:
        print_pairs({**result_pairs(result), **more})
