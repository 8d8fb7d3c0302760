"""The edges of the gate's checks of a blurred table and of the views, on sites small enough to work out by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from fedrecon.agent.data.site_network import Blur
from fedrecon.agent.gate.masked.blurred_table import RecountedTable
from fedrecon.agent.gate.masked.cross_checks import view_faults
from fedrecon.agent.gate.masked.places import distinct_pairs
from tests.agent.gate.masked_by_hand import buy, masked_site, moved
from tests.agent.gate.test_blurred_answers import AMOUNT, BANKS, FAR, UNMOVED


def table_faults(local, stated, asked=None):
    """Every factor is 1, which is within chance for so few firms."""
    ones = np.ones(len(local.layer))
    table = RecountedTable(replace(local, blur=Blur(ones, ones, "key", client=ones)), local.study.settings)
    return list(table.faults(SimpleNamespace(asked=asked), stated))


def test_pairs_are_distinct_from_the_very_first():
    labels, members = distinct_pairs(np.array([1, 0, 0, 0]), np.array([0, 1, 0, 1]))
    assert (labels.tolist(), members.tolist()) == ([0, 0, 1], [0, 1, 0])


def test_the_first_cell_has_its_links_and_a_hidden_sale_to_row_counts_in_no_cell():
    """The table has three sectors, and so 30 amounts. Only the first two cells are sent."""
    local = masked_site(buy("na0", "sa0", 100) + buy("nb0", "sa1", 20) + buy("ra0", "na1", 3))
    asked = np.arange(30) < 2
    true = moved(np.zeros(30), [0, 1], [100, 20])
    assert table_faults(local, {"amounts": true}, asked) == []
    assert table_faults(local, {"amounts": moved(true, 0, -100)}, asked) == [AMOUNT]
    assert table_faults(local, {"amounts": moved(true, 1, 3)}, asked) == [AMOUNT]


@pytest.mark.parametrize("scale", [1, 2.0**-20])
@pytest.mark.parametrize(("percent", "allowed"), [(80.25, [80]), (80.5, [80, 81]), (80.75, [81])])
def test_the_share_in_clients_with_several_banks_is_the_nearest_percent_in_any_currency(percent, allowed, scale):
    """Of the three clients, na0 also banks with east."""
    links = buy("na01", "sa0", [percent * scale, (100 - percent) * scale])
    local = masked_site(links, idle="na012 ea0", same_firm="ea0 na0")
    for stated in range(79, 83):
        found = table_faults(local, {"rows": np.zeros(5), "several_banks": [3 * stated]})
        assert found == [BANKS] * (stated not in allowed)


def test_the_row_of_sales_to_row_cannot_be_flagged_by_a_site_that_has_none():
    local = masked_site(buy("na0", "sa012") + buy("na1", "sb012"))
    stated = {"rows": np.array([1, 1, 0, 0, 0, 0, 0]), "several_banks": [0]}
    assert table_faults(local, stated) == []
    assert table_faults(local, stated | {"rows": moved(stated["rows"], 6, 1)}) == [
        "a row of the table is flagged, and has too few counterparties"
    ]


def views_with(*others):
    """North is site 1, and sells three links of 100, from one supplier, to each of these sites. Its k is 3."""
    local = masked_site(buy(" ".join(f"{'ensw'[other]}a012" for other in others), "na0"))
    views = np.zeros((3, 4, 4), dtype=np.int64)
    few = np.zeros((2, 4, 4), dtype=np.int64)
    for other in (0, 2, 3):
        views[:, other, 1] = 2**40
        views[:, 1, other] = np.rint(1000 * np.log([3, 300, 1])) if other in others else 2**40
        few[:, [1, other], [other, 1]] = [[other not in others, 0], [0, 1]]
    return local, {"views": views, "few": few, "many": 0 * few}


def test_a_view_of_exactly_k_links_is_checked():
    local, stated = views_with(2)
    assert list(view_faults(local, stated)) == []
    assert list(view_faults(local, stated | {"views": moved(stated["views"], (1, 1, 2), 30)})) == [FAR]


def test_six_views_may_be_unmoved_by_chance_but_not_nine():
    assert list(view_faults(*views_with(0, 2))) == []
    assert list(view_faults(*views_with(0, 2, 3))) == [UNMOVED]
