"""Validation's measures, against their definitions."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp, spearmanr

import fedrecon
from fedrecon.api.embedded import embedding_of
from fedrecon.demo.economy import generate
from fedrecon.model.influence import influence
from fedrecon.validation.distributions import by_degree, ccdf, ks_distance, rank_correlation, tail
from fedrecon.validation.measures import link_prediction
from tests.api.economy import mass


def exact_areas(score, linked):
    """The chance that a link outranks a pair with none, and the mean precision at the links."""
    links, others = np.sort(score[linked]), np.sort(score[~linked])
    below, not_above = np.searchsorted(others, links), np.searchsorted(others, links, "right")
    found = len(links) - np.searchsorted(links, links)
    return np.mean(below + not_above) / 2 / len(others), np.mean(found / (found + len(others) - below))


def assert_areas(fit, score, linked):
    apart, found = ~np.eye(len(score), dtype=bool), link_prediction(fit)
    areas = found["roc"]["area"], found["precision_recall"]["area"]
    assert_allclose(areas, exact_areas(score[apart].ravel(), linked[apart].ravel()), rtol=0, atol=1e-3)
    assert found["roc"]["false_positive_rate"][-1] == found["roc"]["true_positive_rate"][-1] == 1


@pytest.mark.parametrize("model", ["scin", "dcin"])
def test_areas_on_the_irs_network(model, shared):
    folder = shared / "data" / "irs_migration"
    network = fedrecon.read(folder / "payments.csv.gz", folder / "firms.csv")
    flow = np.zeros((len(network.ids),) * 2)
    flow[network.supplier, network.buyer] = network.amount
    layer = network.sector * (model == "scin")
    bought = np.eye(layer.max() + 1)[layer].T @ flow
    assert_areas(fedrecon.fit(network, model), flow.sum(axis=1)[:, None] * bought[layer], flow > 0)


def test_areas_with_products_rank_each_pair_in_each_layer(products):
    assert_areas(fedrecon.fit(products.network), mass(products.flow), products.flow > 0)


@pytest.mark.parametrize("alpha", [0.01, 0.5, 1])
def test_influence_equals_the_dense_inverse(alpha, with_row):
    flow = with_row.flow.sum(axis=2)[: with_row.clients, : with_row.clients]
    shares, n = flow.T / np.maximum(flow.sum(axis=0), 1e-300)[:, None], len(flow)
    dense = alpha / n * np.linalg.solve(np.eye(n) - (1 - alpha) * shares.T, np.ones(n))
    assert_allclose(fedrecon.influence(with_row.network, alpha)["influence"], dense, rtol=1e-9)


def test_a_node_that_buys_nothing_passes_no_influence_on():
    assert_allclose(influence(np.array([0, 0]), np.array([1, 1]), np.array([2.0, 5.0]), 2), [0.375, 0.25])


def test_the_summaries_of_distributions():
    rng = np.random.default_rng(0)
    whole, real = np.rint(3 * (1 + rng.pareto(1.5, 20_000))).astype(int), 3 * (1 + rng.pareto(2.5, 20_000))
    assert_allclose([tail(whole)["exponent"], tail(real)["exponent"]], [1.5, 2.5], rtol=0.05)
    assert tail(np.ones(50, dtype=int)) is None
    assert_allclose(ks_distance(whole, real), ks_2samp(whole, real).statistic)
    assert_allclose(rank_correlation(whole, real * whole), spearmanr(whole, real * whole).statistic)
    curve = ccdf(whole)
    assert_allclose(curve["share"], [np.mean(whole >= value) for value in curve["value"]])
    binned = by_degree(np.array([0, 1, 1, 8]), np.array([9.0, 1, 3, 5]))
    assert binned == {"degree": [1, 8], "mean": [2, 5], "lower": [1.5, 5], "upper": [2.5, 5], "count": [2, 1]}


def test_the_model_validates_well_on_its_own_sample_and_a_worse_model_does_not():
    fit = fedrecon.fit(generate(1500, 12, seed=0, shares={"all": 1.0}))
    # The sample's links with the embedding that drew them: a sample's own strengths would make another model.
    drawn = fit.sample(seed=1)
    nodes = replace(fedrecon.embed(drawn)._nodes, plain=fit.embedding._arrays, arrays=fit.embedding._arrays)
    result = fedrecon.validate(fit.predict(embedding_of(nodes, "scin", "strengths")), samples=3)
    worse = fedrecon.validate(fedrecon.fit(drawn, "dcin"), samples=3)
    assert result == json.loads(json.dumps(result, allow_nan=False))
    assert result["degrees"]["out"]["sampled"]["ks"] < 0.05
    assert result["roc"]["area"] > worse["roc"]["area"] > 0.5
    assert result["neighbour_degrees"]["in_out"]["gap"] < worse["neighbour_degrees"]["in_out"]["gap"]


def test_the_experiment_measures_what_the_plain_calls_give():
    network = generate(400, 12, seed=0, mean_degree=3, shares={"all": 1.0})
    result = fedrecon.experiment(network, samples=1, splits=3)
    assert result == json.loads(json.dumps(result, allow_nan=False))
    deltas = {model: fedrecon.fit(network, model).delta for model in ("dcin", "scin", "dcgm", "scgm")}
    assert {model: found["delta"] for model, found in result["models"].items()} == deltas
    cases = result["information"]["cases"]
    assert_allclose([cases["total"]["delta"], cases["stripes"]["delta"]], [deltas["dcin"], deltas["scin"]])
    assert cases["uniform"]["roc"]["area"] < cases["total"]["roc"]["area"] < cases["stripes"]["roc"]["area"]
    errors = {row: found["median"]["link_error"] for row, found in result["row"]["models"]["scin"]["rows"].items()}
    assert errors["ignore"] > max(abs(errors[row]) for row in ("strengths", "node", "sectors"))
    levels = {level["level"]: level for level in result["levels"]["scin"]["levels"]}
    assert "ill-posed" in levels["sector"]["reason"] and abs(levels["firms"]["link_error"]) < 1e-7
    assert abs(levels[result["levels"]["scin"]["reference"]]["predicted"]["link_error"]) < 1e-7
