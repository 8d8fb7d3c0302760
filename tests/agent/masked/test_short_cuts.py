"""Sums that take a short cut for speed, against a loop over the links."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fedrecon.agent.data.site_network import site_network
from fedrecon.agent.drafting.embedded_site import embedded
from fedrecon.agent.masked import fine_grain
from fedrecon.agent.masked.blurred_correction import _dominant_links
from fedrecon.agent.masked.policies import site_table
from fedrecon.demo.economy import generate
from tests.agent.masked.members import study_among


@pytest.mark.parametrize("seed", range(10))
def test_a_link_is_dominant_if_its_firm_has_over_40_percent_of_its_layer(seed):
    rng = np.random.default_rng(seed)
    firm, layer, amount = rng.integers(0, 8, 60), rng.integers(0, 6, 60), rng.lognormal(0, 2, 60)
    share = [amount[(firm == i) & (layer == a)].sum() / amount[layer == a].sum() for i, a in np.c_[firm, layer]]
    true = np.flatnonzero(np.array(share) > 0.4)
    assert 0 < len(true) < 60 and _dominant_links(firm, layer, amount, 8, 6).tolist() == true.tolist()


@pytest.mark.parametrize("amount", [49.95, 0.1])
def test_a_tie_at_40_percent_falls_as_it_does_when_a_layer_is_added_up_firm_by_firm(amount):
    """c follows from this, so another order of adding would let an upgraded site send another answer."""
    firm = np.repeat([0, 1, 2], [4, 3, 3])
    held = np.bincount(firm, np.full(10, amount))
    found = _dominant_links(firm, np.zeros(10, dtype=int), np.full(10, amount), 3, 1)
    assert found.tolist() == [0, 1, 2, 3] * int(held[0] > 0.4 * (held[0] + held[1] + held[2]))


def test_a_remote_node_sells_what_the_clients_buy_from_its_firms_and_buys_what_they_sell():
    network = generate(400, 5, seed=1)
    local = embedded(site_network(network, "north", study_among(network)))
    table, links = site_table(local, local.study.settings), local.network
    true = np.zeros((2, table.size + 1, local.layers))
    for i, j, layer, amount in zip(links.supplier, links.buyer, local.layer, links.amount, strict=True):
        for side, other in enumerate((i, j)):
            if local.party[other] != local.own:
                true[side, table.size if local.party[other] < 0 else table.sector[other], layer] += amount
    assert_allclose(fine_grain._seen_sizes(local, table), true, rtol=1e-12)
