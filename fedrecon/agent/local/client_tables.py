"""The full tables behind the bank's report. Every row is about one client."""

from typing import Any

import numpy as np
import pyarrow as pa
from scipy.stats import rankdata

from fedrecon.agent.data.site_network import ROW_PARTY
from fedrecon.agent.drafting.drafts import Drafts, RemoteGroup
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.output_tables import ClientDegrees
from fedrecon.agent.local.client_influence import client_influence, own_baskets, unseen_purchases, with_federation
from fedrecon.model.arrays import Floats, Ints
from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.state import State
from fedrecon.storage.arrow import from_numpy, take, text_array

_FEW_LINKS = 5


def _ends(local: EmbeddedSite, side: SideName) -> tuple[Ints, Ints, Floats]:
    """The links on one side of the clients: the client, its counterparty, and the amount."""
    network = local.network
    near, far = (network.supplier, network.buyer) if side == "sales" else (network.buyer, network.supplier)
    mine = local.party[near] == local.own
    return near[mine], far[mine], network.amount[mine]


def _money(local: EmbeddedSite) -> dict[str, pa.Array]:
    columns = {}
    for side in SIDES:
        client, other, amount = _ends(local, side)
        party = local.party[other]
        wheres = {
            side: np.ones(len(party), dtype=np.bool_),
            f"{side}_own_site": party == local.own,
            f"{side}_other_sites": (party != local.own) & (party != ROW_PARTY),
            f"{side}_row": party == ROW_PARTY,
        }
        for name, links in wheres.items():
            total = np.bincount(client[links], amount[links], len(local.party)).astype(np.float64)
            columns[name] = from_numpy(total[local.clients])
    return columns


def misfit(observed: Ints, expected: Floats) -> Floats:
    """ln of observed over expected, with a few links added to both so that chance in small counts stays small."""
    return np.asarray(np.log((observed + _FEW_LINKS) / (expected + _FEW_LINKS)))


def _degrees(both: tuple[ClientDegrees, ClientDegrees] | None) -> dict[str, pa.Array]:
    columns = {}
    for name, degrees in zip(("buyers", "suppliers"), both or (), strict=False):
        columns[f"observed_{name}"] = from_numpy(degrees.observed.astype(np.int64))
        columns[f"covered_{name}"] = from_numpy(degrees.covered.astype(np.int64))
        columns[f"expected_{name}"] = from_numpy(degrees.expected)
        columns[f"misfit_{name}"] = from_numpy(misfit(degrees.covered, degrees.expected))
    return columns


def _influence(local: EmbeddedSite, remote: tuple[Ints, list[RemoteGroup | None]] | None) -> dict[str, pa.Array]:
    unseen, columns = unseen_purchases(local), {}
    outsides = {"alone": (own_baskets(local), unseen)}
    if remote:
        outsides["federation"] = with_federation(local, *remote, unseen)
    for name, outside in outsides.items():
        values = client_influence(local, *outside)
        columns[f"influence_{name}"] = from_numpy(values)
        columns[f"rank_{name}"] = from_numpy(rankdata(-values, method="min").astype(np.int64))
    return columns


def _exposure(local: EmbeddedSite, side: SideName) -> pa.Table:
    """By client, counterparty's site and counterparty's sector. ROW has no site."""
    client, other, amount = _ends(local, side)
    shape = len(local.party), len(local.study.names) + 1, len(local.network.sectors) + 1
    party = np.where(local.party[other] == ROW_PARTY, 0, local.party[other] + 1)
    key, cell = np.unique(
        np.ravel_multi_index((client, party, local.network.sector[other] + 1), shape), return_inverse=True
    )
    firm, site, sector = np.unravel_index(key, shape)
    total = np.bincount(cell, amount, len(key)).astype(np.float64)
    columns = {
        "firm": take(local.network.ids, firm),
        "side": take(text_array([side]), np.zeros(len(key), dtype=np.int32)),
        "counterparty_site": take(text_array(local.study.names), site - 1),
        "counterparty_sector": take(text_array(local.network.sectors), sector - 1),
        "links": from_numpy(np.bincount(cell, minlength=len(key))),
        "amount": from_numpy(total),
        "share": from_numpy(total / np.bincount(firm, total)[firm]),
    }
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def client_tables(drafts: Drafts[Any], state: State) -> dict[str, pa.Table]:
    """Columns that need a δ, or other sites' summaries, are left out until the study has them."""
    local = drafts.local
    columns = {
        "firm": take(local.network.ids, local.clients),
        "sector": take(text_array(local.network.sectors), local.network.sector[local.clients]),
        **_degrees(drafts.degrees(state)),
        **_influence(local, drafts.remote_groups(state)),
        **_money(local),
    }
    return {
        "clients": pa.Table.from_arrays(list(columns.values()), list(columns)),
        "exposure": pa.concat_tables([_exposure(local, side) for side in SIDES]),
    }
