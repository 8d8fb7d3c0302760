"""What a study found about the economy, as sentences and two short tables.

Flows that a firm or two dominate are in no cell. So a flow here is a lower bound, and a share is of what is shown.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fedrecon.protocol.masked_settings import UNKNOWN
from fedrecon.protocol.overview import Buying, Overview
from fedrecon.protocol.settings import OTHER, Settings
from fedrecon.protocol.state import State
from fedrecon.report.words import SectorNames, counted, listed, money

ROWS, _NAMED = 10, 3
_LEAST_SHARE = 0.02
NO_SECTOR = {UNKNOWN, OTHER}


class SectorFlow(NamedTuple):
    supplier: str
    buyer: str
    amount: float


def largest_flows(overview: Overview) -> list[SectorFlow]:
    added = defaultdict[tuple[str, str], float](float)
    for supplier, buyer, amount in overview.purchases if overview.by_supplier else ():
        if amount and not NO_SECTOR & {supplier, buyer}:
            added[supplier, buyer] += amount
    return sorted((SectorFlow(*ends, amount) for ends, amount in added.items()), key=lambda flow: -flow.amount)[:ROWS]


def most_dependent(overview: Overview) -> list[tuple[str, Buying]]:
    """Only large sectors are ranked. One flow that was kept back can put a small one at the top."""
    least = _LEAST_SHARE * sum(one.total for one in overview.buying.values())
    sectors = sorted((pair for pair in overview.buying.items() if pair[0] not in NO_SECTOR), key=lambda p: -p[1].total)
    large = [(code, one) for place, (code, one) in enumerate(sectors) if place < ROWS or one.total >= least]
    return sorted(large, key=lambda pair: -pair[1].outside)


def _size(state: State, result: Mapping[str, Any]) -> str:
    firms, economy = result["firms"], state.study.settings.economy_firms
    part = f", {firms / economy:.0%} of the economy's firms," if economy and economy >= firms else ""
    text = (
        f"The {counted(firms, 'client')} of {counted(len(result['sites']), 'bank')}{part} have "
        f"{counted(result['links'], 'supply link')} among them"
    )
    if result["links"] and state.study.settings.scope == "cross":
        return f"{text}: {result['links'] / firms:,.1f} suppliers for the average client."
    return f"{text}{', counting only those inside each bank' if state.study.settings.scope == 'within' else ''}."


def _flows(flows: list[SectorFlow], overview: Overview, names: SectorNames, currency: str | None) -> str:
    def told(flow: SectorFlow) -> str:
        amount, buyer = money(flow.amount, currency), names.phrase(flow.buyer)
        if not overview.layers_are_sectors:
            return f"{amount} of {flow.supplier}, bought by {buyer}"
        if flow.supplier == flow.buyer:
            return f"{amount} within {buyer}"
        return f"{amount} supplied by {names.phrase(flow.supplier)} to {buyer}"

    return f"The largest flow shown is {told(flows[0])}." + "".join(f" Next is {told(flow)}." for flow in flows[1:2])


def _outside(overview: Overview, names: SectorNames) -> str:
    ranked = [f"{names.phrase(code)} at {one.outside:.0%}" for code, one in most_dependent(overview)]
    text = f"Of the purchases whose origin the study shows, {overview.outside:.0%} are from outside the federation"
    if not overview.outside or len(ranked) <= _NAMED:
        return f"{text}."
    return f"{text}. Of the {len(ranked)} sectors that buy most, the most dependent are {listed(ranked[:_NAMED])}."


def _trust(result: Mapping[str, Any], overview: Overview, settings: Settings) -> Iterator[str]:
    yield "Counts and amounts are the banks' own statements, which the audit cannot check against their payments."
    if overview.in_cells is not None and settings.blurred:
        yield (
            f"{settings.promises().flows} {overview.in_cells:.0%} of purchases are shown by supplier and buyer. "
            "The others are in cells too small to show, and are reported as one sum for each buying sector."
        )
    elif overview.in_cells is not None:
        yield (
            f"To protect single firms, at most {overview.in_cells:.0%} of purchases are shown by supplier and buyer. "
            "So a flow may be larger than shown, or missing, and a share from outside may be far from the truth."
        )
    if result["delta"] and (bins := [one.ks for pair in overview.degrees.values() for one in pair]):
        if overview.by_links:
            yield "The model was given each firm's number of partners, so matching those is no test of it."
        else:
            how = "closely" if max(bins) < 0.1 else "roughly" if max(bins) < 0.25 else "poorly"
            yield f"The fitted model matches firms' numbers of partners {how} (KS distance up to {max(bins):.2f})."
    if result["delta"]:
        yield "A link that it draws is no evidence that two firms trade."
    if result["warnings"]:
        yield f"The study raised {counted(len(result['warnings']), 'warning')}, below."


def findings(state: State, result: Mapping[str, Any], overview: Overview, names: SectorNames) -> dict[str, str]:
    """By heading. One that the study has no figures for is left out."""
    flows = largest_flows(overview)
    found = {
        "Size": result["firms"] and _size(state, result),
        "Flows": flows and _flows(flows, overview, names, state.study.settings.currency),
        "Dependence": overview.outside is not None and _outside(overview, names),
        "How far to trust it": " ".join(_trust(result, overview, state.study.settings)),
    }
    return {heading: text for heading, text in found.items() if text}
