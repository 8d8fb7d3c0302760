import numpy as np
import pytest
from scipy.optimize import minimize

from fedrecon.model.sketch import bands, shapes


def sums_of(bins, order):
    return [sum(int(b) ** p for b in bins) for p in range(order + 1)]


def oracle(bins, order, shares):
    """The same density by another way: the moments from smeared points, a finer grid, and SciPy's optimiser."""
    places = (bins[:, None] + (np.arange(400) + 0.5) / 400 - 0.5).ravel()
    z, grid = (places - places.mean()) / places.std(), np.linspace(-6, 6, 6001)
    features = np.polynomial.legendre.legvander(grid / 6, order)[:, 1:]
    target = np.polynomial.legendre.legvander(z / 6, order)[:, 1:].mean(axis=0)

    def parts(weights):
        exponent = features @ weights
        return np.exp(exponent - np.logaddexp.reduce(exponent)), np.logaddexp.reduce(exponent)

    def hessian(weights):
        return np.cov(features.T, aweights=parts(weights)[0], ddof=0)

    found = minimize(
        lambda w: parts(w)[1] - w @ target, np.zeros(order), jac=lambda w: parts(w)[0] @ features - target,
        hess=hessian, method="trust-exact", options={"gtol": 1e-10},
    )  # fmt: skip
    density = parts(found.x)[0]
    return places.mean() + places.std() * np.interp(shares, np.cumsum(density) - density / 2, grid)


@pytest.mark.parametrize(("count", "order"), [(12, 2), (50, 3), (400, 4), (3000, 6)])
@pytest.mark.parametrize("seed", range(3))
def test_a_sketch_is_the_density_of_greatest_entropy(count, order, seed):
    rng = np.random.default_rng(seed)
    bins, shares = np.rint(rng.uniform(-60, 60) + rng.gamma(8, 1, count)), bands(count)[0]
    (shape,) = shapes([sums_of(bins, order)])
    np.testing.assert_allclose(np.log2(shape.sizes(shares)), oracle(bins, order, shares), atol=0.01)


@pytest.mark.parametrize("order", [2, 3, 4, 6])
def test_strengths_that_share_a_bin_stay_near_it(order):
    (shape,) = shapes([sums_of([17] * 1000, order)])
    assert np.abs(np.log2(shape.sizes(np.array([0.05, 0.5, 0.95]))) - 17).max() < 0.5


def test_moments_that_no_density_has_lower_the_order():
    far, impossible = sums_of([3] * 1000 + [40], 6), [1000, 0, 1000, 10**15, -5, 0, -1]
    for sums in (far, impossible):
        whole, lowest = shapes([sums, sums[:3]])
        assert np.isfinite(whole.below).all()
        assert whole.sizes(np.array([0.5])) == pytest.approx(lowest.sizes(np.array([0.5])), rel=0.5)


@pytest.mark.parametrize("count", [1, 2, 3, 20, 41, 1000, 10**12])
def test_bands_hold_every_rank_once_and_the_ends_singly(count):
    middle, width = bands(count)
    assert (width.sum(), width.min(), width[0], width[-1], len(width) < 600) == (count, 1, 1, 1, True)
    np.testing.assert_allclose(middle * count, np.cumsum(width) - width / 2)
