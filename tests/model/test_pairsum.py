import numpy as np
import pytest
from numpy.testing import assert_allclose

from fedrecon import InputError
from fedrecon.model.embedding import SparseEmbedding, Strengths, coarsen
from fedrecon.model.link import GRAVITY, INVARIANT
from fedrecon.model.sums import pairsum
from fedrecon.model.sums.curve import Curve
from fedrecon.model.sums.expect import expected_degrees
from fedrecon.model.sums.pairsum import links_curve, pair_curve, self_curve, strength_sums
from tests import oracle
from tests.model.cases import embedding_of, random_tables, shuffled, strengths_of

TOLERANCE = 1e-7
DELTAS = (1e-30, 1e-22, 1e-16, 1e-11, 1e-5, 10.0)  # from no pair saturated to all of them
each_link = pytest.mark.parametrize("link", [INVARIANT, GRAVITY], ids=lambda link: link.name)


@pytest.fixture(params=[1 << 17, 50], ids=["one batch", "many batches"])
def batches(request, monkeypatch):
    monkeypatch.setattr(pairsum, "_BATCH", request.param)


@each_link
@pytest.mark.parametrize("seed", range(8))
def test_sums_and_degrees_equal_the_dense_ones(seed, link, batches):
    rng = np.random.default_rng(seed)
    x, y = random_tables(rng, nodes=rng.integers(5, 80), layers=rng.integers(1, 7), filled=rng.uniform(0.3, 1))
    embedding, weight = embedding_of(x, y), rng.uniform(0, 2, x.shape[1])
    pairs = pair_curve(embedding.sales, embedding.purchases, embedding.layers, weight)
    own, links = self_curve(embedding, weight), links_curve(embedding, weight)
    for delta in DELTAS:
        with_loops = oracle.probabilities(x, y, delta, link.name, loops=True)
        p = oracle.probabilities(x, y, delta, link.name)
        assert_allclose(pairs.at(delta, link), (with_loops @ weight).sum(), rtol=TOLERANCE)
        assert_allclose(own.at(delta, link), np.trace(with_loops @ weight), rtol=TOLERANCE)
        assert_allclose(links.at(delta, link), (p @ weight).sum(), rtol=TOLERANCE)
        out_degree, in_degree = expected_degrees(embedding, delta, link)
        assert_allclose(out_degree, p.sum(axis=(1, 2)), rtol=TOLERANCE)
        assert_allclose(in_degree, p.sum(axis=(0, 2)), rtol=TOLERANCE)


@each_link
@pytest.mark.parametrize("giant", [(1e12, 1e12), (1e18, 1e18), (1e18, 1), (1, 1e18)])
def test_a_giants_own_term_costs_no_accuracy(giant, link):
    x, y = random_tables(np.random.default_rng(1), nodes=30, layers=2, decades=1, filled=1)
    x[7], y[7] = giant
    embedding = embedding_of(x, y)
    for delta in (1e-45, 1e-36, 1e-24, 1e-18):
        p = oracle.probabilities(x, y, delta, link.name)
        assert_allclose(links_curve(embedding).at(delta, link), p.sum(), rtol=TOLERANCE)
        expected = (p.sum(axis=(1, 2)), p.sum(axis=(0, 2)))
        assert_allclose(expected_degrees(embedding, delta, link), expected, rtol=TOLERANCE)


@each_link
def test_a_size_class_counts_as_its_members_in_any_order(link, batches):
    rng = np.random.default_rng(2)
    classes, members = [], []
    for table in random_tables(rng, nodes=25):
        strengths = shuffled(rng, strengths_of(table))
        count = rng.integers(0, 5, len(strengths))
        classes.append(Strengths(np.full(len(strengths), -1), strengths.layer, strengths.value, count))
        members.append(strengths.take(np.repeat(np.arange(len(strengths)), count)))

    def sums(targets, others):
        p = oracle.PROBABILITY[link.name](1e-13 * np.outer(targets.value, others.value))
        return (p * (targets.layer[:, None] == others.layer)).sum(axis=1)

    assert_allclose(pair_curve(*classes, 5).at(1e-13, link), sums(*members).sum(), rtol=TOLERANCE)
    assert_allclose(strength_sums(*classes, 5, 1e-13, link), sums(classes[0], members[1]), rtol=TOLERANCE)


def test_an_embeddings_order_and_split_strengths_change_nothing():
    rng = np.random.default_rng(3)
    x, y = random_tables(rng)

    def in_halves(table):
        strengths = strengths_of(table / 2)
        return shuffled(rng, strengths.take(np.tile(np.arange(len(strengths)), 2)))

    untidy = SparseEmbedding(*x.shape, in_halves(x), in_halves(y))
    p = oracle.probabilities(x, y, 1e-14)
    assert_allclose(links_curve(untidy).at(1e-14, INVARIANT), p.sum(), rtol=TOLERANCE)
    assert_allclose(expected_degrees(untidy, 1e-14, INVARIANT)[0], p.sum(axis=(1, 2)), rtol=TOLERANCE)


def test_curves_of_parts_add_up_to_the_whole():
    x, y = map(strengths_of, random_tables(np.random.default_rng(4)))
    small = x.value < 1e5
    whole, low, high = (pair_curve(sales, y, 5) for sales in (x, x.take(small), x.take(~small)))
    assert low.first != high.first
    for delta in DELTAS:
        assert_allclose((low + high + Curve.empty()).at(delta, INVARIANT), whole.at(delta, INVARIANT), rtol=1e-12)
    assert_allclose((whole - high).at(1e-5, INVARIANT), low.at(1e-5, INVARIANT), rtol=1e-12)


@each_link
def test_the_slope_is_the_derivative_in_log_delta(link):
    x, y = random_tables(np.random.default_rng(5))
    above, below = (oracle.probabilities(x, y, 1e-13 * np.exp(step), link.name).sum() for step in (1e-4, -1e-4))
    assert_allclose(links_curve(embedding_of(x, y)).slope(1e-13, link), (above - below) / 2e-4, rtol=TOLERANCE)


def test_nothing_sums_to_zero():
    some, none = Strengths([0, 1], [1, 0], [0.0, 3.0]), Strengths.empty()
    for sales, purchases in ((some, none), (none, some), (none, none), (some, Strengths([0], [1], [2.0]))):
        assert pair_curve(sales, purchases, 2).at(1.0, INVARIANT) == 0
        assert strength_sums(sales, purchases, 2, 1.0, INVARIANT).tolist() == [0] * len(sales)
    for empty in (SparseEmbedding(3, 2, none, none), SparseEmbedding(3, 0, none, none)):
        assert links_curve(empty).at(1.0, INVARIANT) == 0
        assert np.array_equal(expected_degrees(empty, 1.0, INVARIANT), np.zeros((2, 3)))


@each_link
def test_products_beyond_floating_point_saturate(link):
    x = np.array([[1e200], [1e-200], [1e200]])
    assert_allclose(links_curve(embedding_of(x, x)).at(1e100, link), 6, rtol=TOLERANCE)
    assert_allclose(expected_degrees(embedding_of(x, x), 1e100, link), np.full((2, 3), 2), rtol=TOLERANCE)


@pytest.mark.parametrize("seed", range(5))
def test_a_coarse_links_probability_is_one_minus_the_product_over_its_pairs(seed):
    rng = np.random.default_rng(seed)
    x, y = random_tables(rng, nodes=24, layers=3)
    group, delta = rng.integers(0, 6, 24), 10 ** rng.uniform(-25, -21)
    coarse = coarsen(embedding_of(x, y), group, 6)
    sales, purchases = oracle.dense(coarse.sales, 6, 3), oracle.dense(coarse.purchases, 6, 3)
    member = np.eye(6)[group]
    log_absent = np.log1p(-np.minimum(oracle.probabilities(x, y, delta, loops=True), 1 - 1e-16)).sum(axis=2)
    expected = -np.expm1(member.T @ log_absent @ member)
    assert_allclose(INVARIANT.probability(delta * sales @ purchases.T), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("strengths", "place"),
    [
        (Strengths([0], [2], [1.0]), r"layer\[0\]"),
        (Strengths([0], [-1], [1.0]), r"layer\[0\]"),
        (Strengths([0, 1], [0, 0], [1.0, np.nan]), r"value\[1\]"),
        (Strengths([0], [0], [np.inf]), r"value\[0\]"),
        (Strengths([0], [0], [-1.0]), r"value\[0\]"),
        (Strengths([0], [0], [1.0], [np.nan]), r"count\[0\]"),
    ],
)
def test_bad_strengths_never_reach_a_kernel(strengths, place):
    with pytest.raises(InputError, match=place):
        pair_curve(strengths, Strengths([0], [0], [1.0]), 2)
