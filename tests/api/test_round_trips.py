"""A network, a sample and a fit come back the same from the forms that other libraries take."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fedrecon
from fedrecon.demo.economy import generate

ECONOMY = generate(400, 5, seed=1)
WITH_PRODUCTS = replace(ECONOMY, product=(ECONOMY.buyer % 3).astype(np.int32), products=("p", "q", "r"))


@pytest.mark.parametrize("network", [ECONOMY, WITH_PRODUCTS], ids=["sectors", "products"])
def test_a_sample_s_graph_has_the_sample_s_fit(network):
    sample = fedrecon.fit(network).sample(seed=1)
    assert fedrecon.fit(sample.to_networkx()).delta == pytest.approx(fedrecon.fit(sample).delta, rel=1e-9)


@pytest.mark.parametrize(
    "network", [ECONOMY, replace(ECONOMY, site=None, sites=(), listed=300)], ids=["sites", "unlisted"]
)
def test_so_has_an_observed_network_s(network):
    assert fedrecon.fit(network.to_networkx()).delta == pytest.approx(fedrecon.fit(network).delta, rel=1e-9)
    assert np.array_equal(network.to_scipy()[network.supplier, network.buyer], network.amount)


@pytest.mark.parametrize("model", ["scin", "dcgm"])
def test_a_fit_can_be_pickled_also_after_it_was_used(model):
    fit = fedrecon.fit(ECONOMY, model)
    sample, degrees = fit.sample(seed=2, balanced=model == "scin"), fit.degrees()
    again = pickle.loads(pickle.dumps(fit))
    assert again.delta == fit.delta and np.array_equal(again.degrees().expected_in, degrees.expected_in)
    assert again.sample(seed=2, balanced=model == "scin").to_arrow() == sample.to_arrow()
