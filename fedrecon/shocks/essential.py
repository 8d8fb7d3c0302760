"""From a network, its firms table and a table of essential inputs to the cascade of `model/cascade.py`."""

import re
from collections.abc import Iterable, Iterator
from numbers import Real

import numpy as np

from fedrecon.api.inputs.tables import some
from fedrecon.errors import InputError
from fedrecon.ingest.firms.sectors import Scheme
from fedrecon.ingest.scenarios.essential import Needs
from fedrecon.model.arrays import Ints
from fedrecon.model.cascade import NOT_ESSENTIAL, Production, production
from fedrecon.network import Network
from fedrecon.shocks.firms import origin_of, revenue_and_costs
from fedrecon.shocks.sector_codes import ancestors, key_of

TOLERANCE = 0.01
_LEAST_TOLERANCE = 1e-12
_WELL_COVERED = 0.8
_NO_SECTOR = ("9999", "unknown")
_RANGE = re.compile(r"[A-Z]?(\d\d) ?[-–—_] ?[A-Z]?(\d\d)")


def require_tolerance(tolerance: float) -> None:
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not _LEAST_TOLERANCE <= tolerance <= 1:
        raise InputError(
            f"is {tolerance!r}", place="tolerance", remedy=f"Give a number from {_LEAST_TOLERANCE:g} to 1."
        )


def _keys(label: str, own: set[str]) -> Iterator[str]:
    """What a table's label stands for. `own` are the keys of the network's sectors."""
    label = re.sub(r"^X(?=\d)", "", label)  # R puts an X before a number in a header
    if key_of(label) not in own:
        label = re.sub(r"(?<=\d)[.,]0$", "", label)  # a data frame made a float of it
    if key_of(label) in own:
        yield key_of(label)
    elif (span := _RANGE.fullmatch(label)) and span[1] < span[2]:
        yield from (f"{division:02}" for division in range(int(span[1]), int(span[2]) + 1))
    else:  # a spreadsheet may have eaten a first zero, and a name may follow the code
        code = re.match(r"([A-Z]?\d[\d.,]*)(?: +[-–:]? *[^\W\d_].*)?$", label)
        yield key_of(re.sub(r"^(?=\d(?:[.,]|$))", "0", code[1])) if code else key_of(label)


def _lines(labels: Iterable[str], sectors: tuple[str, ...], scheme: Scheme | None) -> tuple[dict[str, int], Ints]:
    """A number for each label, and for each sector the numbers that stand for it: the coarsest first, after any -1."""
    own, number, of_key = set(map(key_of, sectors)), dict[str, int](), dict[str, int]()
    for label in labels:
        keys = list(_keys(label, own))
        at = number[label] = of_key[keys[0]] if len(keys) == 1 and keys[0] in of_key else len(number)
        for key in keys:
            of_key.setdefault(key, at)
    lines = [
        [of_key[key] for key in line if key in of_key]
        for line in (*(ancestors(code, scheme) for code in sectors), _NO_SECTOR)
    ]
    depth = max(1, *map(len, lines))
    return number, np.array([[-1] * (depth - len(line)) + line[::-1] for line in lines])


def _need(network: Network, needs: Needs) -> tuple[Ints, list[str]]:
    """By link. The most exact pair of codes counts, and a pair that the table lacks is not essential."""
    labels = {label for pair in needs.pairs for label in pair}
    number, lines = _lines(
        sorted(labels, key=lambda label: (bool(_RANGE.fullmatch(label)), label)),
        network.sectors,
        origin_of(network).scheme,
    )
    table = np.full((len(number) + 1,) * 2, -1, dtype=np.int8)  # -1 finds the spare last row and column
    for (supplier, buyer), level in needs.pairs.items():
        if table[number[supplier], number[buyer]] not in (-1, level):
            raise InputError(
                f"the pair {supplier!r}, {buyer!r} is given two values",
                place=needs.name,
                remedy="Spell each code one way, and keep one.",
            )
        table[number[supplier], number[buyer]] = level
    need = np.full(len(network.amount), NOT_ESSENTIAL, dtype=np.int8)
    sells, buys = network.sector[network.supplier], network.sector[network.buyer]
    for row, column in sorted(np.ndindex(lines.shape[1], lines.shape[1]), key=sum):
        stated = table[lines[sells, row], lines[buys, column]]
        need = np.where(stated >= 0, stated, need)

    sector = network.sector[: network.listed]
    covered = (lines[sector, -1] >= 0) & (sector >= 0)
    if covered.mean() >= _WELL_COVERED:
        return need, []
    lacking = [network.sectors[at] if at >= 0 else "no sector" for at in np.unique(sector[~covered])]
    cause = f"covers the sectors of {covered.mean():.0%} of the firms. "
    cause += f"It has {some(list(number))}, and lacks {some(lacking)}"
    remedy = "Give the table the firms' codes, or coarser ones."
    if not covered.any():
        raise InputError(cause, place=needs.name, remedy=remedy)
    return need, [f"{needs.name} {cause}. No input is essential to the other firms. {remedy}"]


def production_of(
    network: Network, needs: Needs | None, tolerance: float, *, replacement: bool
) -> tuple[Production, list[str]]:
    """The nodes of a firm with several banks are one here: the first of them has all their links."""
    if not len(network.amount):
        raise InputError("the network has no link", remedy="Give payments between two firms or more.")
    need, warnings = (np.full(len(network.amount), NOT_ESSENTIAL), []) if needs is None else _need(network, needs)
    first, (revenue, costs, absent) = network.firm_of_node(), revenue_and_costs(network)
    if absent:
        warnings.append(
            f"The firms table has no {' and no '.join(absent)}, so firms are taken to trade in this network alone. "
            f"Losses are then too high, and depend much on the tolerance ({tolerance:g}). "
            "Add the columns revenue and costs."
        )
    model = production(
        first[network.supplier],
        first[network.buyer],
        network.amount,
        need,
        network.sector + 1,
        revenue,
        costs,
        replaceable=replacement,
    )
    return model, warnings
