"""How kernels are compiled, and how they use all cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with numba, without the GIL. The code is cached beside the source, or else in the user's cache."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # nowhere to write a cache
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Callable[P, R], compiled)


def in_parallel(task: Callable[[int], R], count: int) -> list[R]:
    """Return `[task(0), ..., task(count - 1)]`, on as many threads as `NUMBA_NUM_THREADS` allows.

    Plain threads over GIL-free kernels compile faster than numba's own parallel loops, and are safe to enter
    from several threads and after a fork. Callers split work by its size alone, so threads never change a result.
    """
    threads = min(int(numba.config.NUMBA_NUM_THREADS), count)
    if threads <= 1:
        return [task(index) for index in range(count)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(task, range(count)))
