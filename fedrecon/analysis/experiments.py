"""The paper's scenarios, on any network. Results are plain numbers and lists."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fedrecon.analysis.distributions import ccdf
from fedrecon.analysis.levels import by_level
from fedrecon.analysis.splits import row_splits
from fedrecon.analysis.validation import require_count, validate
from fedrecon.api.coarse import coarsen
from fedrecon.api.embedded import Embedding, embed, embedding_of, require_choice
from fedrecon.api.fitted import estimate
from fedrecon.api.nodes import network_of, require_network
from fedrecon.arrow import take
from fedrecon.model.draws import as_seed
from fedrecon.model.embedding import accumulate
from fedrecon.model.fit import NoFitError
from fedrecon.model.information import CASES, STRIPED, Cells, Firms, like_log_normal, log_normal_of, share_out
from fedrecon.model.order import as_floats, as_ints
from fedrecon.model.sample import Links
from fedrecon.network import Network
from fedrecon.progress import SILENT, Progress

SCENARIOS = ("models", "row", "levels", "information")


def experiment(
    network: Network,
    scenarios: Iterable[str] = SCENARIOS,
    *,
    samples: int = 10,
    splits: int = 25,
    seed: int = 0,
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """Run the named scenarios: `models`, `row`, `levels` and `information`.

    The links among the clients play the complete network, one for each pair, and sectors play the layers.
    """
    require_network(network)
    scenarios = [scenarios] if isinstance(scenarios, str) else list(scenarios)
    for name in scenarios:
        require_choice("scenario", name, SCENARIOS)
    require_count(samples, "samples")
    require_count(splits, "splits")
    as_seed(seed)
    world = among_clients(network)
    estimate(embed(world, "dcin"))  # where not even this fits, no scenario can
    run: dict[str, Callable[[], dict[str, Any]]] = {
        "models": lambda: _models(world, samples, seed),
        "row": lambda: row_splits(world, splits, seed),
        "levels": lambda: by_level(world, seed),
        "information": lambda: _information(world, samples, seed),
    }
    result: dict[str, Any] = {"firms": len(world.ids), "links": len(world.amount), "seed": seed}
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


def _models(world: Network, samples: int, seed: int) -> dict[str, Any]:
    return {model: _validated(embed(world, model), samples, seed) for model in ("dcin", "scin", "dcgm", "scgm")}


def _information(world: Network, samples: int, seed: int) -> dict[str, Any]:
    """Each case's free ensemble, with δ fitted to the firm-level links, so that only the embeddings differ."""
    graph, count, rng = coarsen(world, "sector"), len(world.ids), np.random.default_rng(seed)
    table = Cells(len(graph.groups), graph.supplier, graph.buyer, graph.amount)
    sales, purchases = (as_floats(np.bincount(end, world.amount, count)) for end in (world.supplier, world.buyer))
    stripes = accumulate(world.buyer, world.sector[world.supplier], world.amount, count, table.sectors).entries
    true = Firms(world.sector, sales, purchases, stripes)
    drawn = Firms(world.sector, like_log_normal(sales, rng), like_log_normal(purchases, rng))
    cases = {}
    for case in CASES:
        model = "scin" if case in STRIPED else "dcin"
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
