"""Read a payments table, and a firms table if there is one, as a network."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fedrecon.ingest import firms as firms_table
from fedrecon.ingest import payments as payments_table
from fedrecon.ingest.database import open_database
from fedrecon.ingest.netting import net_links
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.source import Tabular, open_source
from fedrecon.network import Network


@dataclass(frozen=True, eq=False)
class Reading:
    """A network, and what became of each row: `rows` is `payments` plus all of `dropped`."""

    network: Network
    rows: int
    payments: int
    """The rows that are part of a link, refunds among them."""
    dropped: dict[str, int]
    """Rows by the reason that they are part of no link. A reason with no rows is left out."""
    total: float
    """The sum of the links' amounts, those with ROW included."""


def read_network(payments: Tabular, firms: Tabular | None = None, options: ReadOptions = ReadOptions()) -> Reading:
    """Read CSV, gzipped CSV or Parquet files. Any fault in them raises `InputError`."""
    with open_database() as database:
        source = open_source(database, payments, payments_table.REQUIRED, payments_table.OPTIONAL, options)
        if firms is None:
            listed = firms_table.no_firms()
        else:
            listing = open_source(database, firms, firms_table.REQUIRED, firms_table.OPTIONAL, options)
            listed = firms_table.read_firms(listing)
        flows = payments_table.read_flows(source, listed)
    links = net_links(flows)
    unknown = np.full(len(flows.unlisted), -1, dtype=np.int32)
    network = Network(
        ids=pa.concat_arrays([listed.ids, flows.unlisted]),
        listed=len(flows.unlisted if firms is None else listed.ids),
        sector=np.concatenate([listed.sector, unknown]),
        sectors=listed.sectors,
        site=None if listed.site is None else np.concatenate([listed.site, unknown]),
        sites=listed.sites,
        supplier=links.supplier,
        buyer=links.buyer,
        amount=links.amount,
        product=links.product,
        products=links.products,
    )
    rows = int(flows.rows.sum())
    return Reading(network, rows, rows - sum(links.dropped.values()), links.dropped, float(links.amount.sum()))
