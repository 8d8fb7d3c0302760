"""Refit δ on the invented firms, and draw their links."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fedrecon.model.arrays import Mask
from fedrecon.model.curve import Curve
from fedrecon.model.fit import NoFitError, solve
from fedrecon.model.link import MODELS
from fedrecon.model.pairsum import links_curve
from fedrecon.model.sample import Links, sample
from fedrecon.protocol.messages import SIDES, Result
from fedrecon.protocol.state import State
from fedrecon.twin.population import Population, invent

_MOSTLY, _FAR = 0.5, 2


@dataclass(frozen=True, eq=False)
class Twin:
    population: Population
    links: Links
    """Among the invented firms. Their trade with ROW follows from the population."""
    facts: dict[str, Any]


def _counted_blocks(state: State, sites: tuple[str, ...]) -> Mask:
    """By supplier's site and buyer's site: whether the study's link count covers those links."""
    counted = [state.sold_to(supplier, sites) for supplier in sites]
    return np.array([[buyer in buyers for buyer in sites] for buyers in counted])


def _counted_curve(population: Population, counted: Mask) -> Curve:
    whole, curve = population.embedding, Curve.empty()
    for buyers in np.unique(counted, axis=0):
        suppliers = (counted == buyers).all(axis=1)
        sales = whole.sales.take(suppliers[population.site[whole.sales.node]])
        purchases = whole.purchases.take(buyers[population.site[whole.purchases.node]])
        curve = curve + links_curve(replace(whole, sales=sales, purchases=purchases))
    return curve


def _filled_in(population: Population, links: Links) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    touched = np.zeros(len(links.amount), dtype=np.bool_)
    for side, end in zip(SIDES, (links.supplier, links.buyer), strict=True):
        entries, filled = population.sides[side].entries, population.sides[side].filled
        amount = entries.value[filled[population.site[entries.node], entries.layer]].sum()
        facts[side] = {"layers": int(filled.sum()), "share": float(amount / entries.value.sum())}
        touched |= filled[population.site[end], links.layer]
    return {**facts, "share_of_links": float(touched.sum() / max(len(touched), 1))}


def _warnings(facts: dict[str, Any]) -> Iterator[str]:
    if (share := facts["filled_in"]["share_of_links"]) > _MOSTLY:
        yield f"{share:.0%} of the twin's links have an end that was filled in, so it says little about the real firms."
    if not 1 / _FAR <= facts["delta"] / facts["study_delta"] <= _FAR:
        yield f"The refitted δ is over a factor {_FAR} from the study's: the invented firms' sizes are a poor likeness."


def draw_twin(state: State, result: Result, seed: int) -> Twin:
    """For a study that has closed with a δ."""
    settings, rng = state.study.settings, np.random.default_rng(seed)
    population = invent([state.summaries[site] for site in result.sites], settings, rng)
    link, counted = MODELS[settings.model].link, _counted_blocks(state, result.sites)
    curve = _counted_curve(population, counted)
    try:
        delta = solve(curve, result.links, link)
    except NoFitError:
        raise NoFitError(
            f"the sites released too little for invented firms to carry the study's {result.links:,} links",
            remedy="Run a study with larger sites, coarser sectors, or a model with one layer.",
        ) from None
    sales = population.sides["sales"]
    inside = sales.entries.value * (1 - sales.row_share[sales.entries.node])
    flow = np.bincount(sales.entries.layer, inside, len(population.layers))
    # A ROW share that was rounded to 1 would leave a layer's links with no amount.
    flow = np.maximum(flow, 1e-3 * np.bincount(sales.entries.layer, sales.entries.value, len(flow)))
    links = sample(population.embedding, delta, link, flow, int(rng.integers(2**53)))
    facts = {
        "version": 1,
        "study": state.study.study,
        "model": settings.model,
        "seed": seed,
        "firms": len(population.site),
        "links": len(links.amount),
        "links_counted": int(counted[population.site[links.supplier], population.site[links.buyer]].sum()),
        "study_links": result.links,
        "delta": delta,
        "study_delta": result.delta,
        "links_at_study_delta": curve.at(result.delta or delta, link),
        "filled_in": _filled_in(population, links),
    }
    return Twin(population, links, {**facts, "warnings": list(_warnings(facts))})
