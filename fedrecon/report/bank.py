"""The bank's own report as a page. It names single firms, and stays at the bank."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.model.arrays import Floats
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.messages import Abort, Closing
from fedrecon.protocol.overview import Buying, Overview
from fedrecon.protocol.settings import OTHER, Settings, group_of
from fedrecon.protocol.state import State
from fedrecon.protocol.versions import protocol_of
from fedrecon.protocol.wording import describe
from fedrecon.report.findings import ROWS
from fedrecon.report.page import fill
from fedrecon.report.plots.clients import degree_plots, exposure_plot, floats
from fedrecon.report.words import SectorNames
from fedrecon.storage.arrow import from_numpy, to_numpy

TOP = 15


def _top(table: pa.Table, score: Floats) -> list[dict[str, Any]]:
    return list(table.take(from_numpy(np.argsort(-score, kind="stable")[:TOP])).to_pylist())


def _shares(exposure: pa.Table, column: str) -> list[dict[str, Any]]:
    """Each value's share of all sales and of all purchases, largest first."""
    added = exposure.group_by([column, "side"], use_threads=False).aggregate([("amount", "sum")]).to_pylist()
    totals = {side: sum(cell["amount_sum"] for cell in added if cell["side"] == side) for side in SIDES}
    rows: dict[str | None, dict[str, Any]] = {}
    for cell in added:
        row = rows.setdefault(cell[column], {"name": cell[column], "sales": 0.0, "purchases": 0.0})
        row[cell["side"]] = cell["amount_sum"] / totals[cell["side"]]
    return sorted(rows.values(), key=lambda row: -row["sales"] - row["purchases"])


def _fit(clients: pa.Table) -> dict[str, Any] | None:
    if "expected_buyers" not in clients.column_names:
        return None
    totals = {
        f"{kind}_{partners}": float(floats(clients, f"{kind}_{partners}").sum())
        for kind in ("expected", "covered")
        for partners in ("buyers", "suppliers")
    }
    return {
        **totals,
        "plots": degree_plots(clients),
        "connected": _top(clients, floats(clients, "expected_buyers") + floats(clients, "expected_suppliers")),
        "worst": _top(clients, np.hypot(floats(clients, "misfit_buyers"), floats(clients, "misfit_suppliers"))),
    }


def _unmatched(clients: pa.Table, exposure: pa.Table) -> Floats:
    """By client: its purchases from ROW accounts of no known sector. Those may be other members' clients."""
    unknown = pc.and_(exposure["counterparty_site"].is_null(), exposure["counterparty_sector"].is_null())
    rows = exposure.filter(pc.and_(unknown, pc.equal(exposure["side"], "purchases")))
    client = to_numpy(pc.index_in(rows["firm"], value_set=clients["firm"].combine_chunks()), np.int64)
    return np.bincount(client, floats(rows, "amount"), len(clients)).astype(np.float64)


def _peers(tables: Mapping[str, pa.Table], overview: Overview, settings: Settings) -> list[dict[str, Any]]:
    """The bank's largest sectors by purchases: the share that its clients buy from ROW, and that all members' do."""
    rows: dict[str, dict[str, Any]] = {}
    shown = {*overview.buying, *(buyer for _, buyer, _ in overview.purchases), *filter(None, overview.sectors)}
    clients = tables["clients"].append_column(
        "unmatched", from_numpy(_unmatched(tables["clients"], tables["exposure"]))
    )
    sums = [("firm", "count"), ("purchases", "sum"), ("purchases_row", "sum"), ("unmatched", "sum")]
    for own in clients.group_by("sector", use_threads=False).aggregate(sums).to_pylist():
        code = own["sector"] and group_of(own["sector"], shown, settings.classification)
        if code and code in overview.buying and code != OTHER and own["purchases_sum"]:
            empty = {"code": code, "clients": 0, "own": Buying(0, 0), "unmatched": 0.0, "all": overview.buying[code]}
            row = rows.setdefault(code, empty)
            row["clients"] += own["firm_count"]
            row["unmatched"] += own["unmatched_sum"]
            outside = max(own["purchases_row_sum"] - own["unmatched_sum"], 0.0)
            row["own"] = Buying(row["own"].total + own["purchases_sum"], row["own"].row + outside)
    return sorted(rows.values(), key=lambda row: -row["own"].total)[:ROWS]


def bank_page(
    site: str,
    state: State,
    tables: Mapping[str, pa.Table],
    files: Mapping[str, str],
    alone: tuple[int, float | None],
    sector_names: Mapping[str, str] | None = None,
) -> str:
    """`alone` has the links among the bank's own clients, and the δ that it would fit to those."""
    clients, overview, names = tables["clients"], protocol_of(state).overview(state), SectorNames(sector_names)
    federated = "influence_federation" in clients.column_names
    ranked = "federation" if federated else "alone"
    influential = _top(clients, floats(clients, f"influence_{ranked}"))
    return fill(
        "bank.html",
        site=site,
        state=state,
        settings=state.study.settings,
        names=names,
        by_links=overview.by_links,
        aborted=isinstance(state.end, Abort),
        result=describe(state.study, state.end.result) if isinstance(state.end, Closing) else None,
        clients=len(clients),
        links_alone=alone[0],
        delta_alone=alone[1],
        peers=_peers(tables, overview, state.study.settings) if federated and overview.outside else [],
        fit=_fit(clients),
        exposure_plots=[exposure_plot(clients, side, names) for side in SIDES],
        by_site=_shares(tables["exposure"], "counterparty_site"),
        by_sector=_shares(tables["exposure"], "counterparty_sector")[:TOP],
        ranked=ranked,
        influential=influential,
        newcomers=sum(client["rank_alone"] > TOP for client in influential),
        files=files,
    )
