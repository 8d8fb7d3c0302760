import numpy as np
import pytest
from numpy.testing import assert_allclose

from fedrecon import InputError
from fedrecon.model.embedding import Strengths, accumulate, coarsen, embed
from tests import oracle


def random_flows(rng, nodes, layers, flows):
    return (
        rng.integers(0, nodes, flows),
        rng.integers(0, nodes, flows),
        10 ** rng.uniform(0, 12, flows),
        rng.integers(0, layers, flows),
    )


@pytest.mark.parametrize("seed", range(20))
def test_flows_add_up_and_unknown_layers_are_spread(seed):
    rng = np.random.default_rng(seed)
    node, _, amount, layer = random_flows(rng, 30, 4, rng.integers(20, 150))
    layer[rng.random(len(layer)) < 0.3 * (seed % 3)] = -1
    sector = rng.integers(-1, 12, 30)
    strengths, strength_of_flow, mix, spread_share = accumulate(node, layer, amount, 30, 4, sector)

    known, added = oracle.spread(node, layer, amount, 30, 4, sector)
    assert_allclose(oracle.dense(strengths, 30, 4), known + added, rtol=1e-12)
    assert (np.diff(strengths.layer * 30 + strengths.node) > 0).all() and (strengths.value > 0).all()
    assert_allclose(spread_share, added.sum() / amount.sum(), rtol=1e-12)
    unknown = added.sum(axis=1)[strengths.node]
    assert_allclose(mix * unknown, added[strengths.node, strengths.layer], rtol=1e-12)
    assert not mix[unknown == 0].any()
    placed = layer >= 0
    assert np.array_equal(strength_of_flow >= 0, placed)
    assert np.array_equal(strengths.node[strength_of_flow[placed]], node[placed])
    assert np.array_equal(strengths.layer[strength_of_flow[placed]], layer[placed])


def test_a_node_with_no_mix_borrows_its_sectors_and_then_everyones():
    node, layer, amount = [0, 0, 1, 2, 3], [0, 1, 1, -1, -1], [1.0, 3.0, 4.0, 8.0, 16.0]
    by_sector = accumulate(node, layer, amount, 4, 2, np.array([-1, 0, -1, 1])).strengths
    assert oracle.dense(by_sector, 4, 2).tolist() == [[1, 3], [0, 4], [2, 6], [2, 14]]
    assert oracle.dense(accumulate(node, layer, amount, 4, 2).strengths, 4, 2)[2].tolist() == [1, 7]


def test_flows_are_dropped_where_no_layer_is_known():
    result = accumulate([0, 1], [-1, -1], [1.0, 2.0], 2, 3)
    assert (len(result.strengths), result.strength_of_flow.tolist(), result.spread_share) == (0, [-1, -1], 0)


def test_flows_with_others_count_for_nodes_only():
    supplier, buyer, layer = np.array([0, 2, 0, 2]), np.array([1, 1, 2, 3]), np.array([0, -1, 1, 0])
    is_node = np.array([True, True, False, False])
    embedding, spread_share = embed(supplier, buyer, np.array([1.0, 3.0, 5.0, 7.0]), layer, 2, is_node)
    assert oracle.dense(embedding.sales, 4, 2).tolist() == [[1, 5], [0, 0], [0, 0], [0, 0]]
    assert oracle.dense(embedding.purchases, 4, 2).tolist() == [[0, 0], [4, 0], [0, 0], [0, 0]]
    assert spread_share == 0.75


@pytest.mark.parametrize("seed", range(10))
def test_embeddings_add_over_any_partition(seed):
    rng = np.random.default_rng(seed)
    supplier, buyer, amount, layer = random_flows(rng, 50, 6, 400)
    groups = int(rng.integers(1, 50))
    group = rng.integers(0, groups, 50)
    summed = coarsen(embed(supplier, buyer, amount, layer, 6, np.ones(50, dtype=bool))[0], group, groups)
    direct = embed(group[supplier], group[buyer], amount, layer, 6, np.ones(groups, dtype=bool))[0]
    for side, firm in (("sales", supplier), ("purchases", buyer)):
        expected = np.zeros((groups, 6))
        np.add.at(expected, (group[firm], layer), amount)
        for embedding in (summed, direct):
            assert_allclose(oracle.dense(getattr(embedding, side), groups, 6), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("node", "layer", "amount", "place"),
    [
        ([2], [0], [1.0], "node"),
        ([0], [2], [1.0], "layer"),
        ([0], [0], [np.nan], "amount"),
        ([0, 1], [0], [1.0], "node"),
    ],
)
def test_bad_flows_are_named(node, layer, amount, place):
    with pytest.raises(InputError, match=f"^{place}"):
        accumulate(node, layer, amount, 2, 2)


def test_take_keeps_counts_in_step():
    taken = Strengths([0, 1, 2], [0, 0, 1], [1.0, 2.0, 3.0], [10, 20, 30]).take(np.array([2, 0]))
    assert (taken.node.tolist(), taken.value.tolist(), taken.count.tolist()) == ([2, 0], [3, 1], [30, 10])
