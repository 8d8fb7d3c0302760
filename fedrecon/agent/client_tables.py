"""The full tables behind the bank's report. Every row is about one client."""

import numpy as np
import pyarrow as pa
from scipy.stats import rankdata

from fedrecon.agent.client_influence import client_influence, own_baskets, unseen_purchases, with_federation
from fedrecon.agent.degrees import client_degrees
from fedrecon.agent.trade import ROW_PARTY
from fedrecon.agent.view import SiteView
from fedrecon.arrow import from_numpy, take, text_array
from fedrecon.model.arrays import Floats, Ints
from fedrecon.protocol.messages import SIDES, SideName
from fedrecon.protocol.state import State

_FEW_LINKS = 5


def _ends(view: SiteView, side: SideName) -> tuple[Ints, Ints, Floats]:
    """The links on one side of the clients: the client, its counterparty, and the amount."""
    network = view.network
    near, far = (network.supplier, network.buyer) if side == "sales" else (network.buyer, network.supplier)
    mine = view.party[near] == view.own
    return near[mine], far[mine], network.amount[mine]


def _money(view: SiteView) -> dict[str, pa.Array]:
    columns = {}
    for side in SIDES:
        client, other, amount = _ends(view, side)
        party = view.party[other]
        wheres = {
            side: np.ones(len(party), dtype=np.bool_),
            f"{side}_own_site": party == view.own,
            f"{side}_other_sites": (party != view.own) & (party != ROW_PARTY),
            f"{side}_row": party == ROW_PARTY,
        }
        for name, links in wheres.items():
            total = np.bincount(client[links], amount[links], len(view.party)).astype(np.float64)
            columns[name] = from_numpy(total[view.clients])
    return columns


def misfit(observed: Ints, expected: Floats) -> Floats:
    """ln of observed over expected, with a few links added to both so that chance in small counts stays small."""
    return np.asarray(np.log((observed + _FEW_LINKS) / (expected + _FEW_LINKS)))


def _degrees(view: SiteView, state: State) -> dict[str, pa.Array]:
    if state.fine_grain is None or view.name not in state.fine_grain.sites:
        return {}
    columns = {}
    for name, degrees in zip(("buyers", "suppliers"), client_degrees(view, state, state.fine_grain), strict=True):
        columns[f"observed_{name}"] = from_numpy(degrees.observed.astype(np.int64))
        columns[f"covered_{name}"] = from_numpy(degrees.covered.astype(np.int64))
        columns[f"expected_{name}"] = from_numpy(degrees.expected)
        columns[f"misfit_{name}"] = from_numpy(misfit(degrees.covered, degrees.expected))
    return columns


def _influence(view: SiteView, state: State) -> dict[str, pa.Array]:
    unseen, columns = unseen_purchases(view), {}
    outsides = {"alone": (own_baskets(view), unseen)}
    if view.name in state.summaries and len(state.summaries) > 1 and view.study.settings.scope == "cross":
        outsides["federation"] = with_federation(view, state, unseen)
    for name, outside in outsides.items():
        values = client_influence(view, *outside)
        columns[f"influence_{name}"] = from_numpy(values)
        columns[f"rank_{name}"] = from_numpy(rankdata(-values, method="min").astype(np.int64))
    return columns


def _exposure(view: SiteView, side: SideName) -> pa.Table:
    """By client, counterparty's site and counterparty's sector. ROW has no site."""
    client, other, amount = _ends(view, side)
    shape = len(view.party), len(view.study.names) + 1, len(view.network.sectors) + 1
    party = np.where(view.party[other] == ROW_PARTY, 0, view.party[other] + 1)
    key, cell = np.unique(
        np.ravel_multi_index((client, party, view.network.sector[other] + 1), shape), return_inverse=True
    )
    firm, site, sector = np.unravel_index(key, shape)
    total = np.bincount(cell, amount, len(key)).astype(np.float64)
    columns = {
        "firm": take(view.network.ids, firm),
        "side": take(text_array([side]), np.zeros(len(key), dtype=np.int32)),
        "counterparty_site": take(text_array(view.study.names), site - 1),
        "counterparty_sector": take(text_array(view.network.sectors), sector - 1),
        "links": from_numpy(np.bincount(cell, minlength=len(key))),
        "amount": from_numpy(total),
        "share": from_numpy(total / np.bincount(firm, total)[firm]),
    }
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def client_tables(view: SiteView, state: State) -> dict[str, pa.Table]:
    """Columns that need a δ, or other sites' summaries, are left out until the study has them."""
    columns = {
        "firm": take(view.network.ids, view.clients),
        "sector": take(text_array(view.network.sectors), view.network.sector[view.clients]),
        **_degrees(view, state),
        **_influence(view, state),
        **_money(view),
    }
    return {
        "clients": pa.Table.from_arrays(list(columns.values()), list(columns)),
        "exposure": pa.concat_tables([_exposure(view, side) for side in SIDES]),
    }
