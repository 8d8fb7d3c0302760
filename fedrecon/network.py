"""A supply network as arrays: what reading payments gives, and what everything else starts from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.storage.arrow import Tabled, as_table, take, text_array, to_numpy
from fedrecon.storage.graphs import as_graph, as_matrix

ONE_LAYER = "all"
UNKNOWN_LAYER = "unknown"


@dataclass(frozen=True, eq=False)
class Network(Tabled):
    """Firms, and the links between them. A link runs from supplier to buyer, against the money.

    Invariants:
    - The listed firms come first, sorted by id; the unlisted accounts follow, sorted likewise.
    - `sectors`, `sites` and `products` are sorted, and their index columns are int32 with -1 for "none".
    - Links are unique, sorted by (supplier, buyer, product), never loops, and their amounts are positive.
    - With a product column every link has a product: an empty one is named `UNKNOWN_LAYER`.
    """

    ids: pa.Array
    listed: int
    """How many firms the firms table lists. Without a firms table, every account counts as listed."""
    sector: Ints
    sectors: tuple[str, ...]
    site: Ints | None
    """Each firm's bank, or None where nothing says who banks whom."""
    sites: tuple[str, ...]
    supplier: Ints
    buyer: Ints
    amount: Floats
    product: Ints | None = None
    products: tuple[str, ...] = ()
    firm_ids: pa.Array | None = field(default=None, kw_only=True)
    """A firm with several banks is a node at each, and `ids` are then the nodes'. This holds each node's firm, by its
    id in the firms table. None where that table has no `counts_as`."""

    _origin: Any = field(default=None, kw_only=True, compare=False)
    """Where it was read from: an `Origin` of `ingest/firms/details.py`, which has the firms table's other columns."""

    def __repr__(self) -> str:
        counts = {"firms": len(self.ids), "clients": int(self.clients().sum()), "links": len(self.amount)}
        counts |= {name: count for name in ("sectors", "products", "sites") if (count := len(getattr(self, name)))}
        return f"<{type(self).__name__}: {', '.join(f'{name} {count:,}' for name, count in counts.items())}>"

    def to_arrow(self) -> pa.Table:
        """Columns `supplier, buyer, amount` under the firms' own ids, and `product` if the links have one."""
        table = as_table(self.ids, self.supplier, self.buyer, self.amount)
        if self.product is None:
            return table
        return table.append_column("product", take(text_array(self.products), self.product))

    def to_scipy(self) -> Any:
        """A `csr_array` of amounts, [supplier, buyer], in the order of `ids`. A pair's products are added up."""
        return as_matrix(len(self.ids), self.supplier, self.buyer, self.amount)

    def to_networkx(self) -> Any:
        """A `DiGraph` of the firms, with their `sector` and `site`. `read` and `fit` take it for this network.

        An edge has an `amount` and, if the links have products, `products`: that amount by product.
        """
        return self._as_graph(np.arange(len(self.ids)))

    def _as_graph(self, nodes: Ints, *, undirected: bool = False) -> Any:
        graph, ids = as_graph(self.ids, nodes, self.to_scipy(), undirected=undirected), self.ids.to_pylist()
        site, sites = (np.where(self.clients(), 0, -1), ("listed",)) if self.site is None else (self.site, self.sites)
        has_sites = self.site is not None or (site[nodes] < 0).any()
        for name, index, labels in (("sector", self.sector, self.sectors), ("site", site, sites))[: 1 + has_sites]:
            for node, at in zip(nodes.tolist(), index[nodes].tolist(), strict=True):
                graph.nodes[ids[node]][name] = labels[at] if at >= 0 else None
        if self.product is not None:
            links = (one.tolist() for one in (self.supplier, self.buyer, self.product, self.amount))
            for i, j, product, amount in zip(*links, strict=True):
                graph.edges[ids[i], ids[j]].setdefault("products", {})[self.products[product]] = amount
        return graph

    def clients(self, site: str | None = None) -> Mask:
        """Mark the clients of one site, or of any site. Everyone who is no site's client is ROW."""
        if self.site is None:
            return np.arange(len(self.ids)) < self.listed
        if site is None:
            return self.site >= 0
        return np.asarray(self.site == (self.sites.index(site) if site in self.sites else len(self.sites)))

    def totals(self) -> tuple[Floats, Floats]:
        """Each node's sales and purchases."""
        sales, purchases = (np.bincount(end, self.amount, len(self.ids)) for end in (self.supplier, self.buyer))
        return sales.astype(np.float64), purchases.astype(np.float64)

    def firm_of_node(self) -> Ints:
        """For each node, the first node of the same firm."""
        firm = np.arange(len(self.ids), dtype=np.int32)
        if self.firm_ids is not None:
            listed = self.firm_ids[: self.listed]
            firm[: self.listed] = to_numpy(pc.index_in(listed, value_set=listed), np.int32)
        return firm

    def purchases_without_sector(self, clients: Mask) -> float:
        """The share of some clients' purchases, by amount, whose supplier's sector is unknown."""
        bought = self.amount * clients[self.buyer]
        return float(bought[self.sector[self.supplier] < 0].sum() / (bought.sum() or 1.0))

    def money_with_several_banks(self, clients: Mask) -> float:
        """The share of some clients' sales and purchases that is in firms with several nodes, and so several banks."""
        if self.firm_ids is None:
            return 0.0
        firm, nodes = self.firm_of_node(), len(self.ids)
        money = np.add(*(np.bincount(end, self.amount, nodes) for end in (self.supplier, self.buyer))) * clients
        return float(money[np.bincount(firm)[firm] > 1].sum() / (money.sum() or 1.0))

    def with_clients_of(self, site: str) -> "Network":
        """The same network as one site takes it alone: every other site's clients are ROW."""
        return replace(self, site=np.where(self.clients(site), np.int32(0), np.int32(-1)), sites=(site,))

    def without_products(self) -> "Network":
        """The same network with one link per pair of firms, as a model with one layer counts them."""
        if self.product is None:
            return self
        new_pair = np.ones(len(self.amount), dtype=np.bool_)
        new_pair[1:] = (np.diff(self.supplier) != 0) | (np.diff(self.buyer) != 0)
        first = np.flatnonzero(new_pair)
        amount = np.add.reduceat(self.amount, first) if len(first) else self.amount
        return replace(
            self, supplier=self.supplier[first], buyer=self.buyer[first], amount=amount, product=None, products=()
        )

    def link_layers(self, clients: Mask, *, striped: bool) -> tuple[Ints, tuple[str, ...]]:
        """Each link's layer, and the layers' names.

        A client of unknown sector sells in `UNKNOWN_LAYER`, since its links count and need a layer to carry them.
        A link from any other supplier of unknown sector gets -1: the embedding spreads it over the buyer's layers.
        """
        if not striped:
            return np.zeros(len(self.amount), dtype=np.int32), (ONE_LAYER,)
        if self.product is not None:
            return self.product, self.products
        names, sells_in = self.sectors, self.sector
        unknown = clients & (self.sector < 0)
        if unknown.any():
            names = names if UNKNOWN_LAYER in names else (*names, UNKNOWN_LAYER)
            sells_in = np.where(unknown, np.int32(names.index(UNKNOWN_LAYER)), self.sector)
        return sells_in[self.supplier], names
