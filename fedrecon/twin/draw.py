"""Refit δ on the invented firms, and draw their links."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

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
from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.messages import Family, Result
from fedrecon.protocol.state import State
from fedrecon.protocol.wording import ABOUT_THE_DATA, caveat_text
from fedrecon.twin.masked import population as of_masked_study
from fedrecon.twin.masked.follow import following
from fedrecon.twin.open import population as of_open_study
from fedrecon.twin.population import MAX_FIRMS, Holdings, Population

_INVENT: dict[Family, Callable[..., Population]] = {"open": of_open_study.invent, "masked": of_masked_study.invent}
_MOSTLY = 0.5  # a larger share of links with an end that was filled in gets a warning
_FAR = 2  # so does a larger ratio between the twin's δ and the study's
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
    """The expected number of links as a function of δ, over the pairs of sites that the study's link count covers."""
    whole = population.embedding
    curve = Curve.empty()
    for buyer_sites in np.unique(counted, axis=0):
        supplier_sites = (counted == buyer_sites).all(axis=1)  # all whose links with just these sites are counted
        sales = whole.sales.take(supplier_sites[population.site[whole.sales.node]])
        purchases = whole.purchases.take(buyer_sites[population.site[whole.purchases.node]])
        curve = curve + links_curve(replace(whole, sales=sales, purchases=purchases))
    return curve


def _filled_in(population: Population, links: Links) -> dict[str, Any]:
    """How much of the twin rests on sizes that were filled in: each side's layers and money, and the share of links."""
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
        yield f"The refitted δ is over {_FAR} times higher or lower than the study's, so the invented sizes fit poorly."


def _plain(population: Population, delta: float, link: Link, rng: np.random.Generator) -> tuple[Links, list[Floats]]:
    """Links drawn from the model. Also gives the amount with ROW of each strength of the sales, and of the purchases.

    Each firm trades its ROW share of every strength with ROW. The rest of a layer's sales is shared among its links.
    """
    sales, purchases = (population.sides[side] for side in SIDES)
    sold_inside = sales.strengths.value * (1 - sales.row_share[sales.strengths.node])
    flow = np.bincount(sales.strengths.layer, sold_inside, len(population.layers))
    flow = np.maximum(flow, _LEAST_INSIDE * np.bincount(sales.strengths.layer, sales.strengths.value, len(flow)))
    money = population.fitness and replace(population.fitness, sales=sales.strengths, purchases=purchases.strengths)
    links = sample(population.embedding, delta, link, flow, int(rng.integers(2**53)), money)
    return links, [side.strengths.value * side.row_share[side.strengths.node] for side in (sales, purchases)]


def _traded_inside(holdings: Holdings, partners_inside: Floats, rng: np.random.Generator) -> Floats:
    """By strength: how much of it is traded with members' clients, given its expected partners among them.

    A strength with few partners may have them all in ROW. With s its share inside and n its partners in all, it has a
    partner inside with the chance p = 1 − (1 − s)^n. It then trades the share s / p inside, and so s on average.
    """
    strengths = holdings.strengths
    share = np.maximum(1 - holdings.row_share[strengths.node], _LEAST_INSIDE)
    partners = np.maximum(partners_inside / share, 1.0)
    chance = 1 - (1 - share) ** partners
    inside = strengths.value * np.minimum(share / chance, 1.0) * (rng.random(len(share)) < chance)
    inside[inside < _NEGLIGIBLE * inside.max(initial=0.0)] = 0.0
    return np.asarray(inside)


def _balanced(population: Population, delta: float, rng: np.random.Generator) -> tuple[Links, list[Floats]]:
    """As `_plain`, but each strength that trades inside gets a link, and its links add up to about that trade."""
    sizes = population.embedding
    trade_inside, with_row = [], []
    for side, own, others in (("sales", sizes.sales, sizes.purchases), ("purchases", sizes.purchases, sizes.sales)):
        holdings = population.sides[cast(SideName, side)]
        inside = _traded_inside(holdings, strength_sums(own, others, sizes.layers, delta, INVARIANT), rng)
        trade_inside.append(replace(holdings.strengths, value=inside).take(inside > 0))
        with_row.append(holdings.strengths.value - inside)
    sales, purchases = trade_inside
    totals = replace(sizes, sales=sales, purchases=purchases)
    link_count = round(links_curve(sizes).at(delta, INVARIANT))
    return sample_balanced(sizes, totals, link_count, int(rng.integers(2**53))), with_row


def draw_twin(state: State, result: Result, seed: int, *, balanced: bool = False) -> Twin:
    """The twin of a study that has closed with a δ. The same seed gives the same twin."""
    settings = state.study.settings
    rng = np.random.default_rng(seed)
    if (count := result.firms) > MAX_FIRMS:
        raise InputError(
            f"the sites state {count:,} firms, and a twin has at most {MAX_FIRMS:,}",
            remedy="Ask the coordinator to check the sites' firm counts.",
        )
    if balanced and MODELS[settings.model].link is not INVARIANT:
        raise InputError(f"a twin of {settings.model}, a gravity model, cannot be balanced", remedy="Draw a plain one.")
    population = _INVENT[state.study.family](state, result, rng)
    link = MODELS[settings.model].link
    counted = population.counted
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
    exports = Links(supplier=sales.node, buyer=np.zeros_like(sales.node), layer=sales.layer, amount=sold)
    imports = Links(supplier=purchases.layer, buyer=purchases.node, layer=purchases.layer, amount=bought)
    exports, imports = pick(exports, sold > 0), pick(imports, bought > 0)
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
    facts["warnings"] = [*gaps, *_warnings(facts)]
    return Twin(population=population, links=links, exports=exports, imports=imports, facts=facts)
