"""Move a twin's links to the cells of the table that have the money, while each firm keeps its number of partners.

A cell's due is a_s b_t amount^0.7 links, and at least one. The multipliers a and b keep each group's number of links.
Links beyond a cell's due are cut in two, and their ends are paired anew in the cells that lack links. The others stay
as the model drew them.
"""

import numpy as np

from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.order import order_by
from fedrecon.model.sampling.links import Links, join, pick

POWER = 0.7
"""Where two sectors trade more, their links are both more and larger."""
_MOST_FILLED = 0.5
"""Of a cell's pairs of firms."""
_ROUNDS, _RETRIES = 40, 3
_SPARE = 4
"""Links drawn for each one that is lacking, as some are there already."""


def _due(money: Floats, drawn: Ints, pairs: Ints, rng: np.random.Generator) -> Ints:
    least = ((money > 0) & (pairs > 0)).astype(np.float64)
    weight, most = least * (money / (money.max() or 1.0)) ** POWER, np.maximum(_MOST_FILLED * pairs, least)
    weight *= drawn.sum() / (weight.sum() or 1.0)
    for axis in (0, 1) * _ROUNDS:
        have = np.clip(weight, least, most).sum(axis=axis, keepdims=True)
        weight *= np.clip(drawn.sum(axis=axis, keepdims=True) / np.maximum(have, 1e-300), 0.2, 5.0)
    return np.asarray(np.clip(weight, least, most) + rng.random(weight.shape)).astype(np.int64)


def _places(key: Ints, buckets: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """A random order by key, and each item's place among those of its key."""
    order, count = order_by(key, buckets, rng.permutation(len(key))), np.bincount(key, minlength=buckets)
    place = np.empty(len(key), dtype=np.int64)
    place[order] = np.arange(len(key)) - np.repeat(np.cumsum(count) - count, count)
    return order, place


def take_from(group: Ints, wanted: Ints, groups: int, rng: np.random.Generator) -> Ints:
    """For each of `wanted`, an item of that group, or -1. None comes twice before all of its group have come."""
    count = np.bincount(group, minlength=groups)
    order, place = np.append(_places(group, groups, rng)[0], -1), _places(wanted, groups, rng)[1]
    at = (np.cumsum(count) - count)[wanted] + place % np.maximum(count[wanted], 1)
    return np.asarray(order[np.where(count[wanted] > 0, at, -1)])


def _ends(free: Ints, spare: Ints, wanted: Ints, group: Ints, rng: np.random.Generator) -> Ints:
    """A firm of each wanted group, as a place in `free` and then `spare`. The free ones are used up first."""
    groups = int(max(group.max(), wanted.max(initial=0))) + 1
    first = _places(wanted, groups, rng)[1] < np.bincount(group[free], minlength=groups)[wanted]
    found = np.empty(len(wanted), dtype=np.int64)
    found[first] = take_from(group[free], wanted[first], groups, rng)
    found[~first] = len(free) + take_from(group[spare], wanted[~first], groups, rng)
    return found


def _key(links: Links, firms: int, layers: int) -> Ints:
    return (links.supplier.astype(np.int64) * firms + links.buyer) * layers + links.layer


def _sorted_keys(links: Links, firms: int, layers: int) -> Ints:
    """With one more at the end, which every search stops at."""
    return np.append(np.sort(_key(links, firms, layers)), np.iinfo(np.int64).max)


def _repeats(new: Links, kept: Ints, firms: int, layers: int) -> Mask:
    """The new links that are loops, or are there already. `kept` are the sorted keys of the others."""
    key = _key(new, firms, layers)
    order = np.argsort(key)
    key, bad = key[order], new.supplier == new.buyer
    bad[order] |= (np.diff(key, prepend=-1) == 0) | (kept[np.searchsorted(kept, key)] == key)
    return np.asarray(bad)


def _as_many(links: Links, count: int, group: Ints, layers: int, rng: np.random.Generator) -> Links:
    """Rounding and repeats leave a few links too many or too few. No cell loses its last one, or gets its first."""
    groups, firms = int(group.max()) + 1, len(group)
    cell = group[links.supplier] * groups + group[links.buyer]
    if (extra := len(cell) - count) > 0:
        stays = np.ones(len(cell), dtype=np.bool_)
        stays[rng.permutation(np.flatnonzero(_places(cell, groups**2, rng)[1] > 0))[:extra]] = False
        return pick(links, stays)
    if not extra or not len(cell):
        return links
    like = rng.integers(len(cell), size=_SPARE * (10 - extra))
    new = Links._make(column[like] for column in links)
    new = new._replace(buyer=links.buyer[take_from(group[links.buyer], group[new.buyer], groups, rng)])
    good = ~_repeats(new, _sorted_keys(links, firms, layers), firms, layers)
    return join(links, pick(new, good & (np.cumsum(good) <= -extra)))


def rewired(links: Links, group: Ints, money: Floats, usual_layer: Ints, rng: np.random.Generator) -> Links:
    """`group` and `usual_layer` are by firm. A new link has the mean of its two ends' old amounts, in logarithms."""
    groups, firms, layers = len(money), len(group), int(max(usual_layer.max(), links.layer.max(initial=0))) + 1
    size, cell = np.bincount(group, minlength=groups), group[links.supplier] * groups + group[links.buyer]
    drawn = np.bincount(cell, minlength=groups**2)
    due = _due(money, drawn.reshape(groups, -1), np.outer(size, size) - np.diag(size), rng).ravel()
    stays = _places(cell, groups**2, rng)[1] < due[cell]
    kept, cut = pick(links, stays), pick(links, ~stays)

    wanted = np.divmod(np.repeat(np.arange(groups**2), np.maximum(due - drawn, 0)), groups)
    everyone, usual = np.arange(firms), np.full(firms, np.median(links.amount) if len(links.amount) else 1.0)
    sells, buys = (
        _ends(free, everyone, one, group, rng) for free, one in zip((cut.supplier, cut.buyer), wanted, strict=True)
    )
    suppliers, buyers, amounts = (
        np.append(cut.supplier, everyone),
        np.append(cut.buyer, everyone),
        np.append(cut.amount, usual),
    )
    layer = np.append(cut.layer, usual_layer)[sells]
    old = _sorted_keys(kept, firms, layers)

    def paired() -> Links:
        return Links(suppliers[sells], buyers[buys], layer, np.sqrt(amounts[sells]) * np.sqrt(amounts[buys]))

    bad = _repeats(paired(), old, firms, layers)
    for _ in range(_RETRIES):  # a repeat swaps buyers with other new links of its buyer's group
        if not bad.any():
            break
        again = np.flatnonzero(bad | (rng.random(len(bad)) < 2 * bad.mean()))
        buys[again] = buys[again][take_from(wanted[1][again], wanted[1][again], groups, rng)]
        bad = _repeats(paired(), old, firms, layers)
    for _ in range(_RETRIES):  # a hub can run out of partners in a cell, and then takes them in any cell with money
        if not len(again := np.flatnonzero(bad)):
            break
        buys[again] = buys[rng.permutation(again)]
        bad = _repeats(paired(), old, firms, layers) | (
            due[group[suppliers[sells]] * groups + group[buyers[buys]]] == 0
        )
    links = join(kept, pick(paired(), ~bad))

    # A cell whose only links were loops still needs one: between two firms, as the second is taken after the first.
    empty = np.flatnonzero(
        (due > 0) & (np.bincount(group[links.supplier] * groups + group[links.buyer], minlength=groups**2) == 0)
    )
    by_group, starts, (source, target) = order_by(group, groups), np.cumsum(size) - size, np.divmod(empty, groups)
    at = rng.integers(1 << 30, size=len(empty))
    supplier, buyer = by_group[starts[source] + at % size[source]], by_group[starts[target] + (at + 1) % size[target]]
    links = join(links, Links(supplier, buyer, usual_layer[supplier], usual[supplier]))
    return _as_many(links, len(cell), group, layers, rng)
