"""A generated economy with the stylised facts of firm-level networks, not drawn from the model that we fit.

Firm sizes have a Pareto tail. A buyer's number of suppliers grows as size^0.45, and it picks each one by first picking
a sector from its own sector's recipe, then a firm in proportion to size^0.73. Amounts make up the rest of both
powers, so that sales and purchases grow with size. The tail exponents follow: 1.1 for strengths, 1.1 / 0.73 = 1.5 for
the number of customers, and 1.1 / 0.45 = 2.4 for the number of suppliers.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints
from fedrecon.network import Network

DEFAULT_SHARES: Mapping[str, float] = MappingProxyType({"north": 0.35, "south": 0.25, "west": 0.10})

_SIZE_TAIL = 1.1
_SUPPLIERS_POWER = 0.45
_CUSTOMERS_POWER = 0.73
_MAIN_INPUTS = 20
_COMMON_INPUTS = 5
# How a sector's links divide: the sectors nearest in code, its main inputs, and what everybody buys.
_NEAR_SHARE, _MAIN_SHARE, _COMMON_SHARE = 0.15, 0.70, 0.15


def generate(
    firms: int, sectors: int, *, seed: int, mean_degree: float = 10.0, shares: Mapping[str, float] = DEFAULT_SHARES
) -> Network:
    """An economy of about `firms × mean_degree` links; fewer in a small one, where buyers pick one supplier twice.

    `shares` gives each site's share of the firms, which are dealt at random. The rest are ROW, of known sector.
    """
    _check(firms, sectors, seed, mean_degree, shares)
    rng = np.random.default_rng(seed)
    codes = _sector_codes(sectors, rng)
    weight = rng.lognormal(0.0, 1.1, sectors)
    members = 1 + rng.multinomial(firms - sectors, weight / weight.sum())
    sector = rng.permutation(np.repeat(np.arange(sectors, dtype=np.int32), members))
    # The tail ends where one firm is expected beyond it: unbounded, a single firm is now and then most of the economy.
    size = rng.uniform(1.0 / firms, 1.0, firms) ** (-1.0 / _SIZE_TAIL) * rng.lognormal(0.0, 0.6, firms)
    size *= rng.lognormal(0.0, 0.4, sectors)[sector]

    supplier, buyer = _links(size, sector, mean_degree, rng)
    amount = rng.lognormal(math.log(500.0), 1.0, len(supplier))
    amount *= (size ** (1.0 - _CUSTOMERS_POWER))[supplier]
    amount *= (size ** (1.0 - _SUPPLIERS_POWER))[buyer]
    sites = tuple(sorted(shares))
    return Network(
        ids=_ids(firms),
        listed=firms,
        sector=sector,
        sectors=codes,
        site=_deal(firms, [shares[name] for name in sites], rng),
        sites=sites,
        supplier=supplier,
        buyer=buyer,
        amount=np.ceil(amount * 100.0) / 100.0,
    )


def _check(firms: int, sectors: int, seed: int, mean_degree: float, shares: Mapping[str, float]) -> None:
    if firms < 2 or not 1 <= sectors <= firms:
        raise InputError(
            f"there is no economy of {firms} firms in {sectors} sectors",
            remedy="Ask for two firms or more, and for between one sector and one sector a firm.",
        )
    if seed < 0:
        raise InputError(f"the seed is {seed}", remedy="Give a seed of zero or more.")
    if not 0 < mean_degree < math.inf:
        raise InputError(f"the mean degree is {mean_degree}", remedy="Give a positive number.")
    if not all(share > 0 for share in shares.values()) or sum(shares.values()) > 1 + 1e-9:
        raise InputError(
            f"the sites' shares are {dict(shares)}", remedy="Give positive shares that add up to 1 or less."
        )


def _sector_codes(sectors: int, rng: np.random.Generator) -> tuple[str, ...]:
    """Sorted codes like `0112`: a two-digit division, then a group, then a class."""
    divisions = min(99, math.ceil(sectors ** (2 / 3)))
    branches = math.ceil(math.sqrt(2 * sectors / divisions))
    width = len(str(branches))
    slots = np.sort(rng.choice(divisions * branches**2, sectors, replace=False))
    levels = np.column_stack(np.unravel_index(slots, (divisions, branches, branches))) + 1
    return tuple(f"{division:02}{group:0{width}}{leaf:0{width}}" for division, group, leaf in levels.tolist())


def _recipe(own: int, mass: Floats, common: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The sectors that one sector buys from, and the share of its links that goes to each."""
    near = np.arange(max(own - 1, 0), min(own + 2, len(mass)))
    main = rng.choice(len(mass), min(_MAIN_INPUTS, math.ceil(len(mass) / 4)), p=mass / mass.sum())
    parts = (
        (_NEAR_SHARE, mass[near]),
        (_MAIN_SHARE, rng.lognormal(0.0, 0.8, len(main))),
        (_COMMON_SHARE, mass[common]),
    )
    return np.concatenate([near, main, common]), np.concatenate([share * part / part.sum() for share, part in parts])


def _links(size: Floats, sector: Ints, mean_degree: float, rng: np.random.Generator) -> tuple[Ints, Ints]:
    firms = len(size)
    appetite = size**_SUPPLIERS_POWER * rng.lognormal(0.0, 0.3, firms)
    wanted = rng.poisson(np.minimum(appetite * (mean_degree / appetite.mean()), firms))

    # Firms lie along a line, sector by sector, each as long as its appeal: a uniform point in a sector picks one.
    by_sector = np.argsort(sector, kind="stable")
    bounds = np.concatenate([[0], np.cumsum(np.bincount(sector))])
    line = np.concatenate([[0.0], np.cumsum(size[by_sector] ** _CUSTOMERS_POWER)])
    start, mass = line[bounds[:-1]], np.diff(line[bounds])
    common = rng.choice(len(mass), min(_COMMON_INPUTS, len(mass)), replace=False, p=mass / mass.sum())

    found = []
    for own in range(len(mass)):
        members = by_sector[bounds[own] : bounds[own + 1]]
        buyer = rng.permutation(np.repeat(members, wanted[members]))
        inputs, shares = _recipe(own, mass, common, rng)
        source = np.repeat(inputs, rng.multinomial(len(buyer), shares / shares.sum()))
        point = np.sort(start[source] + mass[source] * rng.random(len(buyer)))
        supplier = by_sector[np.minimum(np.searchsorted(line, point, side="right") - 1, firms - 1)]
        found.append((supplier.astype(np.int64) * firms + buyer)[supplier != buyer])
    pairs = np.concatenate(found)
    pairs.sort()
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    return (pairs // firms).astype(np.int32), (pairs % firms).astype(np.int32)


def _deal(firms: int, shares: list[float], rng: np.random.Generator) -> Ints:
    site = np.searchsorted(np.round(np.cumsum(shares) * firms), rng.permutation(firms), side="right")
    return np.where(site < len(shares), site, -1).astype(np.int32)


def _ids(firms: int) -> pa.Array:
    """`F0000000` onward, all of one width, so that they sort as their numbers do."""
    width = 1 + max(7, len(str(firms - 1)))
    letters = np.full((firms, width), ord("F"), dtype=np.uint8)
    for place in range(width - 1):
        letters[:, -1 - place] = ord("0") + np.arange(firms) // 10**place % 10
    offsets = np.arange(firms + 1, dtype=np.int32) * np.int32(width)
    return pa.StringArray.from_buffers(firms, pa.py_buffer(offsets), pa.py_buffer(letters))
