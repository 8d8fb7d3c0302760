"""Set a fitted model beside the network that it was fitted on, by the paper's measures."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fedrecon.api.embedded import by_recipe
from fedrecon.api.ensemble import Fit
from fedrecon.api.fitted import estimate
from fedrecon.api.inputs.tables import NetworkLike, as_network
from fedrecon.api.results import Sample, arcs
from fedrecon.api.scale.nodes import Nodes
from fedrecon.errors import InputError
from fedrecon.model import influence as leontief
from fedrecon.model.arrays import Floats
from fedrecon.model.sampling.draws import as_seed
from fedrecon.model.sampling.links import Links, pick
from fedrecon.model.sums.neighbours import Neighbours, observed_neighbours
from fedrecon.model.sums.ranking import Ranking, rank
from fedrecon.shocks.essential import TOLERANCE
from fedrecon.shocks.systemic import index_of_links
from fedrecon.validation import distributions
from fedrecon.validation.distributions import Values, by_degree, ccdf, curve_gap, ks_distance, rank_correlation, tail

SIDES = ("out", "in")
HELD_OUT = 0.2
NATIONAL = {
    "out": {"tail": [1.4, 1.6], "elasticity": [0.3, 0.45]},
    "in": {"tail": [2.4, 2.7], "elasticity": [0.3, 0.45]},
}
"""Ranges in national supply networks, as ascribed to Bacilieri et al. (2023). Not checked against their text."""
_POINTS = 100


def link_prediction(fit: Fit) -> dict[str, Any]:
    """`roc` and `precision_recall`, each with its curve and its area. Self-loops take no part."""
    return _curves(*_ranking(fit, fit._nodes))


def held_out_prediction(fit: Fit, seed: int) -> dict[str, Any] | None:
    """The same for links that the embedding has not seen, among the pairs that have no other link.

    None where the nodes are groups, or the embedding was not made from a network.
    """
    recipe, whole = fit.embedding._recipe, fit._nodes
    if recipe is None or whole.coarse:
        return None
    network, clients = recipe.network, recipe.network.clients()
    hidden = np.random.default_rng([seed, 1]).random(len(network.amount)) < HELD_OUT
    kept = ~(hidden & clients[network.supplier] & clients[network.buyer])
    ends = {name: getattr(network, name) for name in ("supplier", "buyer", "amount", "product")}
    network = replace(network, **{name: end[kept] for name, end in ends.items() if end is not None})
    part = by_recipe(recipe._replace(network=network), fit.model, fit.embedding.row, fit.fitness)
    # One δ for all layers does not change the order of the pairs. One for each must not know the hidden links.
    blind = estimate(part, fit.method, per_layer=True) if isinstance(fit.delta, dict) else fit.predict(part)
    (pairs, links), (_, known) = _ranking(blind, whole), _ranking(blind, part._nodes)
    return {"share": HELD_OUT, "links": int((links - known).sum()), **_curves(pairs - known, links - known)}


def _curves(pairs: Floats, links: Floats) -> dict[str, Any]:
    pairs, links = pairs[pairs > 0], links[pairs > 0]
    found, tried = np.cumsum(links), np.cumsum(pairs)
    if not len(found) or found[-1] in (0, tried[-1]):
        return {"roc": None, "precision_recall": None}
    recall, precision = found / found[-1], found / tried
    false = (tried - found) / (tried[-1] - found[-1])
    steps = np.linspace(0, 1, _POINTS + 1)
    marks = np.searchsorted(recall, steps), np.searchsorted(false, steps), [max(len(found) - 2, 0), len(found) - 1]
    shown = np.unique(np.concatenate(marks))
    return {
        "roc": {
            "area": float(np.diff(false, prepend=0) @ (recall - links / found[-1] / 2)),
            "false_positive_rate": [0.0, *false[shown].tolist()],
            "true_positive_rate": [0.0, *recall[shown].tolist()],
        },
        "precision_recall": {
            "area": float(links @ precision / found[-1]),
            "recall": recall[shown].tolist(),
            "precision": precision[shown].tolist(),
        },
    }


def _ranking(fit: Fit, nodes: Nodes) -> Ranking:
    """All pairs in the order of the fit's probabilities, and among them the links of `nodes`."""
    ensemble = fit._counted
    links = arcs(nodes, nodes.counted())
    links = pick(links, links.supplier != links.buyer)
    link, layer, x, y = ensemble.terms(links.supplier, links.buyer)
    pairs = fit.firms * (fit.firms - 1.0)
    if not nodes.by_pair:
        own = fit._nodes.origin[layer] == links.layer[link]
        x, y = x[own], y[own]
        if nodes.network.product is not None or nodes.undirected:
            pairs *= len(nodes.layers)
    return rank(ensemble.embedding, pairs, len(links.amount), x, y)


class _Measures(NamedTuple):
    """One network's values for each node, kept small, since those of all samples are held at once."""

    degrees: Values
    neighbours: Values
    influence: Values
    strengths: Values
    risk: Values | None


def validate(
    fit: Fit,
    *,
    samples: int = 10,
    seed: int = 0,
    alpha: float = leontief.ALPHA,
    balanced: bool = False,
    risk: bool = False,
) -> dict[str, Any]:
    """Degrees, neighbour degrees, link prediction and influence, with their curves, as plain numbers and lists.

    `observed` is the network, `expected` the model's expectation for each node, and `sampled` the samples pooled.
    With fitness from links the degrees are the model's input, so matching them is no prediction: see `held_out`.
    `risk` adds each node's systemic risk index, on the links among the nodes alone and with no essential inputs.

    >>> fedrecon.validate(fedrecon.fit(fedrecon.read("payments.csv", "firms.csv")))["roc"]["area"] > 0.5
    True
    """
    if not isinstance(fit, Fit):
        raise InputError(f"is a {type(fit).__name__}, not a Fit", place="fit", remedy="Get one from `fedrecon.fit`.")
    if not fit.links:
        raise InputError("there are no observed links to compare with", remedy="Validate a fit to payments.")
    require_count(samples, "samples")
    leontief.require_alpha(alpha)
    nodes = fit._nodes
    observed = _measure(nodes, nodes.links, alpha, risk=risk)
    seeds = np.random.default_rng(as_seed(seed)).integers(1 << 63, size=samples)
    drawn = [_measure(nodes, fit._draw(int(each), balanced=balanced), alpha, risk=risk) for each in seeds]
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
    compared = {
        name: compare_degrees(observed.degrees[k], expected[k], np.concatenate([d.degrees[k] for d in drawn]))
        for k, name in enumerate(SIDES)
    }
    return {
        **{name: getattr(fit, name) for name in ("model", "fitness", "delta", "firms", "links", "expected_links")},
        **{"samples": samples, "balanced": balanced, "seed": seed, "warnings": list(fit.warnings)},
        "degrees": compared,
        "regularities": {name: _regularities(k, compared[name], observed, drawn) for k, name in enumerate(SIDES)},
        "trade": _trade(observed, drawn),
        "neighbour_degrees": {kind: compare_neighbours(k, kind) for k, kind in enumerate(Neighbours._fields)},
        **link_prediction(fit),
        "held_out": held_out_prediction(fit, seed),
        "influence": {
            "alpha": alpha,
            "ks": ks_distance(observed.influence, influences.ravel()),
            "rank_correlation": rank_correlation(observed.influence, influences.mean(axis=0, dtype=np.float64)),
            "observed": ccdf(observed.influence),
            "sampled": ccdf(influences.ravel()),
        },
        **(
            {}
            if observed.risk is None
            else {"risk": _compare_risk(observed.risk, np.array([one.risk for one in drawn]))}
        ),
    }


def _compare_risk(observed: Values, sampled: Values) -> dict[str, Any]:
    """`top_overlap` is the share of the riskiest hundredth of the nodes that the samples' mean puts there too."""
    mean, top = sampled.mean(axis=0, dtype=np.float64), max(len(observed) // 100, 1)
    return {
        "tolerance": TOLERANCE,
        "ks": ks_distance(observed, sampled.ravel()),
        "rank_correlation": rank_correlation(observed, mean),
        "top_overlap": len(np.intersect1d(np.argsort(-observed)[:top], np.argsort(-mean)[:top])) / top,
        "observed": ccdf(observed),
        "sampled": ccdf(sampled.ravel()),
    }


def _regularities(side: int, degrees: dict[str, Any], observed: _Measures, drawn: list[_Measures]) -> dict[str, Any]:
    """The tail exponent of one kind of degree, and how that degree grows with the amounts on the same links."""
    found: dict[str, Any] = {"national": deepcopy(NATIONAL[SIDES[side]])}
    for name, networks in (("observed", [observed]), ("sampled", drawn)):
        size = np.concatenate([one.strengths[side] for one in networks])
        degree, fitted = np.concatenate([one.degrees[side] for one in networks]), degrees[name]["tail"]
        slope, curve = distributions.against_size(size, degree)
        found[name] = {"tail": fitted and fitted["exponent"], "elasticity": slope, **curve}
    return found


def _trade(observed: _Measures, drawn: list[_Measures]) -> dict[str, float]:
    """Of the nodes that trade with the others: the share that a sample leaves unlinked, and the median errors."""
    trading = observed.degrees.any(axis=0)
    found = {"unlinked": float(np.mean([one.degrees.sum(axis=0)[trading] == 0 for one in drawn]))}
    for side, name in enumerate(("sales_error", "purchases_error")):
        true = observed.strengths[side]
        found[name] = float(np.median([abs(one.strengths[side][true > 0] / true[true > 0] - 1) for one in drawn]))
    return found


def influence(network: NetworkLike, alpha: float = leontief.ALPHA) -> pa.Table:
    """Columns `firm, influence`: v = (α/n)(I - (1-α)Wᵀ)⁻¹ 1, where W holds the clients' input shares among them.

    >>> fedrecon.influence(fedrecon.read("payments.csv", "firms.csv")).column_names
    ['firm', 'influence']
    """
    network = as_network(network)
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


def _measure(nodes: Nodes, links: Links, alpha: float, *, risk: bool) -> _Measures:
    clients = nodes.network.clients()
    index, count = (np.cumsum(clients) - 1).astype(np.int32), int(clients.sum())
    supplier, buyer, _, amount = arcs(nodes, nodes.as_counted(links))
    supplier, buyer = index[supplier], index[buyer]
    return _Measures(
        np.array([np.bincount(end, minlength=count) for end in (supplier, buyer)], dtype=np.int32),
        np.array(observed_neighbours(supplier, buyer, count), dtype=np.float32),
        leontief.influence(supplier, buyer, amount, count, alpha).astype(np.float32),
        np.array([np.bincount(end, amount, count) for end in (supplier, buyer)], dtype=np.float64),
        index_of_links(supplier, buyer, amount, nodes.network.sector[clients]) if risk else None,
    )
