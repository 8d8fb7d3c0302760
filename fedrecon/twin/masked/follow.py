"""Make a twin follow its study's completed table: among the members, from ROW and to ROW.

Each of the three parts takes two steps. First the cells that have money get links. Then the links' amounts are scaled,
by iterative proportional fitting, until each cell has exactly its money. A *group* is a sector of the table.
"""

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.jit import kernel
from fedrecon.model.order import as_floats, as_ints, order_by
from fedrecon.model.sampling.links import Links, join, pick
from fedrecon.protocol.fields import SideName
from fedrecon.twin.masked.rewire import POWER, rewired, take_from
from fedrecon.twin.population import Population, Targets

_ROUNDS = 12
_LEAST_STEP = 0.1
"""Firms' totals and the cells cannot always both be met, and a link could then shrink to nothing. So a step toward a
firm's total multiplies an amount by at least this."""


@kernel
def _scale(amount: Floats, key: Ints, target: Floats, least: float) -> None:
    """Scale the amounts in place, so that those of each key add up to its target. No multiplier is below `least`."""
    multiplier = np.zeros(len(target))
    for link in range(len(amount)):
        multiplier[np.uint64(key[link])] += amount[link]
    for at in range(len(multiplier)):
        multiplier[at] = max(target[at] / multiplier[at], least) if multiplier[at] > 0 and target[at] > 0 else 1.0
    for link in range(len(amount)):
        amount[link] *= multiplier[np.uint64(key[link])]


def _fitted(links: Links, cell: Ints, money: Floats, ends: list[tuple[Ints, Floats]]) -> Links:
    """Scale the amounts in turn to each end's totals and to the cells' money. The cells come last, and so are exact.

    Each of `ends` is every link's firm at that end, and every firm's total. Links in a cell with no money are dropped.
    """
    amount = np.array(links.amount, dtype=np.float64)
    steps = [(as_ints(end), as_floats(total)) for end, total in ends]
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
    """A table of lower bounds, raised toward the drawn links, whose `cell` and `amount` are given.

    Where the drawn links of a row or a column add up to more than the table has, the excess is added to the table. Each
    cell gets a part in proportion to its row's excess times its column's.
    """
    drawn = np.bincount(cell, amount, money.size).reshape(money.shape)
    rows, columns = (np.maximum(drawn.sum(axis=axis) - money.sum(axis=axis), 0.0) for axis in (1, 0))
    return np.asarray(money + np.outer(rows / max(rows.sum(), columns.sum(), 1e-300), columns))


def _usual_layers(population: Population) -> Ints:
    """By firm, the layer of a new link that it supplies: its sector, or a layer that it sells in, or the commonest."""
    if population.by_sector:
        number = {name: at for at, name in enumerate(population.layers)}
        return as_ints([number[name] for name in population.sector])
    sales = population.sides["sales"].strengths
    layer = np.zeros(len(population.site), dtype=np.int32)
    if len(sales):
        layer[:] = np.bincount(sales.layer).argmax()
        layer[sales.node] = sales.layer
    return layer


def _among_members(
    population: Population, targets: Targets, links: Links, sold: Floats, bought: Floats, rng: np.random.Generator
) -> Links:
    """`sold` and `bought` are by firm: its trade with members' clients, which its links should add up to."""
    group = targets.group
    groups = len(targets.names)
    money = targets.members
    if targets.at_least:
        money = _with_missing(money, group[links.supplier] * groups + group[links.buyer], links.amount)
    links = rewired(links, group, money, _usual_layers(population), rng)
    ends = []
    for end, size, money_of_group in (
        (links.supplier, sold, money.sum(axis=1)),
        (links.buyer, bought, money.sum(axis=0)),
    ):
        has_links = np.bincount(end, minlength=len(group)) > 0
        smallest = size[size > 0].min(initial=money.max() or 1.0)  # for a firm of no size that was given a link
        ends.append((end, _to_groups(np.maximum(size, smallest) * has_links, group, money_of_group)))
    links = _fitted(links, group[links.supplier] * groups + group[links.buyer], money, ends)
    order = order_by(links.supplier, len(group))
    return Links._make(column[order] for column in links)


def _unlinked_cells(cell: Ints, group: Ints, money: Floats) -> Ints:
    """The cells of trade with ROW that have money and firms, but no link. The columns of `money` are the firms' groups.

    `cell` is by link, and `group` by firm.
    """
    has_firms = np.bincount(group, minlength=money.shape[1]) > 0
    return np.flatnonzero((money * has_firms).ravel() * (np.bincount(cell, minlength=money.size) == 0))


def _imports(population: Population, targets: Targets, links: Links, rng: np.random.Generator) -> Links:
    """Purchases from ROW. ROW has a *seller* for each layer if layers are sectors, and else one for each group."""
    group = targets.group
    groups = len(targets.names)
    group_of_seller = targets.group_of_layer
    if group_of_seller is None:
        # A purchase's layer does not show its supplier's group, so one is drawn from the buyer's column of the table.
        # Each column's chances add up to 1, so column g has the stretch from g to g + 1 of their running sum.
        group_of_seller = np.arange(groups)
        weight = targets.row.T**POWER + 1e-300
        running_sum = np.cumsum(weight / weight.sum(axis=1, keepdims=True))
        column = group[links.buyer]
        drawn = np.searchsorted(running_sum, column + rng.random(len(links.amount))) - column * groups
        links = links._replace(supplier=np.clip(drawn, 0, groups - 1))
    cell = group_of_seller[links.supplier] * groups + group[links.buyer]
    money = _with_missing(targets.row, cell, links.amount) if targets.at_least else targets.row

    unlinked = _unlinked_cells(cell, group, money)
    seller_group, buyer_group = np.divmod(unlinked, groups)
    seller = take_from(group_of_seller, seller_group, groups, rng)
    buyer = take_from(group, buyer_group, groups, rng)
    layer = seller if population.by_sector else np.full(len(seller), np.bincount(links.layer, minlength=1).argmax())
    links = join(links, pick(Links(seller, buyer, layer, money.ravel()[unlinked]), seller >= 0))

    bought = _to_groups(np.bincount(links.buyer, links.amount, len(group)).astype(np.float64), group, money.sum(axis=0))
    cell = group_of_seller[links.supplier] * groups + group[links.buyer]
    return _fitted(links, cell, money, ends=[(links.buyer, bought)])


def _exports(targets: Targets, links: Links, among_members: Links, rng: np.random.Generator) -> Links:
    """Sales to ROW, as a table of one row. A new link takes a layer in which its supplier sells to members' clients."""
    group = targets.group
    cell = group[links.supplier]
    money = targets.exports[None]
    if targets.at_least:
        money = _with_missing(money, cell, links.amount)
    unlinked = _unlinked_cells(cell, group, money)
    supplier = take_from(group, unlinked, money.size, rng)
    layer_of_firm = np.zeros(len(group), dtype=np.int32)
    layer_of_firm[among_members.supplier] = among_members.layer
    links = join(links, Links(supplier, np.zeros_like(supplier), layer_of_firm[supplier], money.ravel()[unlinked]))
    return _fitted(links, group[links.supplier], money, ends=[])


def following(
    population: Population, targets: Targets, links: Links, exports: Links, imports: Links, rng: np.random.Generator
) -> tuple[Links, Links, Links]:
    """The links among members, the exports and the imports, changed so that their sums by group are the table's."""
    firms = len(targets.group)

    def less_row(side: SideName, firm: Ints, with_row: Floats) -> Floats:
        """By firm: its sales or purchases less those with ROW, but at least a thousandth of them."""
        strengths = population.sides[side].strengths
        whole = np.bincount(strengths.node, strengths.value, firms)
        return np.asarray(np.maximum(whole - np.bincount(firm, with_row, firms), 1e-3 * whole))

    sold = less_row("sales", exports.supplier, exports.amount)
    bought = less_row("purchases", imports.buyer, imports.amount)
    links = _among_members(population, targets, links, sold, bought, rng)
    return links, _exports(targets, exports, links, rng), _imports(population, targets, imports, rng)
