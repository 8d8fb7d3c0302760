"""The aggregation scenario: fit at each level and predict the firms; fit at one level and predict all the others."""

from typing import Any

from fedrecon.analysis.distributions import by_degree, ks_distance
from fedrecon.analysis.validation import compare_degrees
from fedrecon.api.embedded import Embedding, embed
from fedrecon.api.ensemble import Fit
from fedrecon.api.fitted import estimate
from fedrecon.model.fit import NoFitError
from fedrecon.model.neighbours import observed_neighbours
from fedrecon.network import Network

FIRMS = "firms"
_RANDOM_LEVELS = 3


def by_level(world: Network, seed: int) -> dict[str, Any]:
    """For dcIN and scIN, a row for each level from the firms up.

    `link_error` and `ks_*` are those at the firm level, of the δ fitted at the row's level. `predicted` is the row's
    level under the δ fitted at `reference`: the sectors, or if there is none there, the nearest finer level with one.
    """
    result = {}
    for model in ("dcin", "scin"):
        firms = embed(world, model)
        levels = {name: firms if name == FIRMS else firms.coarsen(name) for name in _level_names(world, seed)}
        rows, fits = [], {}
        for name, level in levels.items():
            row = {"level": name, "nodes": level.firms, "links": level.links, "density": level.links / _pairs(level)}
            try:
                fits[name] = estimate(level)
                rows.append(row | _at_firms(fits[name], firms))
            except NoFitError as error:
                rows.append(row | {"delta": None, "reason": error.cause})
        reference = next((name for name in reversed(fits) if not name.startswith("sector:")), None)
        for row, level in zip(rows, levels.values(), strict=True):
            row["predicted"] = None if reference is None else _predicted(fits[reference].predict(level))
        result[model] = {"reference": reference, "levels": rows}
    return result


def _level_names(world: Network, seed: int) -> list[str]:
    """Random groups whose sizes rise evenly in logarithm to a sector's, then sectors, then fewer and fewer digits."""
    per_sector = len(world.ids) / len(world.sectors)
    sizes = {round(per_sector ** (step / (_RANDOM_LEVELS + 1))) for step in range(1, _RANDOM_LEVELS + 1)} - {0, 1}
    digits = max(sum(letter.isdigit() for letter in code) for code in world.sectors)
    coarser = range(digits - 1, 1 if digits > 2 else 0, -1)
    seed %= 10**18
    return [FIRMS, *(f"random:{size}:{seed}" for size in sorted(sizes)), "sector", *(f"sector:{d}" for d in coarser)]


def _pairs(level: Embedding) -> int:
    return level.firms * (level.firms - 1 + level.self_loops)


def _at_firms(fit: Fit, firms: Embedding) -> dict[str, Any]:
    predicted = fit.predict(firms)
    degrees = predicted.degrees()
    return {
        "delta": fit.delta,
        "link_error": predicted.expected_links / predicted.links - 1,
        "ks_out": ks_distance(degrees.observed_out, degrees.expected_out),
        "ks_in": ks_distance(degrees.observed_in, degrees.expected_in),
    }


def _predicted(fit: Fit) -> dict[str, Any]:
    k, expected, links = fit.degrees(), fit.neighbour_degrees(), fit._nodes.counted()
    observed = observed_neighbours(links.supplier, links.buyer, fit.firms)
    return {
        "links": fit.expected_links,
        "density": fit.expected_links / _pairs(fit.embedding),
        "link_error": fit.expected_links / fit.links - 1,
        "degrees": {
            "out": compare_degrees(k.observed_out, k.expected_out),
            "in": compare_degrees(k.observed_in, k.expected_in),
        },
        "neighbour_degrees": {
            kind: {
                "observed": by_degree(seen, getattr(observed, kind)),
                "expected": by_degree(mean, getattr(expected, kind)),
            }
            for kind, seen, mean in (
                ("out_out", k.observed_out, k.expected_out),
                ("in_in", k.observed_in, k.expected_in),
            )
        },
    }
