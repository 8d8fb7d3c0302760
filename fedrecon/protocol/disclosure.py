"""The disclosure rules that anyone can check from an answer alone: counts, rounding and remainders.

Dominance and the number of counterparties need the payments, so only the site's own gate can check those.
"""

from collections.abc import Iterator
from itertools import accumulate

from fedrecon.protocol import rounding
from fedrecon.protocol.messages import OTHER, SIDES, Answer, DegreeBins, Density, Flows, Receipt, SideName, Summary
from fedrecon.protocol.rounding import power_of_two_above, significant
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.state import State


def ks_distance(observed: tuple[int, ...], reconstructed: tuple[int, ...]) -> float:
    """The largest gap between the two cumulative shares, taken at the bins' edges."""
    gaps = accumulate(seen - expected for seen, expected in zip(observed, reconstructed, strict=True))
    return round(max(map(abs, gaps)) / max(sum(observed), 1), rounding.KS_DECIMALS)


def _amount_faults(what: str, firms: int, value: float, min_firms: int) -> Iterator[str]:
    if (firms or value) and firms < min_firms:
        yield f"{what} covers {firms} firms, fewer than {min_firms}"
    if significant(value, rounding.AMOUNT_DIGITS) != value:
        yield f"{what} has more than {rounding.AMOUNT_DIGITS} significant digits"


def _count_faults(what: str, count: int | None, min_firms: int) -> Iterator[str]:
    if count is not None and 0 < count < min_firms:
        yield f"{what} is {count}, too few links to cover {min_firms} firms"


def _flows_faults(what: str, flows: Flows, min_firms: int) -> Iterator[str]:
    for part, amount in (("total", flows.total), ("rest", flows.rest), ("ROW part", flows.row)):
        if amount is not None:
            yield from _amount_faults(f"the {part} of {what}", *amount, min_firms)
    for layer, cell in flows.cells.items():
        yield from _amount_faults(f"the cell {layer!r} of {what}", *cell, min_firms)
    if flows.total is not None and flows.rest is None:
        yield f"the total of {what}, less its cells, gives away the rest that is withheld"
    if flows.row is not None and flows.total is None:
        yield f"the ROW part of {what} is released without its total"


def _side_faults(summary: Summary, side: SideName, min_firms: int) -> Iterator[str]:
    outside_cells = {}
    for layer, classes in summary.classes(side).layers.items():
        outside_cells[layer] = sum(size_class.firms for size_class in classes)
        for size_class in classes:
            yield from _amount_faults(f"a size class of {side} in layer {layer!r}", *size_class, min_firms)
    for group in summary.groups:
        flows = group.side(side)
        yield from _flows_faults(f"the {side} of group {group.name!r}", flows, min_firms)
        for layer in flows.cells.keys() & outside_cells.keys():
            outside_cells[layer] -= flows.cells[layer].firms
    for layer, firms in outside_cells.items():
        if 0 < firms < min_firms:
            yield f"the {side} in layer {layer!r}, less their cells, leave {firms} firms, fewer than {min_firms}"


def _summary_faults(summary: Summary, min_firms: int) -> Iterator[str]:
    if summary.firms < min_firms:
        yield f"the site has {summary.firms} firms, fewer than {min_firms}"
    for group in summary.groups:
        if group.firms < min_firms and (group.name != OTHER or not group.sales == group.purchases == Flows()):
            yield f"group {group.name!r} has {group.firms} firms, fewer than {min_firms}"
    for side in SIDES:
        yield from _side_faults(summary, side, min_firms)
    yield from _count_faults("the count within the site", summary.links.within, min_firms)
    for site, count in (*summary.links.sold.items(), *summary.links.bought.items()):
        yield from _count_faults(f"a count of links with {site}", count, min_firms)
    if (delta := summary.within_delta) and significant(delta, rounding.DELTA_DIGITS) != delta:
        yield "the within-site δ has more than one digit"


def _density_faults(state: State, density: Density, min_firms: int) -> Iterator[str]:
    if any(significant(total, rounding.SUM_DIGITS) != total for total in density.sums):
        yield f"a density sum has more than {rounding.SUM_DIGITS} significant digits"
    counts = state.sold_to(density.sender, state.rounds[-1].job.sites)
    left = sum(counts.values()) - density.links
    covered = density.links - counts.get(density.sender, 0) - density.stood_in
    yield from _count_faults("the count that left the fit", left, min_firms)
    yield from _count_faults("the count stood in for", density.stood_in, min_firms)
    yield from _count_faults("the cross-site count less those stood in for", covered, min_firms)


def _bins_faults(what: str, bins: DegreeBins, settings: Settings) -> Iterator[str]:
    if not set(bins.edges) <= set(settings.degree_edges):
        yield f"the bins of {what} have edges that the study did not fix"
    if min((*bins.observed, *bins.reconstructed), default=0) < settings.rules.min_firms:
        yield f"a bin of {what} has fewer than {settings.rules.min_firms} firms"


def _receipt_faults(receipt: Receipt, settings: Settings) -> Iterator[str]:
    yield from _bins_faults("out-degrees", receipt.out_degrees, settings)
    yield from _bins_faults("in-degrees", receipt.in_degrees, settings)
    if power_of_two_above(receipt.squared_residuals) != receipt.squared_residuals:
        yield "the sum of squared residuals is not rounded to a power of two"


def disclosure_faults(state: State, answer: Answer) -> Iterator[str]:
    """The public rules that an answer to the state's open job breaks."""
    settings = state.study.settings
    if isinstance(answer, Summary):
        return _summary_faults(answer, settings.rules.min_firms)
    if isinstance(answer, Density):
        return _density_faults(state, answer, settings.rules.min_firms)
    return _receipt_faults(answer, settings)
