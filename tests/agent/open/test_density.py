"""The density round and the degrees, against sums over every pair that share no code with the product."""

from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view
from fedrecon.errors import RefusedError
from fedrecon.protocol.open.classes import class_sizes
from fedrecon.protocol.settings import Settings
from tests import oracle
from tests.federation import Federation, with_links, without_sectors


@pytest.fixture(scope="module")
def economy():
    return generate(1500, 20, seed=3)


@pytest.fixture(scope="module")
def closed(economy, tmp_path_factory):
    return Federation(tmp_path_factory.mktemp("study"), economy).run()


def strengths(economy):
    x, y = np.zeros((2, len(economy.ids), len(economy.sectors)))
    layer = economy.sector[economy.supplier]
    np.add.at(x, (economy.supplier, layer), economy.amount)
    np.add.at(y, (economy.buyer, layer), economy.amount)
    return x, y


def rounded(economy, x, y, link="invariant"):
    x, y = x.copy(), y.copy()
    for own in map(economy.clients, economy.sites):
        x[own], y[own] = oracle.rounded(x[own], y[own], np.sum(own[economy.supplier] & own[economy.buyer]), link)
    return x, y


def classes_of(summary, side, code):
    classes = summary.classes(side).layers.get(code)
    if classes is None:
        return np.zeros(0)
    counts, sizes = class_sizes(classes)
    return np.repeat(sizes, counts.astype(int))


def chances(delta, x, y):
    return -np.expm1(-delta * np.outer(x, y))


def test_the_partial_sums_are_the_formula_summed_over_every_pair(economy, closed):
    (x, y), summaries, last = (
        rounded(economy, *strengths(economy)),
        closed.state.summaries,
        closed.state.density_rounds[-1],
    )
    supplier_site, buyer_site, layer = (
        economy.site[economy.supplier],
        economy.site[economy.buyer],
        economy.sector[economy.supplier],
    )
    for s, site in enumerate(economy.sites):
        own, others, answer = economy.site == s, [name for name in economy.sites if name != site], last.answers[site]
        expected, whole, thin = np.zeros(5), np.zeros(5), 0
        for a, code in enumerate(economy.sectors):
            far_x, far_y = (
                np.concatenate([classes_of(summaries[t], side, code) for t in others])
                for side in ("sales", "purchases")
            )
            own_x = classes_of(summaries[site], "sales", code)
            sold = (supplier_site == s) & (layer == a)
            inside = np.sum(sold & (buyer_site == s))
            dark = sum(
                np.sum(sold & (buyer_site == economy.sites.index(t)))
                for t in others
                if not len(own_x) and code not in summaries[t].purchases.layers
            )
            thin += dark if inside < 10 else 0
            for k, delta in enumerate(last.job.deltas):
                within = chances(delta, x[own, a], y[own, a])
                within = within.sum() - within.trace()
                whole[k] += within
                expected[k] += within * (1 + (dark / inside if inside >= 10 else 0))
                expected[k] += chances(delta, x[own, a], far_y).sum() + chances(delta, far_x, y[own, a]).sum()
                expected[k] -= chances(delta, own_x, far_y).sum()
        left = np.sum((supplier_site == s) & (buyer_site >= 0)) - answer.links
        assert 0 <= left <= thin
        expected += whole * (thin - left) / np.sum((supplier_site == s) & (buyer_site == s))
        np.testing.assert_allclose(answer.sums, expected, rtol=5.1e-5)
    assert closed.result.links_stood_in > 0


def expected_degrees(economy, closed, site, x, y):
    own, summaries, delta = economy.clients(site), closed.state.summaries, closed.result.delta
    out, into = np.zeros((2, own.sum()))
    for a, code in enumerate(economy.sectors):
        within = chances(delta, x[own, a], y[own, a]) * (1 - np.eye(own.sum()))
        out, into = out + within.sum(axis=1), into + within.sum(axis=0)
        for other in summaries.keys() - {site}:
            out += chances(delta, x[own, a], classes_of(summaries[other], "purchases", code)).sum(axis=1)
            into += chances(delta, classes_of(summaries[other], "sales", code), y[own, a]).sum(axis=0)
    return out, into


def test_degrees_and_the_interval_follow_their_formulas(economy, closed):
    (x, y), result = strengths(economy), closed.result
    coarse = rounded(economy, x, y)
    among = (economy.site[economy.supplier] >= 0) & (economy.site[economy.buyer] >= 0)
    residuals = 0.0
    for s, site in enumerate(economy.sites):
        table, own = pq.read_table(closed.drafts(site).outputs / "degrees.parquet").to_pydict(), economy.site == s
        assert table["firm"] == economy.ids.filter(own).to_pylist()
        assert table["observed_out"] == np.bincount(economy.supplier[among], minlength=len(own))[own].tolist()
        assert table["observed_in"] == np.bincount(economy.buyer[among], minlength=len(own))[own].tolist()
        kept, released = (expected_degrees(economy, closed, site, *sizes) for sizes in ((x, y), coarse))
        np.testing.assert_allclose([table["expected_out"], table["expected_in"]], kept, rtol=1e-6, atol=1e-9)
        receipt = closed.state.receipts[site]
        for bins, degrees in zip((receipt.out_degrees, receipt.in_degrees), released, strict=True):
            assert bins.reconstructed == tuple(np.histogram(np.rint(degrees), [*bins.edges, np.inf])[0])
        squares = np.sum((np.add(table["covered_out"], table["covered_in"]) - np.add(*released)) ** 2)
        assert squares <= closed.state.receipts[site].squared_residuals < 2 * squares
        residuals += closed.state.receipts[site].squared_residuals
    last = closed.state.density_rounds[-1]
    sums = np.sum([answer.sums for answer in last.answers.values()], axis=0)
    fit = np.polynomial.Polynomial.fit(np.log(last.job.deltas), np.log(sums), 3)
    slope = result.links_fitted * fit.deriv()(np.log(result.delta))
    assert np.log(result.interval[1] / result.delta) == pytest.approx(1.96 * np.sqrt(residuals) / slope, rel=2e-3)


@pytest.mark.parametrize("model", ["scin", "dcin", "scgm", "dcgm"])
@pytest.mark.thorough
def test_scope_within_matches_the_within_site_links_and_says_so(economy, tmp_path, model):
    views = {name: site_view(economy, name).with_clients_of(name) for name in economy.sites}
    result = Federation(tmp_path, economy, Settings(model=model, scope="within"), views=views).run().result
    x, y = (
        strengths(economy)
        if model.startswith("sc")
        else (side.sum(axis=1, keepdims=True) for side in strengths(economy))
    )
    x, y = rounded(economy, x, y, "invariant" if model.endswith("in") else "gravity")
    expected = 0.0
    for s in range(3):
        own = economy.site == s
        z = result.delta * x[own] @ y[own].T * (1 - np.eye(own.sum()))
        expected += np.sum(-np.expm1(-z) if model.endswith("in") else z / (1 + z))
    inside = (economy.site[economy.supplier] == economy.site[economy.buyer]) & (economy.site[economy.buyer] >= 0)
    assert result.links == result.links_fitted == inside.sum()
    assert expected == pytest.approx(inside.sum(), rel=1e-4)
    assert {"within_scope"} | ({"not_conditioned"} if model.endswith("gm") else set()) <= {
        w.code for w in result.warnings
    }


def test_a_site_that_cannot_place_its_counterparties_refuses_scope_cross(economy, tmp_path):
    federation = Federation(tmp_path, economy, views={"west": site_view(economy, "west").with_clients_of("west")})
    with pytest.raises(RefusedError, match="--scope within"):
        federation.answer("west")


def test_sites_that_disagree_on_their_links_get_a_warning(economy, tmp_path):
    view = site_view(economy, "west")
    forgotten = view.clients("north") & (np.arange(len(view.ids)) % 4 == 0)
    view = replace(view, site=np.where(forgotten, np.int32(-1), view.site))
    warnings = Federation(tmp_path, economy, views={"west": view}).run().result.warnings
    assert {w.sites for w in warnings if w.code == "counts_disagree"} == {("north", "west"), ("west", "north")}


@pytest.mark.parametrize("kind", ["products", "unknown ROW", "unknown clients"])
@pytest.mark.parametrize("model", ["scin", "dcin"])
@pytest.mark.thorough
def test_other_kinds_of_data_give_nearly_the_pooled_delta(tmp_path, kind, model):
    economy = generate(6000, 12, seed=4)
    if kind == "products":
        product = (economy.sector[economy.supplier] + economy.buyer % 2) % 12
        economy = replace(economy, product=product.astype(np.int32), products=economy.sectors)
    else:
        economy = without_sectors(economy, economy.site < 0 if kind == "unknown ROW" else np.arange(6000) % 9 == 0)
    result, pooled = Federation(tmp_path, economy, Settings(model=model)).run().result, fedrecon.fit(economy, model)
    assert result.links == pooled.links
    assert result.delta == pytest.approx(pooled.delta, rel=0.02, abs=0)


@pytest.mark.parametrize("dropped_in", [1, 2, 3])
@pytest.mark.thorough
def test_a_study_goes_on_without_a_site(economy, closed, tmp_path, dropped_in):
    federation = Federation(tmp_path, economy).run(dropped_in).answer("north")
    federation.coordinator.drop("west")
    result = federation.run().result
    assert result.dropped == ("west",)
    if dropped_in == 3:
        assert (result.delta, result.interval, result.sites) == (closed.result.delta, None, economy.sites)
        return
    pooled = fedrecon.fit(replace(economy, site=np.where(economy.site == 2, np.int32(-1), economy.site)))
    assert (result.sites, result.links, result.density_rounds) == (("north", "south"), pooled.links, dropped_in)
    assert result.delta == pytest.approx(pooled.delta, rel=0.03, abs=0)
    assert federation.state.summaries["north"].groups == closed.state.summaries["north"].groups


@pytest.mark.parametrize(("links", "reason"), [("none", "no_links"), ("all", "no_root")])
def test_a_study_with_no_finite_answer_closes_without_delta(tmp_path, links, reason):
    economy = generate(100, 1, seed=0, shares={"a": 0.4, "b": 0.4})
    if links == "all":
        supplier, buyer = np.nonzero(1 - np.eye(100))
        economy = with_links(economy, supplier, buyer, np.full(len(buyer), economy.amount.max()))
    else:
        keep = (economy.site[economy.supplier] < 0) | (economy.site[economy.buyer] < 0)
        economy = replace(
            economy, supplier=economy.supplier[keep], buyer=economy.buyer[keep], amount=economy.amount[keep]
        )
    result = Federation(tmp_path, economy, views=dict.fromkeys("ab", economy)).run().result
    assert result.delta is None
    assert result.no_delta == reason
