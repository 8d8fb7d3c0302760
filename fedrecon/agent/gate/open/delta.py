"""The gate's bound on the within-site δ. It does not fit again: it counts pairs of clients by the size of x y."""

import numpy as np
from scipy import fft

from fedrecon.agent.gate.open.side import OpenSide
from fedrecon.agent.gate.rounded_pairs import with_itself
from fedrecon.model.arrays import Floats, Ints

_STEP = 0.005
"""Each size is rounded down by at most this much in the logarithm, so a product is known to 1%."""
_FIT_ERROR = 1e-6


def delta_fits(sales: OpenSide, purchases: OpenSide, links: int, delta: float) -> bool:
    """Whether a δ that rounds to this one-digit `delta`, give or take 1%, makes `links` links expected."""
    digit, exponent = map(int, f"{delta:.0e}".split("e"))
    if not (links and len(sales.value) and len(purchases.value)) or float(f"{digit}e{exponent}") != delta:
        return False
    pairs, log_product = _pairs_by_size(sales, purchases)

    def expected(log_delta: float) -> float:
        return float(pairs @ sales.local.link.probability(np.exp(np.minimum(log_delta + log_product, 700))))

    low, high = np.log([digit - 0.5 if digit > 1 else 0.95, digit + 0.5]) + exponent * np.log(10)
    return expected(low) * (1 - _FIT_ERROR) <= links <= expected(high + 2 * _STEP) * (1 + _FIT_ERROR)


def _pairs_by_size(sales: OpenSide, purchases: OpenSide) -> tuple[Floats, Floats]:
    """How many pairs of two clients in one layer there are in each step of ln x y, and where each step starts."""
    x, y = (np.floor(np.log(side.value) / _STEP).astype(np.int64) for side in (sales, purchases))
    first = x.min() + y.min()
    x, y = x - x.min(), y - y.min()
    steps = int(x.max() + y.max()) + 1
    size = fft.next_fast_len(steps, real=True)

    def spectrum(side: OpenSide, step: Ints, layer: int) -> Floats:
        return np.asarray(fft.rfft(np.bincount(step[slice(*side.layer.searchsorted([layer, layer + 1]))]), size))

    # ln x y = ln x + ln y, so a layer's counts of pairs are the convolution of its two sides' counts.
    both = np.zeros(size // 2 + 1, dtype=np.complex128)
    for layer in np.intersect1d(sales.layer, purchases.layer):
        both += spectrum(sales, x, layer) * spectrum(purchases, y, layer)
    sale, purchase = with_itself(sales, purchases)
    own_pairs = np.bincount(x[sale] + y[purchase], minlength=steps)
    return np.rint(fft.irfft(both, size)[:steps]) - own_pairs, (first + np.arange(steps)) * _STEP
