"""What a masked answer states, traced to the clients behind it, so that it can be compared with another study's.

Two studies on nearly the same payments can be subtracted. `drafting/closeness.py` looks for amounts that differ by few
firms, and this module lists a masked answer's amounts for it. Nothing of this leaves the site.
"""

from collections.abc import Callable, Hashable, Iterator

import numpy as np

from fedrecon.agent.drafting.closeness import Amounts, Parts, StatedAmount
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.rounded import binned_embedding
from fedrecon.agent.masked import sums
from fedrecon.agent.masked.blurred_sizes import blurred_sizes
from fedrecon.agent.masked.names import PARTS, SMALL_LAYERS, place_of_amount, size_names
from fedrecon.agent.masked.policies import site_table
from fedrecon.agent.masked.table import SALES_TO_ROW
from fedrecon.model.arrays import Floats, Ints
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.messages import VectorAnswer
from fedrecon.protocol.masked.state import SUMMARY, MaskedState


def _parts_by_label(label: Ints, client: Ints, value: Floats, firms: int) -> Callable[[int], Parts]:
    """A function that gives, for one label, the clients that have it and each client's total value."""
    key, key_of_item = np.unique(label.astype(np.int64) * firms + client, return_inverse=True)
    total = np.bincount(key_of_item, value).astype(np.float64)

    def parts(number: int) -> Parts:
        low, high = np.searchsorted(key, [number * firms, (number + 1) * firms])
        return Parts(key[low:high] % firms, total[low:high])

    return parts


def _parts_of_all(label: Ints, client: Ints, value: Floats, firms: int) -> Parts:
    """The clients that have any label but -1, and each client's total value."""
    return _parts_by_label(np.minimum(label, 0), client, value, firms)(0)


def _table_amounts(own: Figures, state: MaskedState, local: EmbeddedSite | None) -> Iterator[StatedAmount]:
    """Each amount of the table that the site added to.

    Without the site's data, the number of firms behind an amount is taken to be the least that the rules allow.
    """
    settings = state.settings
    fewest_firms = 1 if settings.blurred else settings.rules.min_firms
    parts_of = None
    if local is not None:
        table = site_table(local, settings)
        parts_of = _parts_by_label(table.placed(state.asked), table.ends()[0], table.amount, len(local.party))
    for number in np.flatnonzero(own["amounts"]).tolist():
        part, supplier, buyer = place_of_amount(number, settings.table_sectors)
        quantity: Hashable
        if supplier == "rest":  # no two studies' rests need hold the same cells
            quantity = part, state.study.study
        else:
            quantity = "ROW" if part == PARTS[SALES_TO_ROW] else (part, supplier)
        parts = parts_of(number) if parts_of else None
        yield StatedAmount(
            name=f"{part}, {supplier} to {buyer}",
            side=part.split()[0],
            quantity=quantity,
            firms=len(parts.firms) if parts else fewest_firms,
            value=float(own["amounts"][number] * settings.unit),
            parts=parts,
            blurred=settings.blurred,
        )


def _table_rows(own: Figures, state: MaskedState, local: EmbeddedSite | None) -> Iterator[StatedAmount]:
    """The site's whole part of a blurred table, as one amount.

    An amount that has lost its only client is 0, and so is not stated. That change shows here, and nowhere else.
    """
    parts = None
    if local is not None:
        table = site_table(local, state.settings)
        parts = _parts_of_all(table.placed(state.asked), table.ends()[0], table.amount, len(local.party))
    yield StatedAmount(
        name="the whole table",
        side="table",
        quantity="table",
        firms=len(parts.firms) if parts else 0,
        value=float(own["amounts"].sum() * state.settings.unit),
        parts=parts,
        blurred=True,
    )


def _size_rows(own: Figures, state: MaskedState, local: EmbeddedSite | None) -> Iterator[StatedAmount]:
    """Each row of power sums that the study asks for, even if the site adds nothing to it. Then all rows added up.

    The sum of all rows can be compared with a study that has other layers. A row's value is its Σ b².
    """
    names = (*(f"layer {layer}" for layer in state.settings.layers), SMALL_LAYERS)
    binned = binned_embedding(blurred_sizes(local)) if local else None
    for side, size in enumerate(size_names(state.settings)):
        powers = own["powers"][side]
        parts_of = parts_of_all = None
        if local and binned:
            strengths = binned.purchases if side else binned.sales
            row = sums.rows_of_strengths(local, state)[side]
            sent_size = np.exp2(sums.cut_bins(strengths))
            parts_of = _parts_by_label(row, strengths.node, sent_size, len(local.party))
            parts_of_all = _parts_of_all(row, strengths.node, sent_size, len(local.party))
        asked = np.flatnonzero(state.layout(SUMMARY).words["powers"][side, :, 0]).tolist()
        rows = [(names[number], powers[number], parts_of(number) if parts_of else None) for number in asked]
        for name, power_sums, parts in (*rows, ("any layer", powers.sum(axis=0), parts_of_all)):
            count, _, squares, *_ = power_sums
            yield StatedAmount(
                name=f"sums of rounded {size} in {name}",
                side=size,
                quantity=name,
                firms=int(count),
                value=float(squares),
                parts=parts,
            )


def stated_amounts(answer: VectorAnswer, local: EmbeddedSite | None, state: Callable[[], MaskedState]) -> Amounts:
    """The amounts of a summary, or of the density answer that holds a blurred study's table.

    They are traced to their clients only if `local` is the data that the answer was made from.
    """
    now = state()
    own = now.layout_of(now.round_of(answer)).unpack(answer.words)
    stated = list(_table_amounts(own, now, local)) if "amounts" in own else []
    if not all(one.firms for one in stated):  # this is not the data that the answer was made from
        return stated_amounts(answer, None, lambda: now)
    rows = (_size_rows if answer.round == SUMMARY else _table_rows)(own, now, local)
    return Amounts(stated, local.network.ids if local else None, list(rows))
