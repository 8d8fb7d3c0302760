"""What anyone can check of an answer: the public disclosure rules, and that it adds up.

Dominance and the number of counterparties need the payments, so only the site's own gate can check those.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from fedrecon.protocol import overview
from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.limits import MAX_SITE_COUNT
from fedrecon.protocol.open import rounding
from fedrecon.protocol.open.messages import Adjacency, DegreeBins, Density, Flows, Receipt, Summary
from fedrecon.protocol.open.rounding import AMOUNT_ERROR, KS_DECIMALS, power_of_two_above, significant
from fedrecon.protocol.open.state import OpenState
from fedrecon.protocol.settings import OTHER, Settings


def ks_distance(observed: tuple[int, ...], reconstructed: tuple[int, ...]) -> float:
    return round(overview.ks_distance(observed, reconstructed), rounding.KS_DECIMALS)


def _amount_faults(what: str, firms: int, value: float, min_firms: int) -> Iterator[str]:
    if (firms or value) and firms < min_firms:
        yield f"{what} covers {firms} firms, fewer than {min_firms}"
    if significant(value, rounding.AMOUNT_DIGITS) != value:
        yield f"{what} has more than {rounding.AMOUNT_DIGITS} significant digits"


def _count_faults(what: str, count: int | None, min_firms: int) -> Iterator[str]:
    if count is not None and 0 < count < min_firms:
        yield f"{what} is {count}, too few links to cover {min_firms} firms"


def _flows_disclosures(what: str, flows: Flows, min_firms: int) -> Iterator[str]:
    for part, amount in (("total", flows.total), ("rest", flows.rest), ("ROW part", flows.row)):
        if amount is not None:
            yield from _amount_faults(f"the {part} of {what}", *amount, min_firms)
    for layer, cell in flows.cells.items():
        yield from _amount_faults(f"the cell {layer!r} of {what}", *cell, min_firms)
    if flows.total is not None and flows.rest is None:
        yield f"the total of {what}, less its cells, gives away the rest that is withheld"
    if flows.row is not None and flows.total is None:
        yield f"the ROW part of {what} is released without its total"


def _side_disclosures(summary: Summary, side: SideName, min_firms: int) -> Iterator[str]:
    outside_cells = {}
    for layer, classes in summary.classes(side).layers.items():
        outside_cells[layer] = sum(size_class.firms for size_class in classes)
        for size_class in classes:
            yield from _amount_faults(f"a size class of {side} in layer {layer!r}", *size_class, min_firms)
    for group in summary.groups:
        flows = group.side(side)
        yield from _flows_disclosures(f"the {side} of group {group.name!r}", flows, min_firms)
        for layer in flows.cells.keys() & outside_cells.keys():
            outside_cells[layer] -= flows.cells[layer].firms
    for layer, firms in outside_cells.items():
        if 0 < firms < min_firms:
            yield f"the {side} in layer {layer!r}, less their cells, leave {firms} firms, fewer than {min_firms}"


def summary_disclosures(summary: Summary, min_firms: int) -> Iterator[str]:
    if summary.firms < min_firms:
        yield f"the site has {summary.firms} firms, fewer than {min_firms}"
    for group in summary.groups:
        if group.firms < min_firms and (group.name != OTHER or not group.sales == group.purchases == Flows()):
            yield f"group {group.name!r} has {group.firms} firms, fewer than {min_firms}"
    for side in SIDES:
        yield from _side_disclosures(summary, side, min_firms)
    yield from _count_faults("the count within the site", summary.links.within, min_firms)
    for site, count in (*summary.links.sold.items(), *summary.links.bought.items()):
        yield from _count_faults(f"a count of links with {site}", count, min_firms)
    if (delta := summary.within_delta) and significant(delta, rounding.DELTA_DIGITS) != delta:
        yield "the within-site δ has more than one digit"


def density_disclosures(state: OpenState, density: Density, min_firms: int) -> Iterator[str]:
    if any(significant(total, rounding.SUM_DIGITS) != total for total in density.sums):
        yield f"a density sum has more than {rounding.SUM_DIGITS} significant digits"
    counts = state.sold_to(density.sender, state.density_rounds[-1].job.sites)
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


def receipt_disclosures(receipt: Receipt, settings: Settings) -> Iterator[str]:
    yield from _bins_faults("out-degrees", receipt.out_degrees, settings)
    yield from _bins_faults("in-degrees", receipt.in_degrees, settings)
    if power_of_two_above(receipt.squared_residuals) != receipt.squared_residuals:
        yield "the sum of squared residuals is not rounded to a power of two"


def _exceeds(part: float, whole: float) -> bool:
    """Whether one sum of rounded amounts is above another by more than rounding explains."""
    return part - whole > AMOUNT_ERROR * (part + whole) * (1 + 1e-9)


def _flows_faults(what: str, flows: Flows, firms: int) -> Iterator[str]:
    amounts = [amount for amount in (flows.total, flows.rest, flows.row, *flows.cells.values()) if amount is not None]
    if any(amount.firms > firms for amount in amounts):
        yield f"an amount of {what} covers more firms than the group has"
    if flows.total is not None and flows.rest is not None:
        parts = flows.rest.value + sum(cell.value for cell in flows.cells.values())
        if _exceeds(parts, flows.total.value) or _exceeds(flows.total.value, parts):
            yield f"the cells and the rest of {what} do not add up to their total"
        if flows.row is not None and flows.row.value > flows.total.value:
            yield f"the ROW part of {what} is above the total"


def _side_faults(summary: Summary, side: SideName) -> Iterator[str]:
    cell_firms: Counter[str] = Counter()
    cell_value: dict[str, float] = {}
    for group in summary.groups:
        yield from _flows_faults(f"the {side} of group {group.name!r}", group.side(side), group.firms)
        for layer, cell in group.side(side).cells.items():
            cell_firms[layer] += cell.firms
            cell_value[layer] = cell_value.get(layer, 0.0) + cell.value
    for layer, classes in summary.classes(side).layers.items():
        firms, value = sum(c.firms for c in classes), sum(c.firms * c.mean for c in classes)
        in_cells = cell_value.get(layer, 0.0)
        if not all(c.firms and c.mean for c in classes):
            yield f"a size class of {side} in layer {layer!r} is empty"
        if firms > summary.firms:
            yield f"the size classes of {side} in layer {layer!r} hold more firms than the site has"
        if any(larger.mean < smaller.mean for larger, smaller in pairwise(classes)):
            yield f"the size classes of {side} in layer {layer!r} are not in order of size"
        if (
            cell_firms[layer] > firms
            or _exceeds(in_cells, value)
            or (cell_firms[layer] == firms and _exceeds(value, in_cells))
        ):
            yield f"the groups' {side} in layer {layer!r} do not add up with its size classes"


def summary_faults(state: OpenState, summary: Summary) -> Iterator[str]:
    study, names = state.study, [group.name for group in summary.groups]
    member = study.member(summary.sender)
    if member is not None and summary.firms > member.max_clients:
        yield f"the site counts {summary.firms} firms, above the bound of {member.max_clients} in its identity"
    if max(summary.firms, sum(filter(None, (summary.links.within, *summary.links.sold.values())))) > MAX_SITE_COUNT:
        yield f"the site counts more firms or links than the limit of {MAX_SITE_COUNT:,}"
    if names != sorted(set(names)):
        yield "the groups are not sorted by name, or two have one name"
    if sum(group.firms for group in summary.groups) != summary.firms:
        yield "the groups' firms do not add up to the site's"
    others = set(study.names) - {summary.sender} if study.settings.scope == "cross" else set()
    if set(summary.links.sold) != others or set(summary.links.bought) != others:
        yield "the link counts are not those with each other site in the study's scope"
    for side in SIDES:
        if not study.settings.striped and len(summary.classes(side).layers) > 1:
            yield f"the {side} have several layers, and the model has one"
        yield from _side_faults(summary, side)


def _is_adjacency(lists: Adjacency, rows: int, nodes: int) -> bool:
    return len(lists) == rows and all(list(row) == sorted(set(row)) and (not row or row[-1] < nodes) for row in lists)


def density_faults(state: OpenState, density: Density) -> Iterator[str]:
    counts = state.sold_to(density.sender, state.density_rounds[-1].job.sites)
    if not counts.get(density.sender, 0) + density.stood_in <= density.links <= sum(counts.values()):
        yield "the links to be matched do not agree with the link counts of round 1"
    groups, nodes = len(state.summaries[density.sender].groups), state.nodes()
    if not all(_is_adjacency(lists, groups, len(nodes)) for lists in (density.sells_to, density.buys_from)):
        yield "the coarse links are not one rising list of nodes for each of the site's groups"
    elif any(nodes[supplier].site == density.sender for row in density.buys_from for supplier in row):
        yield "a coarse link inside the site is stated from the buyer's end"


def receipt_faults(state: OpenState, receipt: Receipt) -> Iterator[str]:
    if state.fine_grain is not None and len(receipt.sample_links) != state.fine_grain.samples:
        yield f"the receipt has {len(receipt.sample_links)} samples, and the job asked for {state.fine_grain.samples}"
    firms = state.summaries[receipt.sender].firms
    for bins in (receipt.out_degrees, receipt.in_degrees):
        rising = bins.edges[0] == 0 and list(bins.edges) == sorted(set(bins.edges))
        if not rising or not len(bins.edges) == len(bins.observed) == len(bins.reconstructed):
            yield "the degree bins do not rise from 0 with two counts each"
        elif not sum(bins.observed) == sum(bins.reconstructed) == firms:
            yield "the degree bins do not add up to the site's firms"
        elif abs(bins.ks - ks_distance(bins.observed, bins.reconstructed)) > 1.5 * 10**-KS_DECIMALS:
            yield "the KS distance is not that of the degree bins"
