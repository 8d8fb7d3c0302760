"""The bank's own report as a page. It names single firms, and stays at the bank."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from fedrecon.arrow import from_numpy
from fedrecon.model.arrays import Floats
from fedrecon.protocol.messages import SIDES, Abort, Closing
from fedrecon.protocol.state import State
from fedrecon.protocol.wording import describe
from fedrecon.report.bank_plots import degree_plots, exposure_plot, floats, influence_plot
from fedrecon.report.page import fill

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


def bank_page(site: str, state: State, tables: Mapping[str, pa.Table], files: Mapping[str, str]) -> str:
    clients, federated = tables["clients"], "influence_federation" in tables["clients"].column_names
    return fill(
        "bank.html",
        site=site,
        state=state,
        aborted=isinstance(state.end, Abort),
        result=describe(state.study, state.end.result) if isinstance(state.end, Closing) else None,
        clients=len(clients),
        fit=_fit(clients),
        exposure_plots=[exposure_plot(clients, side) for side in SIDES],
        by_site=_shares(tables["exposure"], "counterparty_site"),
        by_sector=_shares(tables["exposure"], "counterparty_sector")[:TOP],
        influence_plot=influence_plot(clients) if federated else None,
        influential=_top(clients, floats(clients, "influence_federation" if federated else "influence_alone")),
        files=files,
    )
