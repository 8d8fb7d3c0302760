"""A property that is worked out once, and for which no object waits on another."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

R = TypeVar("R")


def cached_property(function: Callable[[Any], R]) -> functools.cached_property[R]:
    """`functools.cached_property` as it is from Python 3.12 on, without a lock.

    In Python 3.11 all objects of a class share that lock, so the sites of a simulation would take turns.
    Two threads that ask one object at the same time may both work the value out.
    """
    cached = functools.cached_property(function)
    vars(cached)["lock"] = nullcontext()
    return cached
