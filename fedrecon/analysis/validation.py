"""Set a fitted model beside the network that it was fitted on, by the paper's measures."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fedrecon.analysis import influence as leontief
from fedrecon.analysis.distributions import Values, by_degree, ccdf, curve_gap, ks_distance, rank_correlation, tail
from fedrecon.analysis.prediction import link_prediction
from fedrecon.api.ensemble import Fit
from fedrecon.api.nodes import Nodes, require_network
from fedrecon.api.results import Sample, arcs
from fedrecon.errors import InputError
from fedrecon.model.draws import as_seed
from fedrecon.model.neighbours import Neighbours, observed_neighbours
from fedrecon.model.sample import Links, pick
from fedrecon.network import Network

SIDES = ("out", "in")


class _Measures(NamedTuple):
    """One network's values for each node, kept small, since those of all samples are held at once."""

    degrees: Values
    neighbours: Values
    influence: Values


def validate(fit: Fit, *, samples: int = 10, seed: int = 0, alpha: float = leontief.ALPHA) -> dict[str, Any]:
    """Degrees, neighbour degrees, link prediction and influence, with their curves, as plain numbers and lists.

    `observed` is the network, `expected` the model's expectation for each node, and `sampled` the samples pooled.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"is a {type(fit).__name__}, not a Fit", place="fit", remedy="Get one from `fedrecon.fit`.")
    if not fit.links:
        raise InputError("there are no observed links to compare with", remedy="Validate a fit to payments.")
    require_count(samples, "samples")
    leontief.require_alpha(alpha)
    nodes, flows = fit._nodes, fit._nodes.flows()
    observed = _measure(nodes, nodes.links, alpha)
    seeds = np.random.default_rng(as_seed(seed)).integers(1 << 63, size=samples)
    drawn = [_measure(nodes, fit._ensemble.sample(flows, nodes.origin, int(each)), alpha) for each in seeds]
    degrees, neighbours = fit.degrees(), fit.neighbour_degrees()
    expected = degrees.expected_out, degrees.expected_in

    def compare_neighbours(number: int, kind: str) -> dict[str, Any]:
        side = number // 2
        pooled = [draw.degrees[side] for draw in drawn], [draw.neighbours[number] for draw in drawn]
        curves = {
            "observed": by_degree(observed.degrees[side], observed.neighbours[number]),
            "expected": by_degree(expected[side], getattr(neighbours, kind)),
            "sampled": by_degree(*map(np.concatenate, pooled)),
        }
        return {"gap": curve_gap(curves["observed"], curves["sampled"]), **curves}

    influences = np.array([draw.influence for draw in drawn])
    return {
        **{name: getattr(fit, name) for name in ("model", "delta", "firms", "links", "expected_links")},
        **{"samples": samples, "seed": seed, "warnings": list(fit.warnings)},
        "degrees": {
            name: compare_degrees(observed.degrees[k], expected[k], np.concatenate([d.degrees[k] for d in drawn]))
            for k, name in enumerate(SIDES)
        },
        "neighbour_degrees": {kind: compare_neighbours(k, kind) for k, kind in enumerate(Neighbours._fields)},
        **link_prediction(fit),
        "influence": {
            "alpha": alpha,
            "ks": ks_distance(observed.influence, influences.ravel()),
            "rank_correlation": rank_correlation(observed.influence, influences.mean(axis=0, dtype=np.float64)),
            "observed": ccdf(observed.influence),
            "sampled": ccdf(influences.ravel()),
        },
    }


def influence(network: Network, alpha: float = leontief.ALPHA) -> pa.Table:
    """Columns `firm, influence`: v = (α/n)(I - (1-α)Wᵀ)⁻¹ 1, where W holds the clients' input shares among them."""
    require_network(network)
    clients = network.clients()
    index = np.cumsum(clients) - 1
    links = Links(network.supplier, network.buyer, network.supplier, network.amount)
    supplier, buyer, _, amount = pick(links, clients[network.supplier] & clients[network.buyer])
    if isinstance(network, Sample) and network.undirected:
        raise InputError(
            "influence follows the links' direction, and these have none", remedy="Give a directed network."
        )
    values = leontief.influence(index[supplier], index[buyer], amount, int(clients.sum()), alpha)
    return pa.table({"firm": network.ids.filter(clients), "influence": values})


def compare_degrees(observed: Values, expected: Values, sampled: Values | None = None) -> dict[str, Any]:
    """Each distribution, with its KS distance from the observed one, and its tail from where that one's starts."""
    fitted = tail(observed)
    result: dict[str, Any] = {"observed": {"tail": fitted, **ccdf(observed)}}
    for name, values in (("expected", expected), ("sampled", sampled)):
        if values is not None:
            result[name] = {
                "ks": ks_distance(observed, values),
                "tail": fitted and tail(values, fitted["from"]),
                **ccdf(values),
            }
    return result


def require_count(count: int, name: str) -> None:
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"is {count!r}", place=name, remedy="Give a whole number, 1 or more.")


def _measure(nodes: Nodes, links: Links, alpha: float) -> _Measures:
    clients = nodes.network.clients()
    index, count = (np.cumsum(clients) - 1).astype(np.int32), int(clients.sum())
    supplier, buyer, _, amount = arcs(nodes, nodes.as_counted(links))
    supplier, buyer = index[supplier], index[buyer]
    return _Measures(
        np.array([np.bincount(end, minlength=count) for end in (supplier, buyer)], dtype=np.int32),
        np.array(observed_neighbours(supplier, buyer, count), dtype=np.float32),
        leontief.influence(supplier, buyer, amount, count, alpha).astype(np.float32),
    )
