"""Make a twin follow its study's completed table: among the members, from ROW and to ROW."""

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.jit import kernel
from fedrecon.model.order import as_floats, as_ints, order_by
from fedrecon.model.sampling.links import Links, join, pick
from fedrecon.protocol.fields import SIDES
from fedrecon.twin.masked.rewire import POWER, rewired, take_from
from fedrecon.twin.population import Population, Targets

_ROUNDS = 12
_LEAST_STEP = 0.1
"""Firms' totals and the cells cannot always both be met. No step shrinks a link by more, so none fades away."""


@kernel
def _scale(amount: Floats, key: Ints, target: Floats, least: float) -> None:
    """Scale the amounts of each key to its target."""
    multiplier = np.zeros(len(target))
    for link in range(len(amount)):
        multiplier[np.uint64(key[link])] += amount[link]
    for at in range(len(multiplier)):
        multiplier[at] = max(target[at] / multiplier[at], least) if multiplier[at] > 0 and target[at] > 0 else 1.0
    for link in range(len(amount)):
        amount[link] *= multiplier[np.uint64(key[link])]


def _fitted(links: Links, cell: Ints, money: Floats, ends: list[tuple[Ints, Floats]]) -> Links:
    """Fit the amounts in turn to each end's totals and to the cells, ending with the cells."""
    amount, steps = np.array(links.amount, dtype=np.float64), [(as_ints(end), as_floats(total)) for end, total in ends]
    cell, money = as_ints(cell), as_floats(money.ravel())
    for _ in range(_ROUNDS if ends else 1):
        for end, total in steps:
            _scale(amount, end, total, _LEAST_STEP)
        _scale(amount, cell, money, 0.0)
    return pick(links._replace(amount=amount), money[cell] > 0)


def _to_groups(total: Floats, group: Ints, money: Floats) -> Floats:
    """Firms' totals, scaled so that each group has its money."""
    return np.asarray(total * (money / np.maximum(np.bincount(group, total, len(money)), 1e-300))[group])


def _with_missing(money: Floats, cell: Ints, amount: Floats) -> Floats:
    """Lower bounds, plus what the firms' sizes say that each row and column has beyond them."""
    drawn = np.bincount(cell, amount, money.size).reshape(money.shape)
    rows, columns = (np.maximum(drawn.sum(axis=axis) - money.sum(axis=axis), 0.0) for axis in (1, 0))
    return np.asarray(money + np.outer(rows / max(rows.sum(), columns.sum(), 1e-300), columns))


def _among_members(
    population: Population, targets: Targets, links: Links, sizes: list[Floats], rng: np.random.Generator
) -> Links:
    group, groups, money = targets.group, len(targets.names), targets.members
    if targets.at_least:
        money = _with_missing(money, group[links.supplier] * groups + group[links.buyer], links.amount)
    sales, usual_layer = population.sides["sales"].strengths, np.zeros(len(group), dtype=np.int32)
    if population.by_sector:
        number = {name: at for at, name in enumerate(population.layers)}
        usual_layer = as_ints([number[name] for name in population.sector])
    elif len(sales):
        usual_layer[:] = np.bincount(sales.layer).argmax()
        usual_layer[sales.node] = sales.layer
    links = rewired(links, group, money, usual_layer, rng)
    ends = []
    for end, size, axis in ((links.supplier, sizes[0], 1), (links.buyer, sizes[1], 0)):
        linked = np.bincount(end, minlength=len(group)) > 0
        least = size[size > 0].min(initial=money.max() or 1.0)
        ends.append((end, _to_groups(np.maximum(size, least) * linked, group, money.sum(axis=axis))))
    links = _fitted(links, group[links.supplier] * groups + group[links.buyer], money, ends)
    order = order_by(links.supplier, len(group))
    return Links._make(column[order] for column in links)


def _with_row(
    links: Links, row_group: Ints, firm: Ints, group: Ints, money: Floats, *, at_least: bool
) -> tuple[Ints, Floats]:
    """The cells that have money and no link with ROW, and the money of all."""
    cell = row_group * money.shape[1] + group[firm]
    money = _with_missing(money, cell, links.amount) if at_least else money
    has_firms = np.bincount(group, minlength=money.shape[1]) > 0
    return np.flatnonzero((money * has_firms).ravel() * (np.bincount(cell, minlength=money.size) == 0)), money


def _imports(population: Population, targets: Targets, links: Links, rng: np.random.Generator) -> Links:
    """Each comes from one of ROW's sellers, numbered from 0 here: one for each layer, or else for each group."""
    group, groups, of_seller = targets.group, len(targets.names), targets.group_of_layer
    if of_seller is None:  # a purchase does not show its supplier's sector, so one is drawn by the buyer's column
        of_seller, weight = np.arange(groups), targets.row.T**POWER + 1e-300
        running = np.cumsum(weight / weight.sum(axis=1, keepdims=True))
        drawn = (
            np.searchsorted(running, group[links.buyer] + rng.random(len(links.amount))) - group[links.buyer] * groups
        )
        links = links._replace(supplier=np.clip(drawn, 0, groups - 1))
    empty, money = _with_row(
        links, of_seller[links.supplier], links.buyer, group, targets.row, at_least=targets.at_least
    )
    source, target = np.divmod(empty, groups)
    seller, buyer = take_from(of_seller, source, groups, rng), take_from(group, target, groups, rng)
    layer = seller if population.by_sector else np.full(len(seller), np.bincount(links.layer, minlength=1).argmax())
    links = join(links, pick(Links(seller, buyer, layer, money.ravel()[empty]), seller >= 0))
    bought = _to_groups(np.bincount(links.buyer, links.amount, len(group)).astype(np.float64), group, money.sum(axis=0))
    return _fitted(links, of_seller[links.supplier] * groups + group[links.buyer], money, [(links.buyer, bought)])


def _exports(targets: Targets, links: Links, inside: Links, rng: np.random.Generator) -> Links:
    group, none = targets.group, np.zeros(len(links.amount), dtype=np.int64)
    empty, money = _with_row(links, none, links.supplier, group, targets.exports[None], at_least=targets.at_least)
    supplier, layer = take_from(group, empty, money.size, rng), np.zeros(len(group), dtype=np.int32)
    layer[inside.supplier] = inside.layer
    links = join(links, Links(supplier, np.zeros_like(supplier), layer[supplier], money[0, empty]))
    return _fitted(links, group[links.supplier], money, [])


def following(
    population: Population, targets: Targets, links: Links, exports: Links, imports: Links, rng: np.random.Generator
) -> tuple[Links, Links, Links]:
    """The three kinds of link, changed so that their sums by group are the table's."""
    firms, sizes = len(targets.group), []
    for side, end, amount in zip(
        SIDES, (exports.supplier, imports.buyer), (exports.amount, imports.amount), strict=True
    ):
        strengths = population.sides[side].strengths
        whole = np.bincount(strengths.node, strengths.value, firms)
        sizes.append(np.maximum(whole - np.bincount(end, amount, firms), 1e-3 * whole))
    links = _among_members(population, targets, links, sizes, rng)
    return links, _exports(targets, exports, links, rng), _imports(population, targets, imports, rng)
