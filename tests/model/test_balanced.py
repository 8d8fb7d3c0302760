import itertools
from collections import Counter

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import chi2_contingency

from fedrecon.model.sampling import balanced
from fedrecon.model.sampling.balanced import sample_balanced
from tests.model.cases import embedding_of, random_tables


def by_every_pair(x, y, links, rng):
    """One layer, by the definition: a time for each pair."""
    z = np.outer(x, y) * (1 - np.eye(len(x)))
    with np.errstate(divide="ignore"):
        time = rng.exponential(size=z.shape) / z
    kept = {(i, int(row.argmin())) for i, row in enumerate(time) if z[i].any()}
    kept |= {(int(column.argmin()), j) for j, column in enumerate(time.T) if z[:, j].any()}
    others = sorted(set(zip(*np.nonzero(z), strict=True)) - kept, key=time.__getitem__)
    return frozenset(kept | set(others[: max(links - len(kept), 0)]))


def assert_alike(ours, theirs):
    common = [outcome for outcome, count in (ours + theirs).items() if count >= 20]
    table = [[*(side[o] for o in common), side.total() - sum(side[o] for o in common) + 1] for side in (ours, theirs)]
    assert len(common) > 5 and chi2_contingency(table).pvalue > 1e-3


X, Y = np.array([1.0, 6, 2, 0]), np.array([5.0, 3, 0, 1])


@pytest.mark.thorough
def test_a_tiny_network_has_the_distribution_of_the_definition():
    embedding, rng = embedding_of(X[:, None], Y[:, None]), np.random.default_rng(0)
    drawn = (sample_balanced(embedding, embedding, 5, seed) for seed in range(1500))
    ours = Counter(frozenset(zip(links.supplier.tolist(), links.buyer.tolist(), strict=True)) for links in drawn)
    assert_alike(ours, Counter(by_every_pair(X, Y, 5, rng) for _ in range(6000)))


@pytest.mark.parametrize("horizon", [1e-9, 0.1])
def test_so_have_the_earliest_links_of_firms_that_wait_beyond_the_horizon(horizon, monkeypatch):
    monkeypatch.setattr(balanced, "_horizon", lambda *_: horizon)
    times, rng = 10_000, np.random.default_rng(0)
    embedding = embedding_of(np.tile(X[:, None], times), np.tile(Y[:, None], times))
    links = sorted(
        zip(*(column.tolist() for column in sample_balanced(embedding, embedding, 0, 0)[2::-1]), strict=True)
    )
    ours = Counter(
        frozenset((i, j) for _, j, i in layer) for _, layer in itertools.groupby(links, lambda link: link[0])
    )
    assert_alike(ours, Counter(by_every_pair(X, Y, 0, rng) for _ in range(times)))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 25), st.sampled_from([1, 12, 40]), st.integers(0, 400))
def test_every_trader_has_a_link_and_its_purchases(seed, nodes, decades, wanted):
    rng = np.random.default_rng(seed)
    x, y = random_tables(rng, nodes, 3, decades)
    sold, bought = (
        side * (cells > 0) for side, cells in zip(random_tables(rng, nodes, 3, 6, 0.8), (x, y), strict=True)
    )
    supplier, buyer, layer, amount = sample_balanced(embedding_of(x, y), embedding_of(sold, bought), wanted, seed)
    possible = (sold[:, None] * bought[None] > 0) & ~np.eye(nodes, dtype=bool)[:, :, None]
    flow = np.zeros(possible.shape)
    flow[supplier, buyer, layer] = amount
    assert np.count_nonzero(flow) == len(amount) and not flow[~possible].any()
    assert np.array_equal(flow.any(axis=1), possible.any(axis=1))
    assert_allclose(flow.sum(axis=0), bought * possible.any(axis=0), rtol=1e-12)
    earliest = possible.any(axis=0).sum() + possible.any(axis=1).sum()
    assert min(wanted, possible.sum()) <= len(amount) <= max(wanted, earliest)


def test_one_seed_gives_one_sample_whatever_the_threads_and_batches(monkeypatch):
    embedding = embedding_of(*random_tables(np.random.default_rng(2), decades=3))
    first = sample_balanced(embedding, embedding, 500, 7)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 4)
    monkeypatch.setattr("fedrecon.model.sampling.sample._BATCH", 7)
    monkeypatch.setattr("fedrecon.model.sampling.earliest._BATCH", 3)
    monkeypatch.setattr(balanced, "_RANGE", 1)
    assert len(first.amount) == 500 and all(map(np.array_equal, first, sample_balanced(embedding, embedding, 500, 7)))
    assert not np.array_equal(first.buyer, sample_balanced(embedding, embedding, 500, 8).buyer)


def test_layers_that_came_from_one_share_its_totals(monkeypatch):
    """The first and the last layer both came from layer 1."""
    monkeypatch.setattr(balanced, "_RANGE", 1)
    rng, origin = np.random.default_rng(0), np.array([1, 0, 1], dtype=np.int32)
    x, y, sold, bought = (rng.uniform(1, 9, (10, layers)) for layers in (3, 3, 2, 2))
    supplier, buyer, layer, amount = sample_balanced(embedding_of(x, y), embedding_of(sold, bought), 0, 0, origin)
    flow = np.zeros((10, 10, 2))
    np.add.at(flow, (supplier, buyer, layer), amount)
    assert_allclose(flow.sum(axis=0), bought, rtol=1e-12)
    assert flow.any(axis=1).all() and len(amount) <= sold.size + bought.size
