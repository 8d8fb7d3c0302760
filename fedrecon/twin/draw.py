"""Refit δ on the invented firms, and draw their links."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Mask
from fedrecon.model.fit import NoFitError, solve
from fedrecon.model.link import INVARIANT, MODELS, Link
from fedrecon.model.sampling.balanced import sample_balanced
from fedrecon.model.sampling.links import Links, pick
from fedrecon.model.sampling.sample import sample
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.pairsum import links_curve, strength_sums
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.messages import Family, Result
from fedrecon.protocol.state import State
from fedrecon.protocol.wording import ABOUT_THE_DATA, caveat_text
from fedrecon.twin.masked import population as of_masked_study
from fedrecon.twin.masked.follow import following
from fedrecon.twin.open import population as of_open_study
from fedrecon.twin.population import MAX_FIRMS, Population

_INVENT: dict[Family, Callable[..., Population]] = {"open": of_open_study.invent, "masked": of_masked_study.invent}
_MOSTLY, _FAR = 0.5, 2
_LEAST_INSIDE = 1e-3  # a ROW share that was rounded to 1 would leave links with no amount
_NEGLIGIBLE = 1e-15  # of the largest amount


@dataclass(frozen=True, eq=False)
class Twin:
    population: Population
    links: Links
    """Among the invented firms."""
    exports: Links
    """To ROW. Their buyers mean nothing."""
    imports: Links
    """From ROW. A supplier is a place in `Population.row_sellers`, where there are any."""
    facts: dict[str, Any]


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
        strengths, filled = population.sides[side].strengths, population.sides[side].filled
        amount = strengths.value[filled[population.site[strengths.node], strengths.layer]].sum()
        facts[side] = {"layers": int(filled.sum()), "share": float(amount / strengths.value.sum())}
        touched |= filled[population.site[end], links.layer]
    return {**facts, "share_of_links": float(touched.sum() / max(len(touched), 1))}


def _warnings(facts: dict[str, Any]) -> Iterator[str]:
    if (share := facts["filled_in"]["share_of_links"]) > _MOSTLY:
        yield f"{share:.0%} of the twin's links have an end that was filled in, so it says little about the real firms."
    if not 1 / _FAR <= facts["delta"] / facts["study_delta"] <= _FAR:
        yield f"The refitted δ is over a factor {_FAR} from the study's: the invented firms' sizes are a poor likeness."


def _plain(population: Population, delta: float, link: Link, rng: np.random.Generator) -> tuple[Links, list[Floats]]:
    """Each firm trades its group's ROW share of each amount with ROW."""
    sales, purchases = (population.sides[side] for side in SIDES)
    inside = sales.strengths.value * (1 - sales.row_share[sales.strengths.node])
    flow = np.bincount(sales.strengths.layer, inside, len(population.layers))
    flow = np.maximum(flow, _LEAST_INSIDE * np.bincount(sales.strengths.layer, sales.strengths.value, len(flow)))
    money = population.fitness and replace(population.fitness, sales=sales.strengths, purchases=purchases.strengths)
    links = sample(population.embedding, delta, link, flow, int(rng.integers(2**53)), money)
    return links, [side.strengths.value * side.row_share[side.strengths.node] for side in (sales, purchases)]


def _balanced(population: Population, delta: float, rng: np.random.Generator) -> tuple[Links, list[Floats]]:
    """An amount with few partners may have them all in ROW. The other amounts then trade more inside."""
    embedding, trade, with_row = population.embedding, [], []
    for name, own, others in zip(
        SIDES, *((embedding.sales, embedding.purchases)[::step] for step in (1, -1)), strict=True
    ):
        strengths, row_share = population.sides[name].strengths, population.sides[name].row_share
        share = np.maximum(1 - row_share[strengths.node], _LEAST_INSIDE)
        partners = np.maximum(strength_sums(own, others, embedding.layers, delta, INVARIANT) / share, 1.0)
        chance = 1 - (1 - share) ** partners
        inside = strengths.value * np.minimum(share / chance, 1.0) * (rng.random(len(share)) < chance)
        inside[inside < _NEGLIGIBLE * inside.max(initial=0.0)] = 0.0
        trade.append(replace(strengths, value=inside).take(inside > 0))
        with_row.append(strengths.value - inside)
    count, totals = (
        round(links_curve(embedding).at(delta, INVARIANT)),
        replace(embedding, sales=trade[0], purchases=trade[1]),
    )
    return sample_balanced(embedding, totals, count, int(rng.integers(2**53))), with_row


def draw_twin(state: State, result: Result, seed: int, *, balanced: bool = False) -> Twin:
    """For a study that has closed with a δ."""
    settings, rng = state.study.settings, np.random.default_rng(seed)
    if (count := result.firms) > MAX_FIRMS:
        raise InputError(
            f"the sites state {count:,} firms, and a twin has at most {MAX_FIRMS:,}",
            remedy="Ask the coordinator to check the sites' firm counts.",
        )
    if balanced and MODELS[settings.model].link is not INVARIANT:
        raise InputError(f"a twin of {settings.model}, a gravity model, cannot be balanced", remedy="Draw a plain one.")
    population = _INVENT[state.study.family](state, result, rng)
    link, counted = MODELS[settings.model].link, population.counted
    curve = _counted_curve(population, counted)
    try:
        delta = solve(curve, result.links, link)
    except NoFitError:
        raise NoFitError(
            f"the sites released too little for invented firms to carry the study's {result.links:,} links",
            remedy="Run a study with larger sites, coarser sectors, or a model with one layer.",
        ) from None
    links, (sold, bought) = _balanced(population, delta, rng) if balanced else _plain(population, delta, link, rng)
    sales, purchases = (population.sides[side].strengths for side in SIDES)
    exports = pick(Links(sales.node, np.zeros_like(sales.node), sales.layer, sold), sold > 0)
    imports = pick(Links(purchases.layer, purchases.node, purchases.layer, bought), bought > 0)
    if population.targets is not None:
        links, exports, imports = following(population, population.targets, links, exports, imports, rng)
    facts = {
        "version": 1,
        "study": state.study.study,
        "model": settings.model,
        "seed": seed,
        "balanced": balanced,
        "firms": len(population.site),
        "links": len(links.amount),
        "links_counted": int(counted[population.site[links.supplier], population.site[links.buyer]].sum()),
        "study_links": result.links,
        "delta": delta,
        "study_delta": result.delta,
        "links_at_study_delta": curve.at(result.delta or delta, link),
        "filled_in": _filled_in(population, links),
    }
    gaps = [caveat_text(caveat) for caveat in result.warnings if caveat.code in ABOUT_THE_DATA]
    return Twin(population, links, exports, imports, {**facts, "warnings": [*gaps, *_warnings(facts)]})
