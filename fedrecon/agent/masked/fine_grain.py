"""What a site keeps from a masked study: its clients' degrees, and networks that link them to everyone else.

Nothing of this leaves but a salted digest. The other members' firms of each of the table's sectors are one remote
node, and ROW is one more. Each remote node is drawn as a seller and a buyer, so that it can trade within its sector.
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
from fedrecon.model.sampling.blocks import Blocks, prepare
from fedrecon.model.sampling.condition import sample_given
from fedrecon.protocol.masked.completed import best_table
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.masked.state import MaskedState
from fedrecon.protocol.masked.table_parts import TableParts

MEMBERS = "members"


def _node_of_firm(local: EmbeddedSite, table: SiteTable) -> Ints:
    return np.where(local.party == ROW_PARTY, table.size, table.sector)


def _seen(local: EmbeddedSite, table: SiteTable) -> Floats:
    """By side, remote node and layer: the sizes that follow from the site's own links."""
    node = np.where(local.party == local.own, -1, _node_of_firm(local, table))
    seen = np.zeros((2, table.size + 1, local.layers))
    for side, trade in enumerate((local.purchases, local.sales)):
        strengths = seen_flows(trade, node, table.size + 1)
        seen[side, strengths.node, strengths.layer] = strengths.value
    return seen


def _others_table(table: SiteTable, state: MaskedState) -> TableParts:
    return best_table(state, np.maximum(state.amounts - table.own_part(state), 0.0))


def _from_table(others: TableParts, state: MaskedState) -> Floats:
    """The same in money, from the table: each cell is spread over its sector's layers as the sketches' totals are."""
    settings, sold = state.settings, others.members.sum(axis=1) + others.exports
    found, bought = np.zeros((2, len(sold) + 1, len(settings.layers))), others.members + others.row
    if not settings.striped:
        found[:, :-1, 0] = sold, bought.sum(axis=0) + others.rests.sum(axis=0)
    elif settings.layers_are_sectors:
        sector, totals = np.array(settings.table_of_sector), [sketches_of(state).totals(side) for side in (0, 1)]
        sales, purchases = (one / np.maximum(np.bincount(sector, one)[sector], 1e-300) for one in totals)
        found[0, sector, np.arange(len(sector))] = sold[sector] * sales
        found[1, :-1] = bought[sector].T * purchases
    return found


def _from_sketches(local: EmbeddedSite, seen: Floats, state: MaskedState) -> Floats:
    """The same in numbers of partners: what the site sees, scaled up to the other members' share of each layer."""
    found = seen.copy()
    for side, own in enumerate((local.sales.strengths, local.purchases.strengths)):
        others = sketches_of(state).totals(side) - np.bincount(own.layer, own.value, local.layers)
        found[side, :-1] *= others / np.maximum(seen[side, :-1].sum(axis=0), 1.0)
    return found


def _mixed(local: EmbeddedSite, remote: Floats, state: MaskedState) -> SparseEmbedding:
    """The clients, then the remote nodes as sellers, then as buyers."""
    clients, nodes, position = len(local.clients), remote.shape[1], np.cumsum(local.party == local.own) - 1

    def strengths(side: int, own: Strengths) -> Strengths:
        node, layer = np.nonzero(remote[side])
        others = Strengths(clients + side * nodes + node, layer, remote[side, node, layer])
        both = replace(own, node=position[own.node]).joined(others)
        return both.take(np.argsort(both.layer, kind="stable"))

    sales, purchases = strengths(0, local.sales.strengths), strengths(1, local.purchases.strengths)
    return weighted(SparseEmbedding(clients + 2 * nodes, local.layers, sales, purchases), sketches_of(state).weight)


def _blocks(local: EmbeddedSite, table: SiteTable, state: MaskedState, delta: float) -> Blocks:
    """The issued blocks and those that the site sees. Its clients' links in each carry the money that it sees there."""
    seen, clients, nodes = _seen(local, table), len(local.clients), table.size + 1
    shown = _from_sketches(local, seen, state) if local.by_links else _from_table(_others_table(table, state), state)
    mixed = _mixed(local, np.maximum(seen, shown), state)
    if remote_links(local, mixed, delta) > most_links(local):  # a member inflated the table. To refuse would tell it so
        mixed = _mixed(local, seen, state)
    node, network = _node_of_firm(local, table), local.network
    flow = np.bincount(node[network.supplier] * nodes + node[network.buyer], network.amount, nodes**2)
    key = np.flatnonzero((flow > 0) | (np.pad(state.summary["coarse"], (0, 1)).ravel() > 0))
    group = np.concatenate([node[local.clients], np.arange(nodes), np.arange(nodes)])
    graph = group, nodes, key // nodes, key % nodes, flow[key].astype(np.float64)
    blocks = prepare(mixed, *graph)
    sales, purchases = (side.take(side.node >= clients) for side in (mixed.sales, mixed.purchases))
    remote = prepare(replace(mixed, sales=sales, purchases=purchases), *graph)
    # A block's flow is shared among all its pairs, and the site keeps only those that touch a client.
    kept = np.maximum(blocks.mass - remote.mass, 1e-9 * blocks.mass)
    rate = np.divide(blocks.flow, kept, out=np.zeros(len(key)), where=kept > 0)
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
    """Returns the salted digest of the files."""
    settings, names, delta = state.settings, state.settings.table_sectors, cast(float, state.delta)
    sector, clients, size = table.sector[local.clients], len(local.clients), table.size
    write_degrees(folder, local, coded_column(list(names), sector), *degrees)
    if settings.drawn:
        blocks = _blocks(local, table, state, delta)
        nodes = [*((MEMBERS, name) for name in names), (None, None), *((local.name, name) for name in names)]
        group = np.concatenate([size + 1 + sector, np.arange(len(nodes))])
        for number, seed in enumerate(sample_seeds(settings.seed, settings.drawn, local.name), start=1):
            supplier, buyer, amount, _ = sample_given(blocks, delta, seed)
            kept = (supplier < clients) | (buyer < clients)
            buyer = np.where(buyer < clients, buyer, buyer - (size + 1))
            write_sample(folder / sample_file(number), local, nodes, group, supplier[kept], buyer[kept], amount[kept])
    return outputs_digest(folder, settings.drawn, salt)


def remote_groups(local: EmbeddedSite, table: SiteTable, state: MaskedState) -> tuple[Ints, list[RemoteGroup | None]]:
    others, names = _others_table(table, state), state.settings.layers
    totals = (others.members + others.row).sum(axis=0) + others.rests.sum(axis=0)
    firms = np.bincount(state.settings.table_of_sector, state.counts["clients"], table.size)
    firms -= np.bincount(table.sector[local.clients], minlength=table.size)
    groups = [
        RemoteGroup(int(count), float(total), {names[a]: float(row[a]) for a in np.flatnonzero(row)}) if count else None
        for count, total, row in zip(firms, totals, _from_table(others, state)[1], strict=False)
    ]
    return np.where(local.party == local.own, table.size, _node_of_firm(local, table)), [*groups, None]
