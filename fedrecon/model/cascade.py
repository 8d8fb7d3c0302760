"""The generalised Leontief cascade of Diem, Borsos, Reisch, Kertész and Thurner (Scientific Reports 12, 2022).

W[i,j] is what i sells to j, s and b are a firm's sales and purchases in the network, and R and C its whole revenue and
costs. A link is essential to its buyer, not essential, or irrelevant:

    E[i,j] = W[i,j] / (j's purchases from i's sector) · b[j] / C[j]     for an essential link
    N[i,j] = W[i,j] / C[j]                                              for one that is not

A firm's *downstream* loss D is what it cannot make for want of inputs, and its *upstream* loss U what it cannot sell.
Both start at the shock, and all firms are updated at once from the previous round's values:

    σ[i] = min(1, s[i] / Σ s[l] (1 - D[l]) over i's sector)      how hard i is to replace
    D[j] = max(D[j],  max over sectors of Σ_i σ[i] D[i] E[i,j],  Σ_i σ[i] D[i] N[i,j])
    U[i] = max(U[i],  Σ_j W[i,j] / R[i] · U[j])

The cascade ends after the first round in which no D and no U rose by more than the tolerance. A loss is max(D, U).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.jit import kernel
from fedrecon.model.lanes import lane_table, larger, load, smaller, splat, store
from fedrecon.model.order import as_ints, order_by, starts_of

IRRELEVANT, NOT_ESSENTIAL, ESSENTIAL = 0, 1, 2
RISE, LOST, LOST_DOWNSTREAM, LOST_UPSTREAM = range(4)
"""The rows of a round's totals."""


class LinksByEnd(NamedTuple):
    """Links by one of their ends. Firm i has those from `starts[i]` up to `starts[i + 1]`."""

    starts: Ints
    other: Ints
    weight: Floats
    group: Ints
    """Links of one group add up, and a firm bears the largest of its groups' sums. A buyer has a group for each
    essential sector, and one for all links that are not essential. A supplier has one group."""


class Graph(NamedTuple):
    """Firms are numbered by sector, and within it from the largest seller down, so that hubs lie together."""

    sales: Floats
    sector: Ints
    sector_starts: Ints
    sector_sales: Floats
    suppliers: LinksByEnd
    """With weights E or N, each firm's by group."""
    goes_on: Floats
    """By link of `suppliers`: 0 for the first of its group, and else 1."""
    buyers: LinksByEnd
    """With weights W / R."""
    replaceable: bool


@dataclass(frozen=True, eq=False)
class Production:
    graph: Graph
    number: Ints
    """Each of the caller's firms' number in the graph."""


def by_end(end: Ints, other: Ints, weight: Floats, group: Ints, firms: int, order: Ints | None = None) -> LinksByEnd:
    order = order_by(end, firms, order)
    return LinksByEnd(starts_of(end[order], firms), as_ints(other[order]), weight[order], as_ints(group[order]))


def production(
    supplier: Ints,
    buyer: Ints,
    amount: Floats,
    need: Ints,
    sector: Ints,
    revenue: Floats,
    costs: Floats,
    *,
    replaceable: bool,
) -> Production:
    """`need` is each link's kind. `sector` counts from 0. `revenue` and `costs` are raised to the network's own."""
    firms, sectors = len(sector), int(sector.max()) + 1
    sales, purchases = (np.bincount(end, amount, firms).astype(np.float64) for end in (supplier, buyer))
    order = np.lexsort((-sales, sector))
    number = as_ints(np.argsort(order))
    sold_share = amount / np.maximum(revenue, sales)[supplier]
    buyers = by_end(
        number[supplier], number[buyer], sold_share, number[supplier], firms, order_by(number[buyer], firms)
    )

    used = np.flatnonzero(need != IRRELEVANT)
    source, target, value, essential = supplier[used], buyer[used], amount[used], need[used] == ESSENTIAL
    key = number[target].astype(np.int64) * (sectors + 1) + np.where(essential, sector[source], sectors)
    group = np.unique(key, return_inverse=True)[1]
    weight = value / np.maximum(costs, purchases)[target]
    weight[essential] *= (purchases[target] / np.bincount(group, value)[group])[essential]
    in_groups = order_by(group, len(group) + 1, order_by(number[source], firms))
    suppliers = by_end(number[target], number[source], weight, group, firms, in_groups)

    graph = Graph(
        sales=sales[order],
        sector=as_ints(sector[order]),
        sector_starts=starts_of(sector[order], sectors),
        sector_sales=np.bincount(sector, sales).astype(np.float64),
        suppliers=suppliers,
        goes_on=(np.diff(suppliers.group, prepend=-1) == 0).astype(np.float64),
        buyers=buyers,
        replaceable=replaceable,
    )
    return Production(graph, number)


class Tables(NamedTuple):
    """Several cascades side by side, one in each lane. All but the last are by firm."""

    downstream: Floats
    upstream: Floats
    passed: Floats
    """What each firm passes on in a round: first σ D, and then the previous round's U."""
    totals: Floats

    @classmethod
    def of(cls, firms: int) -> "Tables":
        return cls(lane_table(firms), lane_table(firms), lane_table(firms), lane_table(4))


@kernel
def whole_round(graph: Graph, tables: Tables) -> None:
    """One round of every lane's cascade. `totals` gets the largest rise, and the sales lost."""
    (downstream, upstream, passed, totals), sales = tables, graph.sales
    zero, one = splat(0.0), splat(1.0)
    for sector in range(len(graph.sector_sales)):
        low, high, left = graph.sector_starts[sector], graph.sector_starts[sector + 1], splat(1e-300)
        if graph.replaceable:
            for i in range(low, high):
                left = left + splat(sales[np.uint64(i)]) * (one - load(downstream, i))
        scale = one / larger(left, splat(1e-200))
        for i in range(low, high):
            store(passed, i, smaller(one, splat(sales[np.uint64(i)]) * scale) * load(downstream, i))

    (starts, other, weight, _), goes_on, rise = graph.suppliers, graph.goes_on, zero
    for j in range(len(sales)):
        in_group, worst = zero, zero
        for link in range(starts[j], starts[j + 1]):
            k = np.uint64(link)
            in_group = in_group * splat(goes_on[k]) + load(passed, other[k]) * splat(weight[k])
            worst = larger(worst, in_group)
        before = load(downstream, j)
        rise = larger(rise, worst - before)
        store(downstream, j, larger(worst, before))

    for i in range(len(sales)):
        store(passed, i, load(upstream, i))
    (starts, other, weight, _), lost, lost_downstream, lost_upstream = graph.buyers, zero, zero, zero
    for i in range(len(sales)):
        unsold = zero
        for link in range(starts[i], starts[i + 1]):
            k = np.uint64(link)
            unsold = unsold + load(passed, other[k]) * splat(weight[k])
        before, unmade, sold = load(passed, i), load(downstream, i), splat(sales[i])
        rise, unsold = larger(rise, unsold - before), larger(unsold, before)
        store(upstream, i, unsold)
        lost = lost + sold * larger(unmade, unsold)
        lost_downstream, lost_upstream = lost_downstream + sold * unmade, lost_upstream + sold * unsold
    store(totals, RISE, rise)
    store(totals, LOST, lost)
    store(totals, LOST_DOWNSTREAM, lost_downstream)
    store(totals, LOST_UPSTREAM, lost_upstream)


def cascade(model: Production, direct: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Each firm's downstream and upstream loss, where the shock takes the share `direct` of its capacity."""
    tables = Tables.of(len(direct))
    tables.downstream[model.number, 0] = tables.upstream[model.number, 0] = direct
    whole_round(model.graph, tables)
    while tables.totals[RISE, 0] > tolerance:
        whole_round(model.graph, tables)
    return np.minimum(tables.downstream[model.number, 0], 1.0), np.minimum(tables.upstream[model.number, 0], 1.0)
