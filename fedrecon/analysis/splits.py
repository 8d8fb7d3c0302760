"""The rest-of-the-world scenario: hide 30% of the firms, fit on what is left, and predict the complete network."""

from dataclasses import replace
from typing import Any

import numpy as np

from fedrecon.analysis.distributions import ccdf, ks_distance
from fedrecon.api.conditional import condition
from fedrecon.api.embedded import embed
from fedrecon.api.ensemble import fit_of
from fedrecon.api.fitted import estimate
from fedrecon.model.arrays import Mask
from fedrecon.model.curve import Curve
from fedrecon.model.fit import NoFitError
from fedrecon.model.link import INVARIANT
from fedrecon.model.pairsum import links_curve
from fedrecon.network import Network

OBSERVED = 0.7
ROWS = ("ignore", "strengths", "node", "sectors")


def row_splits(world: Network, splits: int, seed: int) -> dict[str, Any]:
    """For each model and each way to treat ROW: every split's δ, and its error in the complete network's links."""
    rng, count = np.random.default_rng(seed), len(world.ids)
    seen = [rng.permutation(count) < round(OBSERVED * count) for _ in range(splits)]
    models: dict[str, Any] = {}
    for model in ("dcin", "scin"):
        whole = embed(world, model)
        try:
            delta = estimate(whole).delta
        except NoFitError as error:
            models[model] = {"delta": None, "reason": error.cause}
            continue
        curve = links_curve(whole._arrays)
        rows = {row: _summary([_trial(world, mask, model, row, curve) for mask in seen]) for row in ROWS}
        models[model] = {"delta": delta, "rows": rows}
    return {"splits": splits, "observed_share": OBSERVED, "models": models, "strengths": _strengths(world, seen[0])}


def _trial(world: Network, seen: Mask, model: str, row: str, curve: Curve) -> dict[str, Any]:
    try:
        fit = estimate(embed(_with_clients(world, seen), model, row))
    except NoFitError as error:
        return {"delta": None, "reason": error.cause}
    delta = fit._ensemble.delta
    links = curve.at(delta, INVARIANT)
    if row == "sectors":
        hidden = fit_of(embed(_with_clients(world, ~seen), model), "given", delta)
        links += condition(hidden, "sector").expected_links - hidden.expected_links
    trial = {"delta": delta, "link_error": links / len(world.amount) - 1}
    if row in ("ignore", "strengths"):
        k = fit.degrees()
        trial |= {
            "ks_out": ks_distance(k.observed_out, k.expected_out),
            "ks_in": ks_distance(k.observed_in, k.expected_in),
        }
    return trial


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
