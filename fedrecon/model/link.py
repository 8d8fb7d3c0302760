"""The link functions, which turn `z = δ x y` into a probability, and the four models that use them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats


@dataclass(frozen=True)
class Link:
    """A probability K(z) that rises from 0 to 1, and never exceeds 1 - exp(-z): the sampler thins that one."""

    name: str
    probability: Callable[[Floats], Floats] = field(repr=False)
    slope: Callable[[Floats], Floats] = field(repr=False)
    """dK / d ln z."""
    hazard: Callable[[Floats], Floats] = field(repr=False)
    """-ln(1 - K), which adds over the layers of a pair."""

    def __reduce__(self) -> str:
        """Pickled by the name of its constant below. Its functions have no names, and links are told apart by `is`."""
        return self.name.upper()


INVARIANT = Link("invariant", lambda z: -np.expm1(-z), lambda z: z * np.exp(-z), lambda z: z)
GRAVITY = Link("gravity", lambda z: z / (1 + z), lambda z: z / (1 + z) / (1 + z), np.log1p)


@dataclass(frozen=True)
class Model:
    name: str
    striped: bool
    """Whether there is a layer for each product or sector, or one for all."""
    link: Link


MODELS: dict[str, Model] = {
    "scin": Model("scin", True, INVARIANT),
    "dcin": Model("dcin", False, INVARIANT),
    "scgm": Model("scgm", True, GRAVITY),
    "dcgm": Model("dcgm", False, GRAVITY),
}


def require_delta(delta: float) -> None:
    if not 0 < delta < np.inf:
        raise InputError(f"is {delta}", place="delta", remedy="Give a finite number above zero.")
