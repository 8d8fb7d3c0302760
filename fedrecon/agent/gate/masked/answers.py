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
from fedrecon.protocol.masked.layout import BINS_ABOVE_THIRD, LARGEST_BIN, LARGEST_WORD, UNKNOWN_SHARE, Figures
from fedrecon.protocol.masked.messages import ExchangeKey, VectorAnswer
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.masked.state import COUNTS, DENSITY, SUMMARY, MaskedState


class _Site(NamedTuple):
    sides: list[TracedSide]
    table: TracedTable | RecountedTable
    degrees: list[Ints]  # by firm: its numbers of buyers, and of suppliers, among members' clients


_TRACED: WeakKeyDictionary[Evidence, _Site] = WeakKeyDictionary()


def _traced(site: Evidence, state: MaskedState) -> _Site:
    if site not in _TRACED:
        local = site.local
        among_members = np.flatnonzero((local.supplier_party >= 0) & (local.buyer_party >= 0))
        ends = local.network.supplier[among_members], local.network.buyer[among_members]
        degrees = [np.bincount(end, minlength=len(local.party)) * (local.party == local.own) for end in ends]
        table = (RecountedTable if state.settings.blurred else TracedTable)(local, state.settings)
        _TRACED[site] = _Site([TracedSide.of(local, side) for side in SIDES], table, degrees)
    return _TRACED[site]


def _count_faults(local: SiteNetwork, traced: _Site, state: MaskedState, stated: Figures) -> Iterator[str]:
    settings, network = state.settings, local.network
    strengths = np.array([np.bincount(side.layer, minlength=local.layers) for side in traced.sides])
    bought = local.buyer_party == local.own
    unknown = network.amount[bought & (network.sector < 0).take(network.supplier)].sum()
    true = {
        "entries": strengths,
        "capped": np.minimum(strengths, settings.rules.min_firms),
        "clients": np.roll(np.bincount(network.sector[local.clients] + 1, minlength=len(settings.sectors) + 1), -1),
        "links": np.sum(traced.degrees, axis=1),
        "unknown": [settings.layers_are_sectors and unknown > UNKNOWN_SHARE * network.amount.compress(bought).sum()],
    }
    wrong = (name for name in true if (stated[name] != true[name]).any())
    yield from (f"the count of {name} is not that in the payments" for name in wrong)
    if settings.blurred:
        yield from view_faults(local, stated)


def _distinct(firms: Ints) -> int:
    return int(np.count_nonzero(np.bincount(firms)))


def _sketch_faults(local: SiteNetwork, traced: _Site, state: MaskedState, stated: Figures) -> Iterator[str]:
    """Check Σ b^p for p = 0 … 6 in each row. A layer has its own row if it is shared, or has k strengths here."""
    sent = state.layout(SUMMARY).words
    k = local.rules.min_firms
    small = local.layers  # the row of all other layers. It is added only if it has k clients
    for number, side in enumerate(traced.sides):
        shared = state.counts["capped"][number] >= 2 * state.settings.rules.min_firms
        row = np.where((shared | (np.bincount(side.layer, minlength=small) >= k))[side.layer], side.layer, small)
        added = (row < small) | (_distinct(side.firm[row == small]) >= k)
        bins = np.floor(np.log2(side.value) + 0.5).astype(np.int64).clip(-LARGEST_BIN, LARGEST_BIN)
        used = np.flatnonzero(np.bincount(bins + LARGEST_BIN)) - LARGEST_BIN
        if SIDES[number] == "purchases" and local.by_links:  # a size counts as its bin's mean, if k clients share it
            sizes = 2.0**bins
            for b in used:
                if _distinct(side.firm[bins == b]) >= k:
                    sizes[bins == b] = side.value[bins == b].mean()
            suppliers = np.bincount(row[added], sizes[added], small + 1) * sent["suppliers"]
            if (np.abs(stated["suppliers"] - suppliers) > 0.501).any():
                yield "a layer's number of suppliers is not that of the rounded sizes"
        # One giant client would show in the high powers. So bins are capped, just above the third-largest client's.
        few = min(_distinct(side.firm), 3)
        third = next((b for b in used[::-1] if _distinct(side.firm[bins >= b]) >= few), 0)
        place = np.cumsum(np.bincount(used + LARGEST_BIN)).take(bins + LARGEST_BIN) - 1  # its bin's place in `used`
        counts = np.bincount((row * len(used) + place).compress(added), minlength=(small + 1) * len(used))
        powers = np.minimum(used, third + BINS_ABOVE_THIRD)[:, None] ** np.arange(7)
        sums = counts.reshape(small + 1, len(used)) @ powers
        if (stated["powers"][number] != sums * sent["powers"][number]).any():
            yield f"the power sums of {SIDES[number]} are not those of the bins that may be added"


def _expected(site: Evidence, traced: _Site, state: MaskedState, deltas: Floats) -> tuple[list[Floats], Floats]:
    """By δ and firm, from rounded sizes: its expected buyers and suppliers in the sketches, and links with itself."""
    local, sketches = site.local, sketches_of(state)
    degrees, values = [], []

    def by_firm(firm: Ints, chance: Floats) -> Floats:
        return np.array([np.bincount(firm, row, len(local.party)) for row in chance], dtype=np.float64)

    for number, side in enumerate(traced.sides):
        sizes, of_strength = binned(side, site.correction)
        sizes = Strengths(sizes.node, sizes.layer, sizes.value * (1.0 if number else sketches.weight[sizes.layer]))
        by_size = chances(sizes, sketches.weighted[1 - number], deltas, local.link)
        degrees.append(by_firm(side.firm, by_size.take(of_strength, axis=1)))
        values.append(sizes.value[of_strength])
    sale, purchase = with_itself(*traced.sides)
    itself = local.link.probability(np.outer(deltas, values[0][sale] * values[1][purchase]))
    return degrees, by_firm(traced.sides[0].firm[sale], itself)


def _density_faults(site: Evidence, traced: _Site, state: MaskedState, stated: Figures) -> Iterator[str]:
    """A word is 10 (expected buyers + expected suppliers - links with itself - links between the sketches / sites)."""
    deltas = np.array(state.density_rounds[-1].job.deltas)
    sites = len(state.study.sites)
    (out, into), itself = _expected(site, traced, state, deltas)
    public = np.array([sketches_of(state).curve.at(delta, site.local.link) for delta in deltas]) / sites
    sums = (out + into).sum(axis=1)
    tenths = np.clip(10 * (sums - itself.sum(axis=1) - public), -LARGEST_WORD / sites, LARGEST_WORD / sites)
    if (np.abs(stated["sums"] - tenths) > 0.5 + 10 * ARITHMETIC_ERROR * (sums + public)).any():
        yield "a density sum is not that of the rounded sizes"


def _receipt_faults(site: Evidence, traced: _Site, state: MaskedState, stated: Figures) -> Iterator[str]:
    local = site.local
    (out, into), itself = _expected(site, traced, state, np.array([state.delta]))

    def from_each_edge(degrees: Floats | Ints) -> Ints:
        """How many clients' degrees round to each edge or more. The k highest degrees all count as the k-th."""
        ordered = np.sort(degrees[local.clients])
        capped = np.minimum(ordered, ordered[-local.rules.min_firms])
        return np.asarray(len(capped) - capped.searchsorted(np.array(state.settings.degree_edges) - 0.5))

    residual = np.zeros(len(local.party))
    fits = True
    for observed, whole, bins in zip(traced.degrees, (out[0], into[0]), stated["degrees"], strict=True):
        seen, expected = np.cumsum(bins[:, ::-1], axis=1)[:, ::-1]
        low, high = (np.maximum(whole * (1 + way * ARITHMETIC_ERROR) - itself[0], 0.0) for way in (-1, 1))
        fits &= bool((seen == from_each_edge(observed)).all())
        fits &= bool(((from_each_edge(low) <= expected) & (expected <= from_each_edge(high))).all())
        residual += observed - low
    if not fits:
        yield "the degree bins are not those of the payments and the rounded sizes"
    squares = float(np.sum(residual**2))  # the site raises it by a secret share of up to 20%
    least = 0.999 * min(squares, LARGEST_WORD / len(state.study.sites)) - 1
    if not least <= stated["residuals"][0] <= 1.201 * squares + 1:
        yield "the sum of squared residuals is not that of the rounded sizes"


def answer_faults(site: Evidence, state: MaskedState, answer: ExchangeKey | VectorAnswer) -> Iterator[str]:
    if isinstance(answer, ExchangeKey):
        return
    traced = _traced(site, state)
    parts = state.layout(answer.round)
    stated = parts.unpack(answer.words)
    if (parts.pack(stated) != answer.words).any():
        yield "the check word is not 1, or a spare flag is set"
    if answer.round == COUNTS:
        yield from _count_faults(site.local, traced, state, stated)
    elif answer.round == SUMMARY:
        yield from blur_faults(site.local, state.settings)
        yield from _sketch_faults(site.local, traced, state, stated)
    elif not CORRECTIONS[0] <= site.correction <= CORRECTIONS[1]:
        yield "the correction of the rounded sizes is out of range"
    else:
        yield from (_density_faults if answer.round == DENSITY else _receipt_faults)(site, traced, state, stated)
    yield from traced.table.faults(state, stated)
