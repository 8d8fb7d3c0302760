"""What a site's operator is told about a masked answer, beside its figures. None of it leaves."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.drafting.contributors import measure
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.margins import Margin, margins_of
from fedrecon.agent.home.release_log import Note
from fedrecon.agent.masked.names import place_of_amount
from fedrecon.agent.masked.safe_table import SafeTable
from fedrecon.model.arrays import Ints
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.masked.messages import ExchangeKey, MaskedSummary, VectorAnswer
from fedrecon.protocol.masked.state import MaskedState


def margins(state: MaskedState, answer: ExchangeKey | VectorAnswer, local: EmbeddedSite) -> Iterator[Margin]:
    """A blurred study has none, as no rule is applied to one site's amounts."""
    if state.settings.blurred or not isinstance(answer, MaskedSummary):
        return
    table = SafeTable(local, state.settings)
    placed = table.placed(state.asked)
    sent = np.unique(placed[placed >= 0])
    names = ["{}, {} to {}".format(*place_of_amount(number, state.settings.table_sectors)) for number in sent.tolist()]
    yield from margins_of(names, measure(table.flows, np.where(placed < 0, -1, sent.searchsorted(placed)), len(sent)))


def size_notes(rows: list[Ints], small: int) -> Iterator[Note]:
    """`rows` is where each side's strengths are added, and `small` the row of small layers."""
    for side, row in zip(SIDES, rows, strict=True):
        for strengths, action in ((row == small, "joined the class of small layers"), (row < 0, "only counted")):
            if strengths.any():
                yield Note(
                    f"{strengths.sum():,} of {len(row):,} sizes in {side}",
                    action,
                    "their layers have few firms",
                )
