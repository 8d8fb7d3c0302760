"""What the fold makes of a blurred study's sums, by protocols/v3/README.md. The sums are written by hand."""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent.data.site_network import Blur
from fedrecon.agent.masked.blurred_table import BlurredTable
from fedrecon.agent.masked.cross_checks import cross_check_figures
from fedrecon.protocol.masked.cross_checks import CrossChecks
from fedrecon.protocol.masked.state import COUNTS, DENSITY
from tests.agent.gate.masked_by_hand import buy, masked_site
from tests.protocol.by_hand import CLIENTS, answer, answered, curve, next_job, open_round, then
from tests.protocol.masked.test_sums import fault_of, result_of, warnings


@pytest.fixture(scope="module")
def counts_asked():
    return open_round(COUNTS, protocol=3)


@pytest.fixture(scope="module")
def summary_asked(counts_asked):
    """The first row of the table has enough counterparties. So its first cell is counted, and no other cell is."""
    return next_job(counts_asked, rows=[1, 0, 0, 0, 0])


@pytest.fixture(scope="module")
def amounts_asked(summary_asked):
    """That cell has k clients, so its amount is sent."""
    return next_job(summary_asked, cell_clients=10, cell_partners=1)


@pytest.mark.parametrize(("at", "past"), [(0, -1), (100 * CLIENTS, 100 * CLIENTS + 1)])
def test_several_banks_is_from_0_to_100_times_the_clients(counts_asked, at, past):
    assert [fault_of(counts_asked, several_banks=word) for word in (at, past)] == [None, "impossible_sums"]


@pytest.mark.parametrize(
    ("fitness", "word", "expected"),
    [
        ("money", 11 * CLIENTS - 1, []),
        ("money", 11 * CLIENTS, [("several_banks", (11,))]),
        ("links", 11 * CLIENTS, []),
    ],
)
def test_several_banks_are_warned_of_above_10_percent_if_sizes_are_money(fitness, word, expected):
    result = result_of(open_round(COUNTS, protocol=3, fitness=fitness), several_banks=word, links=0)
    assert [(one.code, one.figures) for one in result.warnings] == expected


def test_no_site_is_named_from_counts_that_cannot_be_true(counts_asked):
    views = np.zeros((3, 3, 3), dtype=np.int64)
    views[1, 0, 1] = 700
    assert warnings(result_of(counts_asked, views=views, links=0)) == ["views_differ"]
    assert warnings(result_of(counts_asked, views=views, links=0, check=2)) == []


def test_only_the_first_density_answer_has_amounts(amounts_asked):
    """The other words are the check word and five sums."""
    again = next_job(amounts_asked, sums=curve(amounts_asked, 16))
    assert [len(state.layout(DENSITY)) for state in (amounts_asked, again)] == [7, 6]


def test_there_is_a_table_only_once_its_round_is_complete_and_sound(summary_asked, amounts_asked):
    partly = then(amounts_asked, answer(amounts_asked, "north", check=3))
    unsound = answered(amounts_asked, amounts=-1)
    states = answered(summary_asked), partly, unsound, answered(amounts_asked)
    assert [state.has_table for state in states] == [False, False, False, True]


@pytest.mark.parametrize(("links", "named"), [(8, []), (9, [("sees_no_trade", ("south",))])])
def test_a_site_that_sees_few_links_is_named_once_the_other_sees_three_times_k(links, named):
    """North is site 1, south is site 2, and k is 3."""
    local = masked_site(buy("sa012345678", "na0")[:links])
    ones = np.ones(links)
    table = BlurredTable(replace(local, blur=Blur(ones, ones, "key", client=ones)), local.study.settings)
    total = cross_check_figures(table, bytes(32))
    total["few"][1, 1, 2] = 1  # south's flag for its purchases from north
    assert [(one.code, one.sites) for one in CrossChecks.of(local.study.names, total).caveats()] == named
