"""The rest of the world (ROW) as nodes beside the clients: one node, or one for each sector."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.api.inputs.tables import Table, io_table_of, io_table_warnings, place_of, positions, require_among, some
from fedrecon.api.scale.affinities import with_affinity
from fedrecon.api.scale.nodes import NO_LINKS, Nodes, merge_links, network_of, nodes_of, without_direction
from fedrecon.errors import InputError
from fedrecon.model.arrays import Ints
from fedrecon.model.embedding import SparseEmbedding, accumulate
from fedrecon.model.order import as_ints
from fedrecon.model.sampling.links import Links, join, pick
from fedrecon.network import UNKNOWN_LAYER, Network
from fedrecon.storage.arrow import take, text_array, to_numpy

ROW = "ROW"


def with_row_nodes(network: Network, *, striped: bool, by_sector: bool, table: Table | None, undirected: bool) -> Nodes:
    """The clients and ROW. A ROW node's embedding is the sum of its firms', as far as their flows are known.

    Split by sector, ROW is conditioned on the flows among its sectors: those of `table`, or else the network's own.
    Those links are then certain, and all others within ROW impossible, so neither enters the fit.
    """
    clients = network.clients()
    layer, layers = network.link_layers(clients, striped=striped)
    given, warnings = (NO_LINKS, []) if table is None else _table_links(network, table, striped=striped)
    row_sector = np.where(by_sector, network.sector, -1)
    used = np.unique(np.concatenate([row_sector[~clients], given.supplier, given.buyer]))
    names = [f"{ROW}:{network.sectors[s] if s >= 0 else UNKNOWN_LAYER}" if by_sector else ROW for s in used]
    ids, of_client, of_row = _in_order(take(network.ids, np.flatnonzero(clients)), names)

    node, sector = np.empty(len(clients), dtype=np.int32), np.empty(len(ids), dtype=np.int32)
    node[clients], node[~clients] = of_client, of_row[np.searchsorted(used, row_sector[~clients])]
    sector[of_client], sector[of_row] = network.sector[clients], used
    is_row = np.zeros(len(ids), dtype=np.bool_)
    is_row[of_row] = True
    flows = Links(node[network.supplier], node[network.buyer], layer, network.amount)
    if table is not None:
        supplier, buyer = (of_row[np.searchsorted(used, end)] for end in given[:2])
        flows = pick(flows, ~(is_row[flows.supplier] & is_row[flows.buyer]))
        flows = join(flows, given._replace(supplier=supplier, buyer=buyer))

    within = is_row[flows.supplier] & is_row[flows.buyer]
    links = merge_links(pick(flows, ~within))
    named = network_of(ids, sector, network.sectors, links)
    if network.product is not None:
        named = replace(named, supplier=links.supplier, buyer=links.buyer, amount=links.amount)
        named = replace(named, product=links.layer, products=network.products)
    nodes = nodes_of(named, links, layers, *_embed(flows, len(ids), len(layers), sector))
    known = merge_links(pick(flows, within)) if by_sector else NO_LINKS
    nodes = replace(nodes, by_pair=network.product is None, known=known, warnings=tuple(warnings))
    if undirected:
        nodes = replace(without_direction(nodes), by_pair=False)
    return with_affinity(nodes, as_ints(is_row), np.array([[1.0, 1.0], [1.0, 0.0]])) if by_sector else nodes


def _table_links(network: Network, table: Table, *, striped: bool) -> tuple[Links, list[str]]:
    """The table's cells as links between the network's sectors."""
    if network.product is not None:
        raise InputError(
            "has sectors, but the model's layers are products",
            place=place_of(table),
            remedy="Use a model with one layer, or leave out the payments' product column.",
        )
    cells = io_table_of(table)
    remedy = "Use the same classification, at the same level, in both."
    sector = require_among(cells.sectors, network.sectors, "has sectors that no firm has", place_of(table), remedy)
    supplier = sector[cells.supplier]
    return Links(supplier, sector[cells.buyer], as_ints(supplier * striped), cells.amount), io_table_warnings(cells)


def _in_order(clients: pa.Array, names: list[str]) -> tuple[pa.Array, Ints, Ints]:
    """All ids sorted, and where the clients and the ROW nodes stand among them."""
    if taken := [name for name, at in zip(names, positions(names, clients), strict=True) if at >= 0]:
        raise InputError(f"a client has the id of a ROW node: {some(taken)}", remedy="Give that firm another id.")
    ids = pa.concat_arrays([clients.cast(pa.string()), text_array(names)])
    order = to_numpy(pc.sort_indices(ids), np.int64)
    place = as_ints(np.argsort(order))
    return take(ids, order), place[: len(clients)], place[len(clients) :]


def _embed(flows: Links, nodes: int, layers: int, sector: Ints) -> tuple[SparseEmbedding, float]:
    """What buyers spread over layers is sold, in those layers, by the one node of unknown sector."""
    bought = accumulate(flows.buyer, flows.layer, flows.amount, nodes, layers, sector)
    loose, sold = flows.layer < 0, flows
    if loose.any():
        spread = bought.mix * np.bincount(flows.buyer[loose], flows.amount[loose], nodes)[bought.strengths.node]
        seller = np.full(len(spread), flows.supplier[loose][0])
        sold = join(pick(flows, ~loose), Links(seller, bought.strengths.node, bought.strengths.layer, spread))
    sales = accumulate(sold.supplier, sold.layer, sold.amount, nodes, layers).strengths
    return SparseEmbedding(nodes, layers, sales, bought.strengths), bought.spread_share
