"""The sums of the cross-checks reveal neither how much two banks trade, nor one link's amount."""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent.data.blur import draw_blur
from fedrecon.agent.data.site_network import site_network
from fedrecon.agent.masked.blurred_table import BlurredTable
from fedrecon.agent.masked.cross_checks import cross_check_figures
from fedrecon.demo.sites import site_view
from tests.federation import blur_key

NORTH, SOUTH = 0, 1
SECRETS = 300


@pytest.fixture(scope="module")
def summed(closed):
    """By secret and measure: the sum of north's and south's words for north's sales to south, given what each sees."""

    def words(name, view):
        local = site_network(view, name, closed.state.study)
        table = BlurredTable(replace(local, blur=draw_blur(local, blur_key(name))), closed.state.settings)
        return np.array(
            [cross_check_figures(table, blur_key(name, seed))["views"][:, NORTH, SOUTH] for seed in range(SECRETS)]
        )

    return lambda north, south: words("north", site_view(north, "north")) + words("south", site_view(south, "south"))


def between(economy):
    return (economy.site[economy.supplier] == NORTH) & (economy.site[economy.buyer] == SOUTH)


def keeping(economy, kept):
    return replace(economy, **{name: getattr(economy, name)[kept] for name in ("supplier", "buyer", "amount")})


def test_the_sum_is_alike_whatever_the_volume(closed, summed):
    economy = closed.economy
    smaller = keeping(economy, ~between(economy) | (np.cumsum(between(economy)) <= 40))
    for one in economy, replace(economy, amount=economy.amount * 1e4), smaller:
        words = summed(one, one)
        assert np.abs(words.mean(axis=0)).max() < 3 and np.abs(words.std(axis=0) - 16.3).max() < 2


def test_a_link_that_only_one_bank_sees_cannot_be_read_from_the_ratio(closed, summed):
    """The reader is told the pair's true total, and that one link is all the difference."""
    economy = closed.economy
    links = np.flatnonzero(between(economy))
    total, link = economy.amount[links].sum(), links[np.argsort(economy.amount[links])[int(0.9 * len(links))]]
    money = summed(economy, keeping(economy, np.arange(len(economy.amount)) != link))[:, 1]
    guess = total * (1 - np.exp(-money / 1000))
    assert np.median(np.abs(guess / economy.amount[link] - 1)) > 1


@pytest.mark.parametrize("links", [0, 1, 9])
def test_where_one_bank_sees_no_such_trade_the_sum_is_a_random_word(closed, summed, links):
    economy = closed.economy
    words = summed(economy, keeping(economy, ~between(economy) | (np.cumsum(between(economy)) <= links)))
    bits = np.unpackbits(words.view(np.uint8), axis=1)
    assert np.abs(bits.mean(axis=0) - 0.5).max() < 0.12  # four standard deviations
    assert len(np.unique(words[:, 0] - words[:, 1])) == SECRETS  # nor does the mean link show
