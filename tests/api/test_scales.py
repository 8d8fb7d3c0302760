"""Invariance under coarse-graining, and fits at other levels."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fedrecon
from tests.api.economy import K, all_pairs, in_any_layer, mass, merged, root

pytestmark = pytest.mark.filterwarnings("ignore::fedrecon.ResultWarning")
partitions = st.lists(st.integers(0, 7), min_size=24, max_size=24).map(lambda g: np.unique(g, return_inverse=True)[1])


def direct_and_indirect(economy, embedding, group, delta):
    """Each pair of groups' probability: from the groups' own embeddings, and from the links of their firms."""
    fit, names = fedrecon.fit(embedding, delta=delta), sorted(set(economy.mapping(group).values()))
    hazard = -np.log1p(-all_pairs(fit, economy.ids))
    between = merged((np.triu(hazard) if embedding.undirected else hazard)[:, :, None], group)[:, :, 0]
    if embedding.undirected:
        between = between + between.T - np.diag(between.diagonal())
    return all_pairs(fit.predict(embedding.coarsen(economy.mapping(group))), names), -np.expm1(-between)


@pytest.mark.parametrize(("undirected", "dyadic"), [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.parametrize("model", ["scin", "dcin", "scgm", "dcgm"])
@pytest.mark.thorough
def test_only_the_invariant_models_hold_under_any_partition(model, undirected, dyadic, products):
    embedding = fedrecon.embed(products.network, model, undirected=undirected, self_loops=True)
    z = mass(products.flows(model) + products.flows(model).transpose(1, 0, 2)).sum(axis=2)
    if dyadic:
        arguments, distance = products.distances()
        embedding, z = embedding.with_distances(*arguments), z / distance
    delta = 1 / z.max()  # far below this the two link functions agree, and far above it both give 1

    @settings(max_examples=8, derandomize=True, deadline=None, database=None)
    @given(partitions)
    def check(group):
        direct, indirect = direct_and_indirect(products, embedding, group, delta)
        if model.endswith("in"):
            assert_allclose(direct, indirect, rtol=1e-9)
        else:
            assert np.max(indirect - direct) > 1e-4

    check()


@pytest.mark.parametrize("loops", [True, False])
@pytest.mark.parametrize("model", ["scin", "dcin", "scgm", "dcgm"])
def test_a_fit_on_groups_counts_pairs_and_predicts_the_firms(model, loops, economy):
    group = np.random.default_rng(0).permutation(economy.n) % 12
    firms, flow, link = fedrecon.embed(economy.network, model), merged(economy.flows(model), group), K[model[2:]]
    counted = 1 - np.eye(12) * (not loops)
    fit, links = (
        fedrecon.fit(firms.coarsen(economy.mapping(group), self_loops=loops)),
        np.sum(flow.any(axis=2) * counted),
    )
    assert_allclose(fit.delta, root(lambda d: np.sum(in_any_layer(link(d * mass(flow))) * counted) - links), rtol=1e-7)
    p = in_any_layer(link(fit.delta * mass(flow))) * counted
    assert_allclose([fit.degrees().expected_out, fit.degrees().expected_in], [p.sum(axis=1), p.sum(axis=0)], rtol=1e-7)
    p = link(fit.delta * mass(economy.flows(model))).sum(axis=2)
    assert_allclose(fit.predict(firms).expected_links, p.sum() - p.trace(), rtol=1e-7)


def test_groups_by_digits_and_at_random(economy):
    assert fedrecon.coarsen(economy.network, "sector:2").groups == ("01", "02")
    first, again, other = (fedrecon.coarsen(economy.network, f"random:4:{seed}").group for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()
    assert set(Counter(first).values()) == {3}
    assert len(set(zip(first, economy.sector, strict=True))) == 8


def test_scin_is_refused_where_nodes_are_layers_and_a_dense_graph_warns(economy):
    for by in ("sector", "sector:2"):
        with pytest.raises(fedrecon.NoFitError, match=r"ill-posed.*Fit dcin at this level"):
            fedrecon.fit(fedrecon.embed(economy.network).coarsen(by))
    with pytest.warns(fedrecon.ResultWarning, match=r"The coarse graph is dense: \d\d%"):
        fedrecon.fit(fedrecon.embed(economy.network, "dcin").coarsen("random:2"))


def test_a_refit_leaves_earlier_results_as_they_were(economy):
    embedding = fedrecon.embed(economy.network)
    first = fedrecon.fit(embedding)
    degrees, sample = first.degrees().to_arrow(), first.sample(seed=0).to_arrow()
    second = fedrecon.fit(embedding, per_layer=True, method="likelihood")
    assert not second.degrees().to_arrow().equals(degrees)
    assert first.degrees().to_arrow().equals(degrees) and first.sample(seed=0).to_arrow().equals(sample)
