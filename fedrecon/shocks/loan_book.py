"""A loan book under a shock: its borrowers' losses, weighted by exposure, and who defaults.

A firm defaults when its loss × (revenue - costs) reaches its equity or its liquidity (Tabachová et al., 2024).
"""

from typing import Any

import numpy as np

from fedrecon.api.inputs.tables import some
from fedrecon.errors import InputError
from fedrecon.ingest.scenarios.loans import Loans
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.network import UNKNOWN_LAYER, Network
from fedrecon.shocks.firms import find_firms, firm_ids, names_of, revenue_and_costs, sum_by_firm
from fedrecon.storage.arrow import take


def _by_firm(network: Network, loss: Floats) -> Floats:
    """A firm with several banks loses the mean of its nodes, weighted by sales. It stands at the first of them."""
    sales, _ = network.totals()
    firm_sells = sum_by_firm(network, sales)[network.firm_of_node()] > 0
    weight = np.where(firm_sells, sales, 1.0)
    return np.asarray(sum_by_firm(network, weight * loss) / np.maximum(sum_by_firm(network, weight), 1e-300))


def loan_book(network: Network, loss: Floats, loans: Loans, most: int = 10) -> tuple[dict[str, Any], list[str]]:
    """`loss` is by node. `exposure` and `loss` in the result are those of the borrowers that the network has."""
    ids, lent = list(loans.exposure), np.array(list(loans.exposure.values()))
    found = find_firms(network, ids)
    missing, warnings = [ids[at] for at in np.flatnonzero(found < 0)], []
    if len(missing) == len(ids):
        raise InputError(
            f"none of its firms is in the network: {some(missing)}",
            place=loans.name,
            remedy="Give the ids of the firms table.",
        )
    if missing:
        warnings.append(
            f"{loans.name}: {len(missing):,} of {len(ids):,} firms are not in the network, "
            f"with an exposure of {lent[found < 0].sum():,.0f} "
            f"({lent[found < 0].sum() / (lent.sum() or 1.0):.1%} of the book). They are left out: {some(missing)}."
        )
    node, borrower = np.unique(found[found >= 0], return_inverse=True)
    exposure, loss = np.bincount(borrower, lent[found >= 0]).astype(np.float64), _by_firm(network, loss)[node]

    def part(which: Mask | Ints) -> dict[str, Any]:
        total, lost = float(exposure[which].sum()), float(exposure[which] @ loss[which])
        return {"firms": len(exposure[which]), "exposure": total, "loss": lost / (total or 1.0), "lost": lost}

    sector, names = network.sector[node], (*network.sectors, UNKNOWN_LAYER)
    sectors = [{"sector": names[one], **part(sector == one)} for one in np.unique(sector)]
    worst = np.argsort(-exposure * loss, kind="stable")[: min(most, np.count_nonzero(exposure * loss))]
    book: dict[str, Any] = {
        **part(np.arange(len(node))),
        "not_found": {"firms": len(missing), "exposure": float(lent[found < 0].sum())},
        "sectors": sorted(sectors, key=lambda row: -row["lost"]),
        "largest": [
            {
                "firm": firm,
                "sector": names[sector[at]],
                "exposure": exposure[at].item(),
                "loss": loss[at].item(),
                "lost": (exposure * loss)[at].item(),
            }
            for firm, at in zip(take(firm_ids(network), node[worst]).to_pylist(), worst, strict=True)
        ],
    }
    if (called := names_of(network)) is not None:
        for row, name in zip(book["largest"], take(called, node[worst]).to_pylist(), strict=True):
            row["name"] = name
    if loans.buffers:
        buffer = np.full(len(node), np.inf)
        for by_firm in loans.buffers.values():
            np.minimum.at(buffer, borrower, np.array([by_firm.get(firm, np.inf) for firm in ids])[found >= 0])
        revenue, costs, absent = revenue_and_costs(network)
        margin, judged = (revenue - costs)[node], np.isfinite(buffer)
        weak = judged & ((margin <= 0) | (buffer <= 0))
        groups = {"defaults": judged & ~weak & (loss * margin >= buffer), "already_weak": weak, "not_judged": ~judged}
        book |= {
            name: {"firms": int(which.sum()), "exposure": float(exposure[which].sum())}
            for name, which in groups.items()
        }
        if absent:
            warnings.append(
                f"The firms table has no {' and no '.join(absent)}, so defaults are judged on what firms sell and "
                "buy in this network alone. Add the columns revenue and costs."
            )
    return book, warnings
