"""The paper's scenarios, on any network. Results are plain numbers and lists."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fedrecon.api.embedded import Embedding, embed, embedding_of, require_choice
from fedrecon.api.ensemble import Fit, condition, fit_of
from fedrecon.api.fitted import estimate
from fedrecon.api.inputs.tables import NetworkLike, as_network
from fedrecon.api.results import coarsen
from fedrecon.api.scale.nodes import network_of
from fedrecon.model import information
from fedrecon.model.arrays import Mask
from fedrecon.model.embedding import accumulate
from fedrecon.model.fit import NoFitError
from fedrecon.model.information import FirmTraits, SharedCells, like_log_normal, log_normal_of, share_out
from fedrecon.model.link import INVARIANT
from fedrecon.model.order import as_floats, as_ints
from fedrecon.model.sampling.draws import as_seed
from fedrecon.model.sampling.links import Links
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.neighbours import observed_neighbours
from fedrecon.model.sums.pairsum import links_curve
from fedrecon.network import Network
from fedrecon.progress import SILENT, Progress
from fedrecon.storage.arrow import take
from fedrecon.validation.distributions import by_degree, ccdf, ks_distance
from fedrecon.validation.measures import compare_degrees, require_count, validate

SCENARIOS = ("models", "row", "levels", "information")
FIRMS = "firms"
_RANDOM_LEVELS = 3
OBSERVED = 0.7
ROWS = ("ignore", "strengths", "node", "sectors")


def experiment(
    network: NetworkLike,
    scenarios: Iterable[str] = SCENARIOS,
    *,
    samples: int = 10,
    splits: int = 25,
    seed: int = 0,
    progress: Progress = SILENT,
    fitness: str = "money",
) -> dict[str, Any]:
    """Run the named scenarios: `models`, `row`, `levels` and `information`.

    The links among the clients play the complete network, one for each pair, and sectors play the layers.
    `information` shares out a table of money, whatever the `fitness`.

    >>> list(fedrecon.experiment(fedrecon.read("payments.csv", "firms.csv"), "models", samples=1)["models"])
    ['dcin', 'scin', 'dcgm', 'scgm']
    """
    network = as_network(network)
    scenarios = [scenarios] if isinstance(scenarios, str) else list(scenarios)
    for name in scenarios:
        require_choice("scenario", name, SCENARIOS)
    require_count(samples, "samples")
    require_count(splits, "splits")
    as_seed(seed)
    world = among_clients(network)
    estimate(embed(world, "dcin", fitness=fitness))  # where not even this fits, no scenario can
    run: dict[str, Callable[[], dict[str, Any]]] = {
        "models": lambda: _models(world, samples, seed, fitness),
        "row": lambda: row_splits(world, splits, seed, fitness),
        "levels": lambda: by_level(world, seed, fitness),
        "information": lambda: _information(world, samples, seed),
    }
    result: dict[str, Any] = {"firms": len(world.ids), "links": len(world.amount), "seed": seed, "fitness": fitness}
    for name in dict.fromkeys(scenarios):
        with progress.step(f"Running the scenario {name}"):
            result[name] = run[name]()
    return result


def among_clients(network: Network) -> Network:
    """The clients alone. Those of unknown sector make up one more."""
    graph, clients = coarsen(network, "sector"), network.clients()
    index, inner = as_ints(np.cumsum(clients) - 1), clients[network.supplier] & clients[network.buyer]
    supplier, buyer = index[network.supplier[inner]], index[network.buyer[inner]]
    links = Links(supplier, buyer, np.zeros_like(supplier), network.amount[inner])
    return network_of(take(network.ids, np.flatnonzero(clients)), graph.group[clients], graph.groups, links)


def _models(world: Network, samples: int, seed: int, fitness: str) -> dict[str, Any]:
    models = ("dcin", "scin", "dcgm", "scgm")
    return {model: _validated(embed(world, model, fitness=fitness), samples, seed) for model in models}


def _information(world: Network, samples: int, seed: int) -> dict[str, Any]:
    """Each case's free ensemble, with δ fitted to the firm-level links, so that only the embeddings differ."""
    graph, count, rng = coarsen(world, "sector"), len(world.ids), np.random.default_rng(seed)
    table = SharedCells(len(graph.groups), graph.supplier, graph.buyer, graph.amount)
    sales, purchases = (as_floats(np.bincount(end, world.amount, count)) for end in (world.supplier, world.buyer))
    stripes = accumulate(world.buyer, world.sector[world.supplier], world.amount, count, table.sectors).strengths
    true = FirmTraits(world.sector, sales, purchases, stripes)
    drawn = FirmTraits(world.sector, like_log_normal(sales, rng), like_log_normal(purchases, rng))
    cases = {}
    for case in information.CASES:
        model = "scin" if case in information.STRIPED else "dcin"
        arrays = share_out(table, drawn if case == "distribution" else true, case)
        nodes = replace(embed(world, model)._nodes, plain=arrays, arrays=arrays)
        cases[case] = _validated(embedding_of(nodes, model, "ignore"), samples, seed)
    sizes = {}
    for name, size, like in (("sales", sales, drawn.sales), ("purchases", purchases, drawn.purchases)):
        mu, sigma = log_normal_of(size)
        sizes[name] = {"mu": mu, "sigma": sigma, "observed": ccdf(size), "drawn": ccdf(like)}
    return {"cases": cases, "log_normal": sizes}


def _validated(embedding: Embedding, samples: int, seed: int) -> dict[str, Any]:
    try:
        return validate(estimate(embedding), samples=samples, seed=seed)
    except NoFitError as error:
        return {"delta": None, "reason": error.cause}


def by_level(world: Network, seed: int, fitness: str) -> dict[str, Any]:
    """For dcIN and scIN, a row for each level from the firms up.

    `link_error` and `ks_*` are those at the firm level, of the δ fitted at the row's level. `predicted` is the row's
    level under the δ fitted at `reference`: the sectors, or if there is none there, the nearest finer level with one.
    """
    result = {}
    for model in ("dcin", "scin"):
        firms = embed(world, model, fitness=fitness)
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


def row_splits(world: Network, splits: int, seed: int, fitness: str) -> dict[str, Any]:
    """For each model and each way to treat ROW: every split's δ, and its error in the complete network's links."""
    rng, count = np.random.default_rng(seed), len(world.ids)
    seen = [rng.permutation(count) < round(OBSERVED * count) for _ in range(splits)]
    models: dict[str, Any] = {}
    for model in ("dcin", "scin"):
        whole = embed(world, model, fitness=fitness)
        try:
            delta = estimate(whole).delta
        except NoFitError as error:
            models[model] = {"delta": None, "reason": error.cause}
            continue
        curve = links_curve(whole._arrays)
        rows = {row: _summary([_trial(world, mask, whole, row, curve) for mask in seen]) for row in ROWS}
        models[model] = {"delta": delta, "rows": rows}
    return {"splits": splits, "observed_share": OBSERVED, "models": models, "strengths": _strengths(world, seen[0])}


def _trial(world: Network, seen: Mask, whole: Embedding, row: str, curve: Curve) -> dict[str, Any]:
    """Its δ is that of the `whole` network: with fitness from links, what carries over to other firms is δ / Y."""
    try:
        fit = estimate(embed(_with_clients(world, seen), whole.model, row, fitness=whole.fitness))
    except NoFitError as error:
        return {"delta": None, "reason": error.cause}
    delta = fit._ensemble.delta * (_total(whole) / _total(fit.embedding))
    links = curve.at(delta, INVARIANT)
    if row == "sectors":
        others = embed(_with_clients(world, ~seen), whole.model, fitness=whole.fitness)
        hidden = fit_of(others, "given", delta * (_total(others) / _total(whole)))
        links += condition(hidden, "sector").expected_links - hidden.expected_links
    trial = {"delta": delta, "link_error": links / len(world.amount) - 1}
    if row in ("ignore", "strengths"):
        k = fit.degrees()
        trial |= {
            "ks_out": ks_distance(k.observed_out, k.expected_out),
            "ks_in": ks_distance(k.observed_in, k.expected_in),
        }
    return trial


def _total(embedding: Embedding) -> float:
    return 1.0 if embedding._counts is None else max(float(embedding._counts.plain.purchases.value.sum()), 1.0)


def _summary(trials: list[dict[str, Any]]) -> dict[str, Any]:
    """The medians over the splits that gave a δ, the range of the error, and the trials themselves."""
    fitted = [trial for trial in trials if trial["delta"] is not None]
    medians = {name: float(np.median([trial[name] for trial in fitted])) for name in (fitted[0] if fitted else ())}
    errors = [trial["link_error"] for trial in fitted]
    return {
        "fitted": len(fitted),
        "median": medians,
        "link_error_range": [min(errors), max(errors)] if errors else None,
        "trials": trials,
    }


def _strengths(world: Network, seen: Mask) -> dict[str, Any]:
    """The observed firms' sales and purchases in one split, with their ROW flows and without."""
    inner = seen[world.supplier] & seen[world.buyer]
    return {
        name: {
            "with_row": ccdf(np.bincount(end, world.amount, len(seen))[seen]),
            "without_row": ccdf(np.bincount(end, world.amount * inner, len(seen))[seen]),
        }
        for name, end in (("sales", world.supplier), ("purchases", world.buyer))
    }


def _with_clients(world: Network, clients: Mask) -> Network:
    return replace(world, site=np.where(clients, np.int32(0), np.int32(-1)), sites=("observed",))
