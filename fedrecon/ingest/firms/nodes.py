"""A firm with two banks is a node at each. The firms table says so in `counts_as`, and the two have no link."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.ingest.firms.listing import Firms
from fedrecon.ingest.payments.netting import PairFlows
from fedrecon.ingest.tables.codes import encode
from fedrecon.ingest.tables.ids import tidy_id
from fedrecon.ingest.tables.source import Source
from fedrecon.network import Network
from fedrecon.storage.arrow import take, to_numpy


def read_nodes(listing: Source) -> pa.Table | None:
    """Columns `node` and `firm`: each listed node's id, and its firm's. None if the table has no `counts_as`."""
    if not {"firm", "counts_as"} <= set(listing.roles):
        return None
    firm, node = (tidy_id(listing.text(role), escaped=listing.escaped) for role in ("firm", "counts_as"))
    each = f"coalesce({node}, {firm}) AS node, min(coalesce({firm}, {node})) AS whose"
    pairs = listing.query(f"SELECT {each} FROM scan GROUP BY 1 HAVING node IS NOT NULL")
    return pairs.rename_columns(["node", "firm"])


def with_own_transfers(nodes: pa.Table, firms: Firms, flows: PairFlows) -> PairFlows:
    """The same flows, with those between two nodes of one firm as loops."""
    whose = np.arange(len(firms.ids) + len(flows.unlisted))
    whose[to_numpy(pc.index_in(nodes["node"], value_set=firms.ids), np.int64)] = -1 - encode(nodes["firm"])[0]
    return replace(flows, buyer=np.where(whose[flows.buyer] == whose[flows.supplier], flows.supplier, flows.buyer))


def with_firm_ids(nodes: pa.Table, network: Network) -> Network:
    """The same network, knowing which firm each node belongs to."""
    place, source = pc.index_in(nodes["node"], value_set=network.ids[: network.listed]), np.arange(len(network.ids))
    source[to_numpy(place, np.int64)] = len(source) + np.arange(len(nodes))
    return replace(network, firm_ids=take(pa.concat_arrays([network.ids, *nodes["firm"].chunks]), source))
