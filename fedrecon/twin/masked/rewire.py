"""Move a twin's links to the cells of the table that have the money, while each firm keeps its number of partners.

A *group* is a sector of the table. The cell of groups s and t is *due* a_s b_t amount^0.7 links, and at least one if it
has money. The multipliers a and b keep each group's number of links as a supplier and as a buyer.

Links beyond a cell's due are cut in two, and their loose ends are paired anew in the cells that lack links. All other
links stay as the model drew them.
"""

import numpy as np

from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.order import order_by
from fedrecon.model.sampling.links import Links, join, pick

POWER = 0.7
"""Where two sectors trade more, their links are both more and larger."""
_MOST_FILLED = 0.5
"""No cell is due more links than this share of its pairs of firms."""
_ROUNDS = 40  # of fitting the multipliers
_RETRIES = 3  # of each way to mend a bad link
_SPARE = 4
"""Links drawn for each one that is lacking, as some are there already."""


def _due(money: Floats, drawn: Ints, pairs: Ints, rng: np.random.Generator) -> Ints:
    """Each cell's due number of links, rounded at random. `drawn` counts its links now, and `pairs` its pairs of firms.

    All are by supplier's group and buyer's group.
    """
    least = ((money > 0) & (pairs > 0)).astype(np.float64)
    most = np.maximum(_MOST_FILLED * pairs, least)
    due = least * (money / (money.max() or 1.0)) ** POWER
    due *= drawn.sum() / (due.sum() or 1.0)
    for axis in (0, 1) * _ROUNDS:  # scale the columns and the rows in turn, toward the links that they have
        total = np.clip(due, least, most).sum(axis=axis, keepdims=True)
        due *= np.clip(drawn.sum(axis=axis, keepdims=True) / np.maximum(total, 1e-300), 0.2, 5.0)
    return np.asarray(np.clip(due, least, most) + rng.random(due.shape)).astype(np.int64)


def _shuffled_by(key: Ints, keys: int, rng: np.random.Generator) -> Ints:
    """The items in order of their keys, and at random among those of one key."""
    return order_by(key, keys, rng.permutation(len(key)))


def _random_ranks(key: Ints, keys: int, rng: np.random.Generator) -> Ints:
    """For each item, its place from 0 in a random order of the items that have its key."""
    count = np.bincount(key, minlength=keys)
    rank = np.empty(len(key), dtype=np.int64)
    rank[_shuffled_by(key, keys, rng)] = np.arange(len(key)) - np.repeat(np.cumsum(count) - count, count)
    return rank


def take_from(group: Ints, wanted: Ints, groups: int, rng: np.random.Generator) -> Ints:
    """For each group in `wanted`, a random item of that group, or -1 if it has none. `group` is by item.

    No item is taken twice before all items of its group have been taken.
    """
    count = np.bincount(group, minlength=groups)
    items = np.append(_shuffled_by(group, groups, rng), -1)
    turn = _random_ranks(wanted, groups, rng)
    at = (np.cumsum(count) - count)[wanted] + turn % np.maximum(count[wanted], 1)
    return np.asarray(items[np.where(count[wanted] > 0, at, -1)])


def _ends(loose: Ints, wanted: Ints, group: Ints, rng: np.random.Generator) -> Ints:
    """For each group in `wanted`, an end for a new link: one of the `loose` ends while they last, and then any firm.

    `loose` has the firms at the cut links' ends. The result is a place in `loose`, or len(loose) + a firm.
    """
    groups = int(max(group.max(), wanted.max(initial=0))) + 1
    gets_loose = _random_ranks(wanted, groups, rng) < np.bincount(group[loose], minlength=groups)[wanted]
    end = np.empty(len(wanted), dtype=np.int64)
    end[gets_loose] = take_from(group[loose], wanted[gets_loose], groups, rng)
    end[~gets_loose] = len(loose) + take_from(group, wanted[~gets_loose], groups, rng)
    return end


def _cells(links: Links, group: Ints, groups: int) -> Ints:
    return np.asarray(group[links.supplier] * groups + group[links.buyer])


def _key(links: Links, firms: int, layers: int) -> Ints:
    return (links.supplier.astype(np.int64) * firms + links.buyer) * layers + links.layer


def _sorted_keys(links: Links, firms: int, layers: int) -> Ints:
    """The links' keys in order, and then the largest number, so that no search runs past the end."""
    return np.append(np.sort(_key(links, firms, layers)), np.iinfo(np.int64).max)


def _loops_and_repeats(new: Links, old_keys: Ints, firms: int, layers: int) -> Mask:
    """Mark the new links that are loops, or repeat a new link or an old one. `old_keys` is from `_sorted_keys`."""
    key = _key(new, firms, layers)
    order = np.argsort(key)
    key = key[order]
    bad = new.supplier == new.buyer
    bad[order] |= (np.diff(key, prepend=-1) == 0) | (old_keys[np.searchsorted(old_keys, key)] == key)
    return np.asarray(bad)


def _to_count(links: Links, count: int, group: Ints, layers: int, rng: np.random.Generator) -> Links:
    """Drop or add a few links, to come to `count`. No cell loses its last link, or gets its first.

    Rounding the dues, and dropping repeats, leave a few links too many or too few.
    """
    groups = int(group.max()) + 1
    firms = len(group)
    cell = _cells(links, group, groups)
    if (extra := len(cell) - count) > 0:
        may_go = np.flatnonzero(_random_ranks(cell, groups**2, rng) > 0)
        stays = np.ones(len(cell), dtype=np.bool_)
        stays[rng.permutation(may_go)[:extra]] = False
        return pick(links, stays)
    lacking = -extra
    if not lacking or not len(cell):
        return links
    # Each new link is a copy of a random link, with another buyer of the same group.
    copied = rng.integers(len(cell), size=_SPARE * (10 + lacking))
    new = Links._make(column[copied] for column in links)
    new = new._replace(buyer=links.buyer[take_from(group[links.buyer], group[new.buyer], groups, rng)])
    good = ~_loops_and_repeats(new, _sorted_keys(links, firms, layers), firms, layers)
    return join(links, pick(new, good & (np.cumsum(good) <= lacking)))


def _one_link_each(cells: Ints, group: Ints, groups: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """A supplier and a buyer for each cell. Within one group the buyer is the next firm, so that no link is a loop."""
    size = np.bincount(group, minlength=groups)
    firms_by_group = order_by(group, groups)
    starts = np.cumsum(size) - size
    supplier_group, buyer_group = np.divmod(cells, groups)
    at = rng.integers(1 << 30, size=len(cells))
    supplier = firms_by_group[starts[supplier_group] + at % size[supplier_group]]
    buyer = firms_by_group[starts[buyer_group] + (at + 1) % size[buyer_group]]
    return supplier, buyer


def rewired(links: Links, group: Ints, money: Floats, usual_layer: Ints, rng: np.random.Generator) -> Links:
    """About as many links as before, in the cells that have `money`. `group` and `usual_layer` are by firm.

    A new link's amount is the geometric mean of the old amounts at its two ends. Its layer is its supplier's end's.
    """
    groups = len(money)
    firms = len(group)
    layers = int(max(usual_layer.max(), links.layer.max(initial=0))) + 1

    # 1. Cut the links that are beyond their cell's due.
    size = np.bincount(group, minlength=groups)
    cell = _cells(links, group, groups)
    drawn = np.bincount(cell, minlength=groups**2)
    due = _due(money, drawn.reshape(groups, -1), pairs=np.outer(size, size) - np.diag(size), rng=rng).ravel()
    stays = _random_ranks(cell, groups**2, rng) < due[cell]
    kept, cut = pick(links, stays), pick(links, ~stays)

    # 2. Find two ends for each link that a cell lacks. After the cut links' ends comes a spare one for every firm.
    supplier_group, buyer_group = np.divmod(np.repeat(np.arange(groups**2), np.maximum(due - drawn, 0)), groups)
    usual_amount = np.full(firms, np.median(links.amount) if len(links.amount) else 1.0)
    spare = Links(supplier=np.arange(firms), buyer=np.arange(firms), layer=usual_layer, amount=usual_amount)
    ends = Links._make(map(np.append, cut, spare))
    supplier_end = _ends(cut.supplier, supplier_group, group, rng)
    buyer_end = _ends(cut.buyer, buyer_group, group, rng)

    def paired() -> Links:
        amount = np.sqrt(ends.amount[supplier_end]) * np.sqrt(ends.amount[buyer_end])
        return Links(ends.supplier[supplier_end], ends.buyer[buyer_end], ends.layer[supplier_end], amount)

    # 3. Mend loops and repeats. First they swap buyers with a few other new links, within the buyer's group.
    kept_keys = _sorted_keys(kept, firms, layers)
    bad = _loops_and_repeats(paired(), kept_keys, firms, layers)
    for _ in range(_RETRIES):
        if not bad.any():
            break
        again = np.flatnonzero(bad | (rng.random(len(bad)) < 2 * bad.mean()))
        buyer_end[again] = buyer_end[again][take_from(buyer_group[again], buyer_group[again], groups, rng)]
        bad = _loops_and_repeats(paired(), kept_keys, firms, layers)
    # A hub can run out of partners in a cell. So the links that are still bad swap buyers of any group, and may land in
    # any cell that is due links. Those that stay bad are dropped.
    for _ in range(_RETRIES):
        if not len(again := np.flatnonzero(bad)):
            break
        buyer_end[again] = buyer_end[rng.permutation(again)]
        new = paired()
        bad = _loops_and_repeats(new, kept_keys, firms, layers) | (due[_cells(new, group, groups)] == 0)
    links = join(kept, pick(paired(), ~bad))

    # 4. A cell whose new links were all dropped still needs one.
    empty = np.flatnonzero((due > 0) & (np.bincount(_cells(links, group, groups), minlength=groups**2) == 0))
    supplier, buyer = _one_link_each(empty, group, groups, rng)
    links = join(links, Links(supplier, buyer, usual_layer[supplier], usual_amount[supplier]))
    return _to_count(links, len(cell), group, layers, rng)
