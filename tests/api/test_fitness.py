"""Fitness from links, balanced samples, and what `validate` says of them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_network
from fedrecon.validation.measures import HELD_OUT
from tests import oracle
from tests.api.economy import K, all_pairs, in_any_layer, mass, off_diagonal, root
from tests.api.test_measures import exact_areas


def counted(flow, clients):
    """The clients' x, and their y / Y."""
    x, y = (flow > 0).sum(axis=1)[:clients], (flow > 0).sum(axis=0)[:clients]
    return x, y / np.maximum(y.sum(axis=0), 1)


def dense(sample, nodes):
    return sample.to_scipy().toarray()[:nodes, :nodes]


@pytest.mark.parametrize("model", ["scin", "dcin", "scgm"])
@pytest.mark.parametrize(
    ("name", "row"), [("with_row", "strengths"), ("with_row", "ignore"), ("products", "strengths")]
)
def test_delta_and_degrees_equal_the_dense_ones(model, name, row, request):
    economy = request.getfixturevalue(name)
    flow, n, link = economy.flows(model), economy.clients, "gravity" if "gm" in model else "invariant"
    x, y = counted(flow if row == "strengths" else flow[:n, :n], n)
    fit = fedrecon.fit(economy.network, model, row, fitness="links")
    assert_allclose(fit.delta, oracle.fit(x, y, np.count_nonzero(flow[:n, :n]), link), rtol=1e-7)
    p, degrees = oracle.probabilities(x, y, fit.delta, link), fit.degrees()
    assert_allclose([degrees.expected_out, degrees.expected_in], [p.sum(axis=(1, 2)), p.sum(axis=(0, 2))], rtol=1e-7)
    assert fit.embedding.sales().equals(fedrecon.embed(economy.network, model, row).sales())


@pytest.mark.parametrize("distant", [False, True])
def test_a_groups_probability_is_that_of_any_link_between_its_firms(distant, products):
    firms, group = fedrecon.embed(products.network, fitness="links"), np.arange(products.n) // 2
    firms = firms.with_distances(*products.distances()[0]) if distant else firms
    fit, member = fedrecon.fit(firms, delta=0.2), np.eye(12)[group]
    none = member.T @ np.log1p(-all_pairs(fit, products.ids)) @ member
    groups = all_pairs(fit.predict(firms.coarsen(products.mapping(group))), [f"g{g:02}" for g in range(12)])
    assert_allclose(off_diagonal(groups), off_diagonal(-np.expm1(none)), rtol=1e-7)


def test_merged_layers_and_links_without_direction_have_their_own_totals(economy):
    links = (economy.flow > 0).astype(float)
    merged = links.reshape(economy.n, economy.n, 2, 2).sum(axis=3)
    fit = fedrecon.fit(fedrecon.embed(economy.network, fitness="links").merge_layers("sector:2"))
    assert_allclose(fit.delta, oracle.fit(*counted(merged, economy.n), links.sum()), rtol=1e-7)

    both = links + links.transpose(1, 0, 2)
    z = off_diagonal(mass(both) / both.sum(axis=(0, 1)))
    fit = fedrecon.fit(fedrecon.embed(economy.network, undirected=True, fitness="links"))
    assert_allclose(fit.delta, root(lambda d: K["in"](d * z).sum() / 2 - fit.links), rtol=1e-7)
    assert_allclose(all_pairs(fit, economy.ids), in_any_layer(K["in"](fit.delta * z)), rtol=1e-7)


@pytest.mark.parametrize("per_layer", [False, True])
@pytest.mark.parametrize("distant", [False, True])
def test_an_amount_times_its_probability_is_its_share_of_the_money(distant, per_layer, economy):
    firms, (tables, distance) = fedrecon.embed(economy.network, fitness="links"), economy.distances()
    fit = fedrecon.fit(firms.with_distances(*tables) if distant else firms, per_layer=per_layer)
    money = off_diagonal(mass(economy.flow)) / (distance[:, :, None] if distant else 1)
    share = (economy.flow.sum(axis=(0, 1)) * money / money.sum(axis=(0, 1))).sum(axis=2)
    drawn = dense(fit.sample(seed=1), economy.n)
    assert np.count_nonzero(drawn) > 50
    assert_allclose(drawn * all_pairs(fit, economy.ids), share * (drawn > 0), rtol=1e-9)


def test_so_it_is_given_a_coarse_graph(products):
    group = np.arange(products.n) // 3
    given, member = fedrecon.fit(products.network, fitness="links").given(products.mapping(group)), np.eye(8)[group]
    money, flow = off_diagonal(mass(products.flow)).sum(axis=2), products.flow.sum(axis=2)
    share = money * ((member.T @ flow @ member) / (member.T @ money @ member))[np.ix_(group, group)]
    drawn = dense(given.sample(seed=1), products.n)
    assert_allclose(drawn * all_pairs(given, products.ids), share * (drawn > 0), rtol=1e-9)
    assert np.array_equal(member.T @ drawn @ member > 0, member.T @ flow @ member > 0)


@pytest.mark.parametrize("fitness", ["money", "links"])
@pytest.mark.parametrize("form", ["plain", "dcin", "distances", "per_layer"])
def test_a_balanced_sample_has_the_links_and_each_firms_trade(form, fitness, with_row):
    firms, n = fedrecon.embed(with_row.network, "dcin" if form == "dcin" else "scin", fitness=fitness), with_row.clients
    firms = firms.with_distances(*with_row.distances()[0]) if form == "distances" else firms
    fit, flow = fedrecon.fit(firms, per_layer=form == "per_layer"), with_row.flow.sum(axis=2)[:n, :n]
    sample = fit.sample(seed=1, balanced=True)
    assert len(sample.amount) == fit.links
    assert_allclose(dense(sample, n).sum(axis=0), flow.sum(axis=0), rtol=1e-12)
    assert np.array_equal(dense(sample, n).any(axis=1), flow.any(axis=1))


@pytest.mark.parametrize("row", ["node", "sectors"])
def test_row_nodes_take_part_in_both(row, with_row):
    unknown = replace(with_row.network, sector=np.where(np.arange(30) > 26, np.int32(-1), with_row.network.sector))
    fit = fedrecon.fit(unknown, row=row, fitness="links")
    for sample in (fit.sample(seed=1), fit.sample(seed=1, balanced=True)):
        assert (sample.amount > 0).all() and len(sample.amount) == pytest.approx(fit.links, rel=0.4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: fedrecon.fit(net, fitness="size"), "Choose one of money, links"),
        (lambda net: fedrecon.fit(fedrecon.embed(net), fitness="links"), "fitness='money'"),
        (lambda net: fedrecon.fit(net).predict(fedrecon.embed(net, fitness="links")), "fitness='money'"),
        (lambda net: fedrecon.fit(net, "dcin", method="allocation", fitness="links"), "market shares"),
        (lambda net: fedrecon.fit(net, fitness="links").merged_delta("sector:2", "000", "001"), "are for money"),
        (lambda net: fedrecon.embed(net, row="sectors", row_table=pa.table({}), fitness="links"), "counts no links"),
        (lambda net: fedrecon.fit(net, "scgm").sample(seed=1, balanced=True), "cannot be balanced"),
        (lambda net: fedrecon.fit(fedrecon.embed(net, undirected=True)).sample(seed=1, balanced=True), "directed"),
    ],
)
def test_what_does_not_go_together_is_refused(call, message, economy):
    with pytest.raises(fedrecon.InputError, match=message):
        call(economy.network)


@pytest.fixture(scope="module")
def network():
    return generate(500, 6, seed=0, shares={"a": 0.8})


@pytest.mark.parametrize("fitness", ["money", "links"])
def test_held_out_links_are_ranked_by_an_embedding_that_never_saw_them(fitness, network):
    found = fedrecon.validate(fedrecon.fit(network, fitness=fitness), samples=1, seed=4)["held_out"]
    clients, flow, hidden = network.clients(), np.zeros((500, 500)), np.zeros((500, 500), dtype=bool)
    hidden[network.supplier, network.buyer] = np.random.default_rng([4, 1]).random(len(network.amount)) < HELD_OUT
    flow[network.supplier, network.buyer] = network.amount if fitness == "money" else 1
    flow[hidden & np.outer(clients, clients)] = 0
    bought = np.eye(6)[network.sector].T @ flow
    bought /= 1 if fitness == "money" else bought[:, clients].sum(axis=1, keepdims=True)
    score, open_pair = flow.sum(axis=1)[:, None] * bought[network.sector], off_diagonal(np.outer(clients, clients)) > 0
    open_pair &= flow == 0
    assert found["links"] == hidden[open_pair].sum() > 300
    areas = found["roc"]["area"], found["precision_recall"]["area"]
    assert_allclose(areas, exact_areas(score[open_pair], hidden[open_pair]), rtol=0, atol=1e-3)


def test_the_regularities_and_the_trade_are_those_of_the_networks(network):
    fit, clients = fedrecon.fit(network, fitness="links"), network.clients()
    result = fedrecon.validate(fit, samples=1)
    sample = fit.sample(seed=int(np.random.default_rng(0).integers(1 << 63)))
    true, drawn = np.zeros((2, 500, 500))
    true[network.supplier, network.buyer], drawn[sample.supplier, sample.buyer] = network.amount, sample.amount
    true *= np.outer(clients, clients)
    for side, axis in (("out", 1), ("in", 0)):
        for name, flow in (("observed", true), ("sampled", drawn)):
            size, degree = (values.sum(axis=axis)[flow.any(axis=axis)] for values in (flow, flow > 0))
            found = result["regularities"][side][name]
            assert_allclose(found["elasticity"], np.polyfit(np.log(size), np.log(degree), 1)[0], rtol=1e-6)
            assert found["tail"] == result["degrees"][side][name]["tail"]["exponent"]
    sells, trades = true.any(axis=1), (true + true.T).any(axis=1)
    assert_allclose(result["trade"]["sales_error"], np.median(abs(drawn.sum(1)[sells] / true.sum(1)[sells] - 1)))
    assert result["trade"]["unlinked"] == np.mean(~(drawn + drawn.T).any(axis=1)[trades]) > 0


def test_on_the_counties_links_give_a_network_like_the_real_one(shared):
    folder = shared / "data" / "irs_migration"
    fit = fedrecon.fit(fedrecon.read(folder / "payments.csv.gz", folder / "firms_with_sites.csv"), fitness="links")
    plain, balanced = (fedrecon.validate(fit, samples=1, balanced=balanced) for balanced in (False, True))
    assert plain["degrees"]["out"]["sampled"]["ks"] < 0.14 and plain["degrees"]["in"]["sampled"]["ks"] < 0.09
    assert max(side["sampled"]["ks"] for side in balanced["degrees"].values()) < 0.13
    assert balanced["trade"]["unlinked"] == 0 and balanced["trade"]["sales_error"] < 0.05
    assert plain["precision_recall"]["area"] > 0.66


def test_the_commands_take_the_fitness(network, run_cli, tmp_path):
    payments, firms = write_network(network, tmp_path)
    fit, given = fedrecon.fit(network, fitness="links"), (payments, "--firms", firms, "--fitness", "links")
    assert run_cli("fit", *given, "--json").json["delta"] == pytest.approx(fit.delta)
    drawing = "sample", *given, "--seed", 1, "--out", tmp_path / "out.csv", "--balanced"
    assert run_cli(*drawing, "--json").json["samples"][0]["links"] == fit.links
    assert "not both" in run_cli(*drawing, "--given", "sector").stderr
    printed = run_cli("validate", *given, "--samples", 1, "--balanced").stdout
    assert "no prediction" in printed and "1.4 to 1.6" in printed and "not checked" in printed
    result = run_cli("experiment", *given, "--scenario", "row", "--scenario", "levels", "--splits", 2, "--json").json
    rows = result["row"]["models"]["scin"]["rows"]
    assert abs(rows["strengths"]["median"]["link_error"]) < 0.1 < rows["ignore"]["median"]["link_error"]
    assert result["levels"]["scin"]["levels"][0]["delta"] == pytest.approx(result["row"]["models"]["scin"]["delta"])
