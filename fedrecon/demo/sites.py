"""Split a whole network into what each bank would see, and write networks as the files that a bank would hold."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.errors import InputError
from fedrecon.ingest.tables.codes import in_use
from fedrecon.network import Network
from fedrecon.storage.arrow import from_numpy, take, text_array
from fedrecon.storage.tables import SUFFIXES, write_table


def site_view(network: Network, name: str) -> Network:
    """What one bank sees: its clients, the links that touch them, and the firms at those links' other ends."""
    if network.site is None or name not in network.sites:
        raise InputError(
            f"the network has no site named {name!r}", remedy=f"Its sites are: {', '.join(network.sites) or 'none'}."
        )
    clients = network.clients(name)
    touching = clients[network.supplier] | clients[network.buyer]
    supplier, buyer = network.supplier[touching], network.buyer[touching]
    seen = clients.copy()
    seen[supplier] = True
    seen[buyer] = True
    position = np.cumsum(seen, dtype=np.int32) - np.int32(1)
    sector, sectors = in_use(network.sector[seen], network.sectors)
    site, sites = in_use(network.site[seen], network.sites)
    product, products = (None, ()) if network.product is None else in_use(network.product[touching], network.products)
    return Network(
        ids=take(network.ids, np.flatnonzero(seen)),
        listed=int(seen[: network.listed].sum()),
        sector=sector,
        sectors=sectors,
        site=site,
        sites=sites,
        supplier=position[supplier],
        buyer=position[buyer],
        amount=network.amount[touching],
        product=product,
        products=products,
        firm_ids=None if network.firm_ids is None else take(network.firm_ids, np.flatnonzero(seen)),
    )


def write_network(network: Network, folder: Path, suffix: str = ".parquet") -> tuple[Path, Path]:
    """Write `payments` (one row a link) and `firms` into `folder`, and return their paths in that order."""
    if suffix not in SUFFIXES:
        raise InputError(f"tables cannot be written as {suffix!r}", remedy=f"Choose {' or '.join(SUFFIXES)}.")
    paths = folder / f"payments{suffix}", folder / f"firms{suffix}"
    for path, table in zip(paths, (_payments(network), _firms(network)), strict=True):
        write_table(table, path)
    return paths


def write_sites(network: Network, folder: Path, suffix: str = ".parquet") -> list[Path]:
    """Write a site folder inside `folder` for each of the network's sites, and return them in the order of `sites`."""
    for name in network.sites:
        if name in ("", "..") or Path(name).name != name:
            raise InputError(f"the site name {name!r} cannot name a folder", remedy="Rename the site.")
    for name in network.sites:
        write_network(site_view(network, name), folder / name, suffix)
    return [folder / name for name in network.sites]


def _payments(network: Network) -> pa.Table:
    columns = {
        "payer": take(network.ids, network.buyer),
        "payee": take(network.ids, network.supplier),
        "amount": from_numpy(network.amount),
    }
    if network.product is not None:
        columns["product"] = take(text_array(network.products), network.product)
    return pa.Table.from_arrays(list(columns.values()), names=list(columns))


def _firms(network: Network) -> pa.Table:
    listed = network.listed
    shared_ids = network.ids[listed:].filter(pc.is_in(network.ids[listed:], value_set=network.ids[:listed]))
    if len(shared_ids):
        raise InputError(
            f"{shared_ids[0].as_py()!r} is both a listed firm and an unlisted account, which would be written as one",
            remedy="Give the firm another id.",
        )
    columns = {"firm": network.ids[:listed], "sector": take(text_array(network.sectors), network.sector[:listed])}
    if network.site is not None:
        columns["site"] = take(text_array(network.sites), network.site[:listed])
    if network.firm_ids is not None:
        columns |= {
            "firm": network.firm_ids[:listed],
            "account": network.ids[:listed],
            "counts_as": network.ids[:listed],
        }
    return pa.Table.from_arrays(list(columns.values()), names=list(columns))
