"""Entries that are well formed and meet every other rule, and that the fold must still refuse."""

from dataclasses import replace

import pytest

from fedrecon.demo.economy import generate
from fedrecon.protocol.fold import answer_faults, ruling_faults
from fedrecon.protocol.open.messages import DropV1
from fedrecon.protocol.open.rounding import significant
from tests.federation import Federation


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    return Federation(tmp_path_factory.mktemp("begun"), generate(500, 3, seed=0))


def test_a_row_part_just_above_its_total_is_refused(begun):
    summary = begun.drafts("north").draft(begun.state, [])
    group = next(group for group in summary.groups if group.sales.total and group.sales.total.value)

    def faults_with(factor):
        row = group.sales.total._replace(value=significant(group.sales.total.value * factor, 3))
        changed = group.model_copy(update={"sales": group.sales.model_copy(update={"row": row})})
        groups = tuple(changed if one is group else one for one in summary.groups)
        return [fault.cause for fault in answer_faults(begun.state, summary.model_copy(update={"groups": groups}))]

    assert faults_with(1) == []
    assert faults_with(1.02) == [f"north: the ROW part of the sales of group {group.name!r} is above the total"]


def test_the_last_site_cannot_be_dropped(begun):
    state = begun.state
    drop = DropV1.model_construct(round=1, site="north")
    assert list(ruling_faults(replace(state, dropped=("west",)), drop)) == []
    (fault,) = ruling_faults(replace(state, dropped=("west", "south")), drop)
    assert "the last site" in fault.cause


def test_a_layer_less_its_cells_may_not_leave_a_few_firms(begun):
    summary = begun.drafts("north").draft(begun.state, [])
    layer, classes = next(iter(summary.purchases.layers.items()))
    in_cells = sum(group.purchases.cells[layer].firms for group in summary.groups if layer in group.purchases.cells)

    def left_with(firms):
        one_class = {**summary.purchases.layers, layer: (classes[0]._replace(firms=in_cells + firms),)}
        changed = summary.model_copy(update={"purchases": summary.purchases.model_copy(update={"layers": one_class})})
        return any("less their cells" in fault.cause for fault in answer_faults(begun.state, changed))

    assert [left_with(firms) for firms in (0, 1, 9, 10)] == [False, True, True, False]
