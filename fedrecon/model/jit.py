"""How kernels are compiled, and how they use all cores."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import Any, ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")
S = TypeVar("S")

_LATEST_TESTED_NUMBA = (0, 68)


def _forgive_damage(stored: Any) -> None:
    """A crash or a full disk can leave a file of numba's cache empty or cut off. Have the kernel compiled again then.

    `stored` is private to numba. If it lacks a method that is needed here, this raises before it changes anything.
    """
    load, save, flush, disable = stored.load_overload, stored.save_overload, stored.flush, stored.disable

    def load_or_forget(*args: object, **kwargs: object) -> object:
        try:
            return load(*args, **kwargs)
        except Exception:  # unpickling damaged bytes can raise anything
            try:
                flush()
            except OSError:
                disable()
            return None

    def save_if_possible(*args: object, **kwargs: object) -> None:
        with suppress(OSError):
            save(*args, **kwargs)

    stored.load_overload, stored.save_overload = load_or_forget, save_if_possible


def _load_without_compiler(stored: Any) -> None:
    """Have cached code loaded without first importing numba's compiler and SciPy, which takes longer than a small fit.

    Cached code needs only numba's memory runtime, unless it hashes text, as no kernel does. If there is no cached
    code, numba's usual way is taken. A missing symbol would end the process, so this is used only with the versions of
    numba that it was tested with.
    """
    from numba.core.runtime import rtsys

    load_with_compiler, load, initialize = stored.load_overload, stored._load_overload, rtsys.initialize

    def load_quickly(signature: object, context: object) -> object:
        initialize(context)
        return load(signature, context) or load_with_compiler(signature, context)

    stored.load_overload = load_quickly


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with numba, without the GIL. The code is cached beside the source, or else in the user's cache."""
    njit = partial(numba.njit, nogil=True, error_model="numpy")
    try:
        compiled = njit(cache=True)(function)
    except RuntimeError:  # nowhere to write a cache
        compiled = njit()(function)
    if numba.version_info.short <= _LATEST_TESTED_NUMBA:
        with suppress(AttributeError, ImportError):
            _load_without_compiler(compiled._cache)
    with suppress(AttributeError):  # a numba with other internals still caches, and handles damage in its own way
        _forgive_damage(compiled._cache)
    return cast(Callable[P, R], compiled)


def thread_count() -> int:
    """The number of cores, unless `NUMBA_NUM_THREADS` is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


def in_parallel(task: Callable[[int], R], count: int) -> list[R]:
    """Return `[task(0), ..., task(count - 1)]`, on as many threads as `NUMBA_NUM_THREADS` allows.

    Plain threads over GIL-free kernels compile faster than numba's own parallel loops, and are safe to enter
    from several threads and after a fork. Callers split work by its size alone, so threads never change a result.
    The caller works too, and never waits for a thread that has not begun, so a task may call this again.
    If tasks fail, the first one's error is raised.
    """
    threads = thread_count()
    if min(threads, count) <= 1:
        return [task(index) for index in range(count)]
    waiting, results, errors = deque(range(1, count)), dict[int, R](), dict[int, BaseException]()

    def run(index: int) -> None:
        try:
            results[index] = task(index)
        except BaseException as error:
            errors[index] = error
            waiting.clear()

    def work() -> None:
        with suppress(IndexError):
            while True:
                run(waiting.popleft())

    offered = [work]  # emptied at the end, or a cancelled offer would hold the results for as long as it is queued
    pool = _pool(os.getpid(), threads - 1)
    offers = [pool.submit(lambda: [job() for job in offered]) for _ in range(min(threads, count) - 1)]
    try:
        run(0)
        work()
    finally:
        waiting.clear()
        offered.clear()
        for offer in offers:
            if not offer.cancel():
                offer.result()
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(count)]


def together(first: Callable[[], R], second: Callable[[], S]) -> tuple[R, S]:
    """Both results, side by side. A thread that is done with `second` helps with any `in_parallel` in `first`."""
    one, other = in_parallel(lambda index: second() if index else first(), 2)
    return cast(R, one), cast(S, other)


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Kept, since starting threads takes as long as a small task. A fork has none of its parent's, and gets its own."""
    return ThreadPoolExecutor(threads, "fedrecon")
