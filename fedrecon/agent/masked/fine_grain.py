"""What a site keeps from a masked study: its clients' degrees, and networks that link them to everyone else.

Nothing of this leaves but a salted digest, so true sizes are used here.

The site cannot know the other members' clients one by one. So all their firms in one sector of the table are one
*remote node*, and ROW is one more. Each remote node is drawn as a seller and a buyer, so that it can trade within its
sector. An array of remote sizes is by side, remote node and layer, with ROW as the last node.
"""

from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY
from fedrecon.agent.drafting.drafts import RemoteGroup
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.output_tables import ClientDegrees, coded_column, write_degrees, write_sample
from fedrecon.agent.drafting.remote_nodes import remote_links, sample_seeds, seen_flows
from fedrecon.agent.drafting.rounded import most_links, weighted
from fedrecon.agent.home.outputs import outputs_digest, sample_file
from fedrecon.agent.masked.table import SiteTable
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.model.jit import in_parallel
from fedrecon.model.order import order_by, sum_by
from fedrecon.model.sampling.blocks import Blocks, prepare
from fedrecon.model.sampling.condition import sample_given
from fedrecon.protocol.masked.completed import best_table
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked.table_parts import TableParts

MEMBERS = "members"


def _node_of_firm(local: EmbeddedSite, table: SiteTable) -> Ints:
    """By firm: its sector in the table, or one past the last sector for ROW."""
    return np.where(local.party == ROW_PARTY, table.size, table.sector)


def _seen_sizes(local: EmbeddedSite, table: SiteTable) -> Floats:
    """The remote sizes that follow from the site's own links. What the clients buy, the remote nodes sell."""
    node = np.where(local.party == local.own, -1, _node_of_firm(local, table))
    nodes, layers = table.size + 1, local.layers

    def seen(side: int) -> Floats:
        """What the remote nodes trade with the clients' sales (0), or with their purchases (1)."""
        added = local.added[side]
        if (added.strength_of_flow < 0).any():  # some links are spread over layers
            strengths = seen_flows(local.sorted_flows(side), node, nodes)
            return sum_by(strengths.node * layers + strengths.layer, strengths.value, nodes * layers)
        # The same sums in the same order, without sorting whole flows.
        links = local.client_links(side)
        remote = node.take(local.ends(side)[1].take(links))
        cell = np.where(remote < 0, remote, remote * layers + local.layer.take(links))
        order = order_by(added.strength_of_flow, len(added.strengths))
        return sum_by(cell.take(order), local.sizes.take(links).take(order), nodes * layers + 1)[:-1]

    return np.array(in_parallel(seen, 2)[::-1]).reshape(2, nodes, layers)


def _others_table(table: SiteTable, state: MaskedState) -> TableParts:
    """The study's table without this site's part."""
    return best_table(state, np.maximum(state.amounts - table.own_part(state), 0.0))


def _sizes_from_table(others: TableParts, state: MaskedState) -> Floats:
    """The remote sizes in money, from the other members' table. They are 0 for ROW, and where layers are products.

    Where a sector of the table has several layers, its amounts are spread over them as the sketches' totals are.
    """
    settings = state.settings
    sold = others.members.sum(axis=1) + others.exports
    bought = others.members + others.row
    sizes = np.zeros((2, len(sold) + 1, len(settings.layers)))
    if not settings.striped:
        sizes[:, :-1, 0] = sold, bought.sum(axis=0) + others.rests.sum(axis=0)
    elif settings.layers_are_sectors:
        sector = np.array(settings.table_of_sector)  # by layer
        totals = [sketches_of(state).totals(side) for side in (0, 1)]
        sales_share, purchases_share = (one / np.maximum(np.bincount(sector, one)[sector], 1e-300) for one in totals)
        sizes[0, sector, np.arange(len(sector))] = sold[sector] * sales_share
        sizes[1, :-1] = bought[sector].T * purchases_share
    return sizes


def _sizes_from_sketches(local: EmbeddedSite, seen: Floats, state: MaskedState) -> Floats:
    """The remote sizes in numbers of partners: the `seen` ones, scaled up to the other members' total in each layer."""
    sizes = seen.copy()
    for side, own in enumerate((local.embedding.sales, local.embedding.purchases)):
        others = sketches_of(state).totals(side) - np.bincount(own.layer, own.value, local.layers)
        sizes[side, :-1] *= others / np.maximum(seen[side, :-1].sum(axis=0), 1.0)
    return sizes


def _mixed(local: EmbeddedSite, remote: Floats, state: MaskedState) -> SparseEmbedding:
    """One embedding whose nodes are the clients, then the remote nodes as sellers, then the remote nodes as buyers."""
    clients = len(local.clients)
    nodes = remote.shape[1]
    position = np.cumsum(local.party == local.own) - 1  # by firm: its place among the clients

    def strengths(side: int, own: Strengths) -> Strengths:
        node, layer = np.nonzero(remote[side])
        others = Strengths(clients + side * nodes + node, layer, remote[side, node, layer])
        both = replace(own, node=position[own.node]).joined(others)
        return both.take(np.argsort(both.layer, kind="stable"))

    sales, purchases = strengths(0, local.embedding.sales), strengths(1, local.embedding.purchases)
    return weighted(SparseEmbedding(clients + 2 * nodes, local.layers, sales, purchases), sketches_of(state).weight)


def _blocks(local: EmbeddedSite, table: SiteTable, state: MaskedState, delta: float) -> Blocks:
    """The *blocks* in which links may be drawn: pairs of sectors that some site flagged, or where this site sees trade.

    The clients' links in a block carry the money that the site sees there.
    """
    network = local.network
    clients = len(local.clients)
    nodes = table.size + 1
    seen = _seen_sizes(local, table)
    if local.by_links:
        from_study = _sizes_from_sketches(local, seen, state)
    else:
        from_study = _sizes_from_table(_others_table(table, state), state)
    mixed = _mixed(local, np.maximum(seen, from_study), state)
    if remote_links(local, mixed, delta) > most_links(local):
        # A member has inflated the table. A refusal would tell it something of true sizes, so the table is ignored.
        mixed = _mixed(local, seen, state)

    node = _node_of_firm(local, table)
    flow = np.bincount(node[network.supplier] * nodes + node[network.buyer], network.amount, nodes**2)
    key = np.flatnonzero((flow > 0) | (np.pad(state.summary["coarse"], (0, 1)).ravel() > 0))
    group = np.concatenate([node[local.clients], np.arange(nodes), np.arange(nodes)])
    graph = group, nodes, key // nodes, key % nodes, flow[key].astype(np.float64)
    blocks = prepare(mixed, *graph)
    sales, purchases = (side.take(side.node >= clients) for side in (mixed.sales, mixed.purchases))
    remote = prepare(replace(mixed, sales=sales, purchases=purchases), *graph)
    # A block's flow is shared among all its pairs, but the site keeps only the pairs that touch a client. So the flow
    # is scaled up until those pairs carry what the site sees. A block where it sees nothing takes the median rate.
    mass_of_clients = np.maximum(blocks.mass - remote.mass, 1e-9 * blocks.mass)
    rate = np.divide(blocks.flow, mass_of_clients, out=np.zeros(len(key)), where=mass_of_clients > 0)
    usual = float(np.median(rate[rate > 0])) if rate.any() else 0.0
    return replace(blocks, flow=np.where(rate > 0, rate, usual) * blocks.mass)


def write_outputs(
    local: EmbeddedSite,
    table: SiteTable,
    state: MaskedState,
    degrees: tuple[ClientDegrees, ClientDegrees],
    folder: Path,
    salt: bytes,
) -> str:
    """Write the clients' degrees and the study's number of sampled networks. Returns the files' salted digest."""
    settings = state.settings
    names = settings.table_sectors
    delta = cast(float, state.delta)
    clients = len(local.clients)
    sector = table.sector[local.clients]
    size = table.size
    write_degrees(folder, local, coded_column(list(names), sector), *degrees)
    if settings.drawn:
        blocks = _blocks(local, table, state, delta)
        # The site and sector of each remote node, of ROW, and of each sector of this site's clients.
        nodes = [*((MEMBERS, name) for name in names), (None, None), *((local.name, name) for name in names)]
        group = np.concatenate([size + 1 + sector, np.arange(len(nodes))])
        for number, seed in enumerate(sample_seeds(settings.seed, settings.drawn, local.name), start=1):
            supplier, buyer, amount, _ = sample_given(blocks, delta, seed)
            kept = np.flatnonzero((supplier < clients) | (buyer < clients))
            buyer = np.where(buyer < clients, buyer, buyer - (size + 1))  # a remote buyer is its seller's node again
            write_sample(folder / sample_file(number), local, nodes, group, supplier[kept], buyer[kept], amount[kept])
    return outputs_digest(folder, settings.drawn, salt)


def remote_groups(local: EmbeddedSite, table: SiteTable, state: MaskedState) -> tuple[Ints, list[RemoteGroup | None]]:
    """Each firm's remote node, and what the study shows of each node's purchases. Clients go with ROW, to None."""
    others = _others_table(table, state)
    names = state.settings.layers
    _, purchases = _sizes_from_table(others, state)
    totals = (others.members + others.row).sum(axis=0) + others.rests.sum(axis=0)
    firms = np.bincount(state.settings.table_of_sector, state.counts["clients"], table.size)
    firms -= np.bincount(table.sector[local.clients], minlength=table.size)
    groups = [
        RemoteGroup(int(count), float(total), {names[a]: float(row[a]) for a in np.flatnonzero(row)}) if count else None
        for count, total, row in zip(firms, totals, purchases, strict=False)
    ]
    return np.where(local.party == local.own, table.size, _node_of_firm(local, table)), [*groups, None]
