"""How well a model's probabilities rank the observed links: ROC and precision-recall."""

from typing import Any

import numpy as np

from fedrecon.api.ensemble import Fit
from fedrecon.api.results import arcs
from fedrecon.model.ranking import Ranking, rank
from fedrecon.model.sample import pick

_POINTS = 100


def link_prediction(fit: Fit) -> dict[str, Any]:
    """`roc` and `precision_recall`, each with its curve and its area. Self-loops take no part."""
    pairs, links = _ranking(fit)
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


def _ranking(fit: Fit) -> Ranking:
    nodes, ensemble = fit._nodes, fit._counted
    links = arcs(nodes, nodes.counted())
    links = pick(links, links.supplier != links.buyer)
    link, layer, x, y = ensemble.terms(links.supplier, links.buyer)
    pairs = fit.firms * (fit.firms - 1.0)
    if not nodes.by_pair:
        own = nodes.origin[layer] == links.layer[link]
        x, y = x[own], y[own]
        if nodes.network.product is not None or nodes.undirected:
            pairs *= len(nodes.layers)
    return rank(ensemble.embedding, pairs, len(links.amount), x, y)
