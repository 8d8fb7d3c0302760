"""The gate's check of each plain vector. It works every figure out again, from the links and by its own code."""

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.gate.evidence import Evidence
from fedrecon.agent.gate.masked.blur import blur_faults
from fedrecon.agent.gate.masked.blurred_table import RecountedTable
from fedrecon.agent.gate.masked.cross_checks import view_faults
from fedrecon.agent.gate.masked.safe_table import TracedTable
from fedrecon.agent.gate.rounded_pairs import ARITHMETIC_ERROR, CORRECTIONS, binned, chances, with_itself
from fedrecon.agent.gate.traced_side import TracedSide
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import Strengths
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.masked import layout
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.messages import ExchangeKey, VectorAnswer
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.masked.state import COUNTS, DENSITY, SUMMARY, MaskedState


class _Site(NamedTuple):
    sides: list[TracedSide]
    table: TracedTable | RecountedTable
    degrees: list[Ints]
    """By firm: its buyers, and its suppliers, among members' clients."""


_TRACED: WeakKeyDictionary[Evidence, _Site] = WeakKeyDictionary()


def _traced(site: Evidence, state: MaskedState) -> _Site:
    if site not in _TRACED:
        local, ends = site.local, (site.local.network.supplier, site.local.network.buyer)
        inside = (local.party[ends[0]] >= 0) & (local.party[ends[1]] >= 0)
        degrees = [np.bincount(end[inside], minlength=len(local.party)) * (local.party == local.own) for end in ends]
        table = (RecountedTable if state.settings.blurred else TracedTable)(local, state.settings)
        _TRACED[site] = _Site([TracedSide.of(local, side) for side in SIDES], table, degrees)
    return _TRACED[site]


def _count_faults(local: SiteNetwork, traced: _Site, state: MaskedState, own: Figures) -> Iterator[str]:
    settings, network, sector = state.settings, local.network, local.network.sector[local.party == local.own]
    strengths = np.array([np.bincount(side.layer, minlength=local.layers) for side in traced.sides])
    bought = local.party[network.buyer] == local.own
    unknown = network.amount[bought & (network.sector[network.supplier] < 0)].sum()
    true = {
        "entries": strengths,
        "capped": np.minimum(strengths, settings.rules.min_firms),
        "clients": np.roll(np.bincount(sector + 1, minlength=len(settings.sectors) + 1), -1),
        "links": np.sum(traced.degrees, axis=1),
        "unknown": [settings.layers_are_sectors and unknown > layout.UNKNOWN_SHARE * network.amount[bought].sum()],
    }
    yield from (f"the count of {name} is not that in the payments" for name in true if (own[name] != true[name]).any())
    if settings.blurred:
        yield from view_faults(local, own)


def _distinct(firms: Ints) -> int:
    return int(np.count_nonzero(np.bincount(firms)))


def _sketch_faults(local: SiteNetwork, traced: _Site, state: MaskedState, own: Figures) -> Iterator[str]:
    sent, k, small = state.layout(SUMMARY).words, local.rules.min_firms, local.layers
    for number, side in enumerate(traced.sides):
        covered = state.counts["capped"][number] >= 2 * state.settings.rules.min_firms
        row = np.where((covered | (np.bincount(side.layer, minlength=small) >= k))[side.layer], side.layer, small)
        added = (row < small) | (_distinct(side.firm[row == small]) >= k)
        bins = np.floor(np.log2(side.value) + 0.5).astype(np.int64).clip(-layout.LARGEST_BIN, layout.LARGEST_BIN)
        used = np.flatnonzero(np.bincount(bins + layout.LARGEST_BIN)) - layout.LARGEST_BIN
        few = min(_distinct(side.firm), 3)
        third = next((b for b in used[::-1] if _distinct(side.firm[bins >= b]) >= few), 0)
        if number == 1 and local.by_links:
            sizes = 2.0**bins
            for b in used:
                if _distinct(side.firm[bins == b]) >= k:
                    sizes[bins == b] = side.value[bins == b].mean()
            suppliers = np.bincount(row[added], sizes[added], small + 1) * sent["suppliers"]
            if (np.abs(own["suppliers"] - suppliers) > 0.501).any():
                yield "a layer's number of suppliers is not that of the rounded sizes"
        bins, row = np.minimum(bins, third + layout.BINS_ABOVE_THIRD)[added], row[added]
        sums, power = np.zeros((7, small + 1), dtype=np.int64), np.ones(len(bins), dtype=np.int64)
        for of_power in sums:
            np.add.at(of_power, row, power)
            power *= bins
        if (own["powers"][number] != sums.T * sent["powers"][number]).any():
            yield f"the power sums of {SIDES[number]} are not those of the bins that may be added"


def _expected(site: Evidence, traced: _Site, state: MaskedState, deltas: Floats) -> tuple[list[Floats], Floats]:
    """By δ and firm, from rounded sizes: its links with the sketches on each side, and its links with itself."""
    local, sketches, found, values = site.local, sketches_of(state), [], []

    def by_firm(firm: Ints, chance: Floats) -> Floats:
        return np.array([np.bincount(firm, row, len(local.party)) for row in chance], dtype=np.float64)

    for number, side in enumerate(traced.sides):
        sizes, of_strength = binned(side, site.correction)
        sizes = Strengths(sizes.node, sizes.layer, sizes.value * (1.0 if number else sketches.weight[sizes.layer]))
        found.append(
            by_firm(side.firm, chances(sizes, sketches.weighted[1 - number], deltas, local.link)[:, of_strength])
        )
        values.append(sizes.value[of_strength])
    sale, purchase = with_itself(*traced.sides)
    itself = local.link.probability(np.outer(deltas, values[0][sale] * values[1][purchase]))
    return found, by_firm(traced.sides[0].firm[sale], itself)


def _density_faults(site: Evidence, traced: _Site, state: MaskedState, own: Figures) -> Iterator[str]:
    deltas, sites = np.array(state.density_rounds[-1].job.deltas), len(state.study.sites)
    (out, into), itself = _expected(site, traced, state, deltas)
    public = np.array([sketches_of(state).curve.at(delta, site.local.link) for delta in deltas]) / sites
    sums, most = (out + into).sum(axis=1), layout.LARGEST_WORD / sites
    tenths = np.clip(10 * (sums - itself.sum(axis=1) - public), -most, most)
    if (np.abs(own["sums"] - tenths) > 0.5 + 10 * ARITHMETIC_ERROR * (sums + public)).any():
        yield "a density sum is not that of the rounded sizes"


def _receipt_faults(site: Evidence, traced: _Site, state: MaskedState, own: Figures) -> Iterator[str]:
    local, edges = site.local, np.array(state.settings.degree_edges)
    (out, into), itself = _expected(site, traced, state, np.array([state.delta]))

    def from_each_edge(degrees: Floats | Ints) -> Ints:
        ordered = np.sort(degrees[local.party == local.own])
        return np.asarray(len(ordered) - np.minimum(ordered, ordered[-local.rules.min_firms]).searchsorted(edges - 0.5))

    residual, fits = np.zeros(len(local.party)), True
    for observed, whole, stated in zip(traced.degrees, (out[0], into[0]), own["degrees"], strict=True):
        seen, expected = np.cumsum(stated[:, ::-1], axis=1)[:, ::-1]
        low, high = (np.maximum(whole * (1 + way * ARITHMETIC_ERROR) - itself[0], 0.0) for way in (-1, 1))
        fits &= bool((seen == from_each_edge(observed)).all())
        fits &= bool(((from_each_edge(low) <= expected) & (expected <= from_each_edge(high))).all())
        residual += observed - low
    if not fits:
        yield "the degree bins are not those of the payments and the rounded sizes"
    squares, most = float(residual @ residual), layout.LARGEST_WORD / len(state.study.sites)
    if not 0.999 * min(squares, most) - 1 <= own["residuals"][0] <= 1.201 * squares + 1:
        yield "the sum of squared residuals is not that of the rounded sizes"


def answer_faults(site: Evidence, state: MaskedState, answer: ExchangeKey | VectorAnswer) -> Iterator[str]:
    if isinstance(answer, ExchangeKey):
        return
    parts, traced = state.layout(answer.round), _traced(site, state)
    own = parts.unpack(answer.words)
    if (parts.pack(own) != answer.words).any():
        yield "the check word is not 1, or a spare flag is set"
    if answer.round == COUNTS:
        yield from _count_faults(site.local, traced, state, own)
    elif answer.round == SUMMARY:
        yield from blur_faults(site.local, state.settings)
        yield from _sketch_faults(site.local, traced, state, own)
    elif not CORRECTIONS[0] <= site.correction <= CORRECTIONS[1]:
        yield "the correction of the rounded sizes is out of range"
    else:
        yield from (_density_faults if answer.round == DENSITY else _receipt_faults)(site, traced, state, own)
    yield from traced.table.faults(state, own)
