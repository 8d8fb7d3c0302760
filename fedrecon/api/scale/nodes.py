"""A model's nodes at one scale, with their embeddings and observed links, and the steps from one scale to another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from fedrecon.api.inputs.tables import require_among
from fedrecon.errors import InputError
from fedrecon.model import embedding
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import SparseEmbedding, accumulate
from fedrecon.model.order import as_floats, as_ints, sum_by
from fedrecon.model.sampling.links import Links, pick
from fedrecon.network import Network
from fedrecon.storage.arrow import take

NO_LINKS = Links(as_ints([]), as_ints([]), as_ints([]), as_floats([]))


@dataclass(frozen=True, eq=False)
class Nodes:
    network: Network
    """Names the nodes, which are its clients."""
    links: Links
    """The observed links among them, one for each pair and layer. An unknown layer is -1."""
    layers: tuple[str, ...]
    plain: SparseEmbedding
    arrays: SparseEmbedding
    """`plain` with any affinities written in. This is what the model sums over."""
    origin: Ints
    """The layer of `plain` that each layer of `arrays` came from."""
    spread_share: float = 0.0
    by_pair: bool = False
    """Whether a pair that is linked in several layers counts as one link."""
    undirected: bool = False
    loops: bool = False
    coarse: bool = False
    known: Links = NO_LINKS
    """Links that are given rather than modelled. Every sample has them."""
    warnings: tuple[str, ...] = ()
    embedded: tuple[Links, SparseEmbedding] | None = None
    """Some links and their embedding, where that is at hand. It serves for as long as they are the nodes' links."""

    def counted(self) -> Links:
        """The observed links as the fit counts them."""
        return self.as_counted(self.links)

    def as_counted(self, links: Links) -> Links:
        return merge_links(links._replace(layer=np.zeros_like(links.layer))) if self.by_pair else links

    def ids(self) -> pa.Array:
        return take(self.network.ids, np.flatnonzero(self.network.clients()))

    def trade(self) -> SparseEmbedding:
        """What the nodes sell to each other and buy from each other."""
        if self.embedded and self.embedded[0] is self.links:
            return self.embedded[1]
        (supplier, buyer, layer, amount), network = self.links, self.network
        return embedding.embed(supplier, buyer, amount, layer, len(self.layers), network.clients(), network.sector)[0]

    def flows(self) -> Floats:
        """Each layer's observed flow among the nodes.

        A layer in which they trade only with others can still get links, and those need amounts. It takes the gravity
        estimate: the nodes' sales times their purchases, over all the flow seen in the layer.
        """
        layers, sides = len(self.layers), (self.plain.sales, self.plain.purchases)
        totals = sum_by(self.links.layer, self.links.amount, layers + 1)
        unknown, flow = totals[-1], totals[:-1]
        if unknown or not flow.all():
            sold, bought = (np.bincount(side.layer, side.value, layers) for side in sides)
            unplaced = np.maximum(sold / (1 + self.undirected) - flow, 0.0)
            if unknown and unplaced.any():
                flow += unknown * unplaced / unplaced.sum()
            unseen = (flow == 0) & (sold > 0)
            flow[unseen] = sold[unseen] * (bought[unseen] / (sold[unseen] + bought[unseen]))
        return flow


def nodes_of(
    network: Network, links: Links, layers: tuple[str, ...], plain: SparseEmbedding, spread: float = 0.0
) -> Nodes:
    return Nodes(network, links, layers, plain, plain, np.arange(len(layers), dtype=np.int32), spread)


def clients_as_nodes(network: Network, *, striped: bool, with_row: bool) -> Nodes:
    """The clients. `with_row` counts their flows with the rest of the world toward their embeddings."""
    clients = network.clients()
    layer, layers = network.link_layers(clients, striped=striped)
    inner = clients[network.supplier] & clients[network.buyer]
    amount = network.amount if with_row else np.where(inner, network.amount, 0.0)
    plain, spread = embedding.embed(
        network.supplier, network.buyer, amount, layer, len(layers), clients, network.sector
    )
    links = Links(network.supplier, network.buyer, layer, network.amount)
    if inner.all():
        return replace(nodes_of(network, links, layers, plain, spread), embedded=(links, plain))
    return nodes_of(network, pick(links, inner), layers, plain, spread)


def without_direction(nodes: Nodes) -> Nodes:
    """Each node's strength is its sales plus its purchases, and a link has no direction."""
    x, y = nodes.plain.sales, nodes.plain.purchases
    twice = x.joined(y)
    both = accumulate(twice.node, twice.layer, twice.value, nodes.plain.nodes, nodes.plain.layers).strengths
    plain = replace(nodes.plain, sales=both, purchases=both)
    links, known = (merge_links(links, undirected=True) for links in (nodes.links, nodes.known))
    return replace(nodes, plain=plain, arrays=plain, links=links, known=known, undirected=True)


def grouped(nodes: Nodes, group: Ints, names: pa.Array, *, loops: bool) -> Nodes:
    """The groups as nodes: embeddings add up, and two groups are linked if any of their members are."""
    links = nodes.links._replace(supplier=group[nodes.links.supplier], buyer=group[nodes.links.buyer])
    links = merge_links(links if loops else pick(links, links.supplier != links.buyer), undirected=nodes.undirected)
    plain = embedding.coarsen(nodes.plain, group, len(names))
    arrays = plain if nodes.arrays is nodes.plain else embedding.coarsen(nodes.arrays, group, len(names))
    network = network_of(names, shared_sector(nodes.network, group, len(names)), nodes.network.sectors, links)
    nodes = replace(nodes, network=network, links=links, known=NO_LINKS, plain=plain, arrays=arrays)
    return replace(nodes, by_pair=True, loops=loops, coarse=True)


def shared_sector(network: Network, group: Ints, groups: int) -> Ints:
    """Each group's sector if its members have the same one, else -1."""
    group, sector = group[group >= 0], network.sector[group >= 0]
    shared = np.full(groups, -1, dtype=np.int32)
    shared[group] = sector
    shared[group[shared[group] != sector]] = -1
    return shared


def network_of(ids: pa.Array, sector: Ints, sectors: tuple[str, ...], links: Links = NO_LINKS) -> Network:
    """A network in which everyone is a client, with one link for each pair."""
    pairs = merge_links(links._replace(layer=np.zeros_like(links.layer)))
    return Network(ids, len(ids), sector, sectors, None, (), pairs.supplier, pairs.buyer, pairs.amount)


def merge_links(links: Links, *, undirected: bool = False) -> Links:
    """One link for each pair and layer, sorted. Without direction, the supplier is the lower of the two ends."""
    supplier, buyer, layer, amount = links
    if not len(amount):
        return NO_LINKS
    if undirected:
        supplier, buyer = np.minimum(supplier, buyer), np.maximum(supplier, buyer)
    shape = int(supplier.max()) + 1, int(buyer.max()) + 1, int(layer.max()) + 2
    keys, link = np.unique(np.ravel_multi_index((supplier, buyer, layer + 1), shape), return_inverse=True)
    supplier, buyer, layer = (as_ints(column) for column in np.unravel_index(keys, shape))
    return Links(supplier, buyer, layer - 1, as_floats(np.bincount(link, amount)))


Ids = str | Sequence[str]


def pairs_of(nodes: Nodes, supplier: Ids, buyer: Ids) -> tuple[Ints, Ints]:
    """The nodes' indices, pair by pair. A single id goes with every id on the other side."""
    index, ids = np.flatnonzero(nodes.network.clients()), nodes.ids()

    def find(names: Ids, role: str) -> Ints:
        names = [str(name) for name in np.atleast_1d(np.asarray(names, dtype=object))]
        return index[require_among(names, ids, "is no node of the model", role, "Give the ids of clients, as text.")]

    left, right = find(supplier, "supplier"), find(buyer, "buyer")
    if len(left) != len(right) and 1 not in (len(left), len(right)):
        raise InputError(f"there are {len(left)} suppliers and {len(right)} buyers", remedy="Give as many of each.")
    left, right = np.broadcast_arrays(left, right)
    return as_ints(left.copy()), as_ints(right.copy())
