"""What a study found about the economy, as sentences and two short tables. Each must be true of the economy.

A blurred study has all the money, so its figures come with a range, and are ranked. In the other kinds, flows that a
firm or two dominate are in no cell. A flow is then a lower bound, and nothing is ranked.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fedrecon.protocol.blur_range import blur_ranges
from fedrecon.protocol.masked_settings import UNKNOWN
from fedrecon.protocol.overview import Overview
from fedrecon.protocol.settings import OTHER, Settings
from fedrecon.protocol.state import State
from fedrecon.report.words import SectorNames, counted, listed, money

ROWS, _NAMED = 10, 3
_LEAST_SHARE, _MISSING_MAY_BE_MORE = 0.02, 0.05
NO_SECTOR = {UNKNOWN, OTHER}


class SectorFlow(NamedTuple):
    supplier: str
    buyer: str
    amount: float
    low: float
    high: float
    """The true flow's range. A lower bound has no upper end."""


class Dependence(NamedTuple):
    """The share of some purchases that is from ROW, and its range."""

    sector: str | None
    purchases: float
    share: float
    low: float
    high: float


def largest_flows(overview: Overview) -> list[SectorFlow]:
    """The largest of a blurred study, by size. Of another kind, the largest lower bounds, by their codes."""
    if (table := overview.completed) and (ranges := blur_ranges(overview)):
        amount, codes = table.purchases.sum(axis=0), table.sectors
        named = np.array([code not in NO_SECTOR for code in codes])
        shown = amount * np.outer(named, named) * (2 * table.estimated.sum(axis=0) < amount)
        cells = (divmod(int(cell), len(codes)) for cell in np.argsort(-shown, axis=None, kind="stable")[:ROWS])
        return [
            SectorFlow(
                codes[s], codes[t], *(float(shown[s, t] * math.exp(way * ranges.cells[s, t])) for way in (0, -1, 1))
            )
            for s, t in cells
            if shown[s, t]
        ]
    added = defaultdict[tuple[str, str], float](float)
    for supplier, buyer, value in overview.purchases if overview.by_supplier else ():
        if value and not NO_SECTOR & {supplier, buyer}:
            added[supplier, buyer] += value
    largest = sorted(added, key=lambda ends: -added[ends])[:ROWS]
    return [SectorFlow(*ends, added[ends], low=added[ends] / 1.005, high=math.inf) for ends in sorted(largest)]


def _dependence(sector: str | None, inside: float, outside: float, log_range: float) -> Dependence:
    low, share, high = (outside / (outside + inside * math.exp(-way * log_range)) for way in (-1, 0, 1))
    return Dependence(sector, inside + outside, share, low, high)


def overall_dependence(overview: Overview) -> Dependence | None:
    """The purchases that a table lacks may all be from outside, or none. None if it is not known how much it lacks."""
    if not overview.outside or overview.completed is None:
        return None
    inside, outside = overview.completed.purchases.sum(axis=(1, 2)).tolist()
    if ranges := blur_ranges(overview):
        return _dependence(None, inside, outside, ranges.all_outside)
    if overview.missing is None:
        return None
    missing = min(overview.missing + _MISSING_MAY_BE_MORE, 1.0)
    low = overview.outside * (1 - missing)
    return Dependence(None, inside + outside, overview.outside, low, min(low + missing, 1.0))


def most_dependent(overview: Overview) -> list[Dependence]:
    """Only a blurred study's large sectors are ranked. A flow that is missing, or estimated, can put any at the top."""
    table, ranges = overview.completed, blur_ranges(overview)
    if table is None or ranges is None or not overview.outside:
        return []
    (inside, outside), estimated = table.purchases.sum(axis=1).tolist(), table.estimated.sum(axis=(0, 1))
    has_rests = overview.table is not None and overview.table.rests[:, :-1].all(axis=0)
    sure = has_rests | (10 * estimated < np.add(inside, outside))
    sectors = [
        _dependence(code, inside[t], outside[t], float(ranges.outside[t]))
        for t, code in enumerate(table.sectors)
        if code not in NO_SECTOR and sure[t]
    ]
    sectors, least = sorted(sectors, key=lambda one: -one.purchases), _LEAST_SHARE * table.purchases.sum()
    large = [one for place, one in enumerate(sectors) if place < ROWS or one.purchases >= least]
    return sorted(large, key=lambda one: -one.share)


def clearly_more_dependent(overview: Overview) -> list[Dependence]:
    """The sectors that the findings name: their whole range is above the federation's share."""
    return [one for one in most_dependent(overview) if one.low > (overview.outside or 0)][:_NAMED]


def leading_flows(overview: Overview) -> list[SectorFlow]:
    """The two flows that the findings name."""
    return sorted(largest_flows(overview), key=lambda flow: -flow.amount)[:2]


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


def _flows(overview: Overview, names: SectorNames, settings: Settings) -> str | None:
    def told(flow: SectorFlow) -> str:
        amount, buyer = (
            money(flow.amount if settings.blurred else flow.low, settings.currency),
            names.phrase(flow.buyer),
        )
        amount = (
            f"about {amount} ({money(flow.low)} to {money(flow.high)})" if settings.blurred else f"at least {amount}"
        )
        if not overview.layers_are_sectors:
            return f"{amount} of {flow.supplier}, bought by {buyer}"
        if flow.supplier == flow.buyer:
            return f"{amount} within {buyer}"
        return f"{amount} supplied by {names.phrase(flow.supplier)} to {buyer}"

    if not (flows := "; and ".join(map(told, leading_flows(overview)))):
        return None
    if settings.blurred:
        return f"Among the largest flows: {flows}."
    return f"The study shows {flows}. It lacks what a few firms dominate, so it ranks no flows."


def _outside(overview: Overview, names: SectorNames, settings: Settings) -> str | None:
    if overview.outside is None:
        return None
    if (overall := overall_dependence(overview)) is None:
        return f"Of the purchases whose origin the study shows, {overview.outside:.0%} are from outside the federation."
    if not settings.blurred:
        return (
            f"Of the purchases that the study shows, {overall.share:.0%} are from outside the federation. With those "
            f"that it lacks, the share may be from {overall.low:.0%} to {overall.high:.0%}."
        )
    text = (
        f"About {overall.share:.0%} of purchases ({overall.low:.0%} to {overall.high:.0%}) "
        "are from outside the federation."
    )
    named = [
        f"{names.phrase(one.sector or '')} at {one.share:.0%} ({one.low:.0%} to {one.high:.0%})"
        for one in clearly_more_dependent(overview)
    ]
    if not named:
        return f"{text} No large sector's share is higher by more than the blur can explain."
    return f"{text} Of the large sectors, the share is clearly higher for {listed(named)}."


def missing_money(overview: Overview) -> str:
    """For a study that is not blurred."""
    if overview.missing is None:
        return "The table lacks the flows that one or two firms dominate. Those can be over half of the money."
    return (
        "The table lacks the flows that one or two firms dominate. By the clients' sizes, those are "
        f"{f'roughly {percent}' if (percent := round(20 * overview.missing) * 5) else 'under 5'}% of all purchases, "
        "or more if a few firms are very large."
    )


def _trust(result: Mapping[str, Any], overview: Overview, settings: Settings) -> Iterator[str]:
    yield "Counts and amounts are the banks' own statements, which the audit cannot check against their payments."
    if overview.in_cells is not None and settings.blurred:
        yield (
            "Each amount is blurred, and can be too high or too low. A range in brackets holds the true figure about "
            f"9 times in 10. {overview.in_cells:.0%} of purchases are shown by supplier and buyer. The others are in "
            "cells too small to show, and are reported as one sum for each buying sector."
        )
    elif overview.in_cells is not None:
        yield (
            f"{missing_money(overview)} Of the money that it has, {overview.in_cells:.0%} is shown by supplier and "
            "buyer. A study made with --blurred has all the money."
        )
    if result["delta"] and (bins := [one.ks for pair in overview.degrees.values() for one in pair]):
        if overview.by_links:
            yield "The model was given each firm's number of partners, so matching those is no test of it."
        else:
            how = "closely" if max(bins) < 0.1 else "roughly" if max(bins) < 0.25 else "poorly"
            yield f"The fitted model matches firms' numbers of partners {how} (KS distance up to {max(bins):.2f})."
            if how == "poorly":
                kind = "" if settings.masked else "blurred "
                yield f"A {kind}study with --fitness links, which sizes firms by their partners, fits better."
    if result["delta"]:
        yield "A link that it draws is no evidence that two firms trade."
    if warnings := len(result["warnings"]) + len(overview.warnings):
        yield f"The study raised {counted(warnings, 'warning')}, below."


def findings(state: State, result: Mapping[str, Any], overview: Overview, names: SectorNames) -> dict[str, str]:
    """By heading. One that the study has no figures for is left out."""
    settings = state.study.settings
    found = {
        "Size": result["firms"] and _size(state, result),
        "Flows": _flows(overview, names, settings),
        "Dependence": _outside(overview, names, settings),
        "How far to trust it": " ".join(_trust(result, overview, settings)),
    }
    return {heading: text for heading, text in found.items() if text}
