"""What a masked answer states, traced to the clients behind it, so that it can be compared with another study's."""

from collections.abc import Callable, Iterator

import numpy as np

from fedrecon.agent.drafting.closeness import Amounts, Parts, StatedAmount
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.rounded import binned_embedding
from fedrecon.agent.masked import sums
from fedrecon.agent.masked.blurred_sizes import blurred_sizes
from fedrecon.agent.masked.names import PARTS, SMALL_LAYERS, place_of_amount, size_names
from fedrecon.agent.masked.policies import site_table
from fedrecon.model.arrays import Floats, Ints
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.messages import VectorAnswer
from fedrecon.protocol.masked.state import SUMMARY, MaskedState


def _parts_by_label(label: Ints, client: Ints, value: Floats, firms: int) -> Callable[[int], Parts]:
    key, held = np.unique(label.astype(np.int64) * firms + client, return_inverse=True)
    total = np.bincount(held, value).astype(np.float64)

    def parts(number: int) -> Parts:
        low, high = np.searchsorted(key, [number * firms, (number + 1) * firms])
        return Parts(key[low:high] % firms, total[low:high])

    return parts


def _table_amounts(own: Figures, state: MaskedState, local: EmbeddedSite | None) -> Iterator[StatedAmount]:
    """Without the data, the number of firms behind each amount is taken to be the least that the rules allow."""
    settings, parts_of = state.settings, None
    if local is not None:
        table = site_table(local, settings)
        parts_of = _parts_by_label(table.placed(state.asked), table.client, table.amount, len(local.party))
    for number in np.flatnonzero(own["amounts"]).tolist():
        part, supplier, buyer = place_of_amount(number, settings.table_sectors)
        quantity = (part, state.study.study) if supplier == "rest" else "ROW" if part == PARTS[2] else (part, supplier)
        parts = parts_of(number) if parts_of else None
        behind = len(parts.firms) if parts else 1 if settings.blurred else settings.rules.min_firms
        name, value = f"{part}, {supplier} to {buyer}", float(own["amounts"][number] * settings.unit)
        yield StatedAmount(name, part.split()[0], quantity, behind, value, parts, settings.blurred)


def _table_rows(own: Figures, state: MaskedState, local: EmbeddedSite | None) -> Iterator[StatedAmount]:
    """A site's whole part of a blurred table. An amount that has lost its only client shows here, and nowhere else."""
    parts = None
    if local is not None:
        table = site_table(local, state.settings)
        parts = _parts_by_label(np.minimum(table.placed(state.asked), 0), table.client, table.amount, len(local.party))(
            0
        )
    value = float(own["amounts"].sum() * state.settings.unit)
    yield StatedAmount(
        "the whole table", "table", "table", len(parts.firms) if parts else 0, value, parts, blurred=True
    )


def _size_rows(own: Figures, state: MaskedState, local: EmbeddedSite | None) -> Iterator[StatedAmount]:
    """Each row of power sums that the study asks for, also one that the site adds nothing to; then all of them added.

    The last can be compared with a study that has other layers. A row's value is its Σ b².
    """
    names = (*(f"layer {layer}" for layer in state.settings.layers), SMALL_LAYERS)
    binned = binned_embedding(blurred_sizes(local)) if local else None
    for side, size in enumerate(size_names(state.settings)):
        powers, parts_of, in_all = own["powers"][side], None, None
        if local and binned:
            strengths, row = (binned.sales, binned.purchases)[side], sums.rows_of_strengths(local, state)[side]
            behind = strengths.node, np.exp2(sums.cut_bins(strengths)), len(local.party)
            parts_of, in_all = _parts_by_label(row, *behind), _parts_by_label(np.minimum(row, 0), *behind)(0)
        asked = np.flatnonzero(state.layout(SUMMARY).words["powers"][side, :, 0]).tolist()
        rows = [(names[number], powers[number], parts_of(number) if parts_of else None) for number in asked]
        for name, of_row, parts in (*rows, ("any layer", powers.sum(axis=0), in_all)):
            title = f"sums of rounded {size} in {name}"
            yield StatedAmount(title, size, name, int(of_row[0]), float(of_row[2]), parts)


def stated_amounts(answer: VectorAnswer, local: EmbeddedSite | None, state: Callable[[], MaskedState]) -> Amounts:
    """Of a summary, or of the density answer that holds a blurred study's table."""
    now = state()
    own = now.layout_of(now.round_of(answer)).unpack(answer.words)
    stated = list(_table_amounts(own, now, local)) if "amounts" in own else []
    if not all(one.firms for one in stated):  # this is not the data that the answer was made from
        return stated_amounts(answer, None, lambda: now)
    rows = (_size_rows if answer.round == SUMMARY else _table_rows)(own, now, local)
    return Amounts(stated, local.network.ids if local else None, list(rows))
