"""The sums of a masked study's complete rounds, under the names of their sectors and layers. Zeros are left out."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fedrecon.auditor.figures import SectorPart, SumTable
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.masked.completed import completed
from fedrecon.protocol.masked.cross_checks import MEASURES, STEPS, CrossChecks, several_banks_percent
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.state import COUNTS, DENSITY, KEYS, SUMMARY, MaskedState
from fedrecon.protocol.masked.table_parts import TableParts
from fedrecon.protocol.masked_settings import UNKNOWN
from fedrecon.protocol.state import Round

_PARTS = "from members' clients", "from ROW", "to ROW"
_CELL = "trade", "supplier's sector", "buyer's sector"


def _rows(labels: Sequence[object], *columns: NDArray[Any]) -> list[tuple[object, ...]]:
    return [row for row in zip(labels, *(column.tolist() for column in columns), strict=True) if any(row[1:])]


def _cells(values: NDArray[Any], names: Sequence[str]) -> Iterator[tuple[str, str, str, Any]]:
    """Of anything that is numbered as the table's amounts are, with or without the rests."""
    table = TableParts.of(np.pad(values, (0, 2 * len(names) ** 2 + 3 * len(names) + 3 - len(values))), len(names))
    for part, suppliers, buyers, block in (
        (_PARTS[0], (*names, "rest"), names, np.vstack([table.members, table.rests[0]])),
        (_PARTS[1], (*names, "rest"), names, np.vstack([table.row, table.rests[1]])),
        (_PARTS[2], names, ["any"], table.exports[:, None]),
    ):
        yield from ((part, suppliers[s], buyers[t], block[s, t].item()) for s, t in np.argwhere(block).tolist())
    yield from ((part, "rest", "rest", last) for part, last in zip(_PARTS, table.last.tolist(), strict=True) if last)


def _counts(state: MaskedState, total: Figures) -> Iterator[SumTable]:
    settings = state.settings
    names = "links supplied to members' clients", "links bought from them", "sites with over 5% of unknown suppliers"
    yield SumTable("Totals", ("figure", "sum"), _rows(names, np.append(total["links"], total["unknown"])))
    yield SumTable("Clients by sector", ("sector", "clients"), _rows((*settings.sectors, UNKNOWN), total["clients"]))
    capped = [f"{who}, up to {settings.rules.min_firms} a site" for who in ("sellers", "buyers")]
    rows = _rows(settings.layers, *total["entries"], *total["capped"])
    yield SumTable("Clients by layer", ("layer", "sellers", "buyers", *capped), rows)
    if settings.blurred:
        yield from _cross_checks(state, total)
    else:
        safe = list(_cells(total["safe"], settings.table_sectors))
        yield SumTable("Cells that meet the rules", (*_CELL, "sites"), safe)


def _cross_checks(state: MaskedState, total: Figures) -> Iterator[SumTable]:
    names, sectors, checks = state.study.names, state.settings.table_sectors, CrossChecks.of(state.study.names, total)
    rows = [f"{part}: {code}" for part in _PARTS[:2] for code in sectors] + [_PARTS[2]]
    yield SumTable("Rows of the table with enough counterparties", ("row", "sites"), _rows(rows, total["rows"]))
    pairs = [
        (
            names[a],
            names[b],
            *(np.exp(checks.ratio[:, a, b] / STEPS).round(3).tolist() if checks.compared[a, b] else [None] * 3),
        )
        for a, b in np.argwhere(~np.eye(len(names), dtype=np.bool_)).tolist()
    ]
    title = "The supplier's site's view over the buyer's site's. There is none where either sees few links"
    yield SumTable(title, ("supplier's site", "buyer's site", *MEASURES), pairs)
    yield SumTable("Clients with several banks", ["percent of the money"], [[several_banks_percent(total)]])


def _summary(state: MaskedState, total: Figures) -> Iterator[SumTable]:
    settings = state.settings
    layers, names, columns = (*settings.layers, "all small layers"), settings.table_sectors, range(1, 7)
    for side, powers, sent in zip(SIDES, total["powers"], state.layout(SUMMARY).words["powers"], strict=True):
        title = f"Sums of powers of b, where 2^b is the power of two nearest to a client's size in {side}"
        rows = _rows(layers, *np.where(sent, powers.astype(object), np.array(None)).T)
        yield SumTable(title, ("layer", "clients", *(f"Σ b^{power}" for power in columns)), rows)
    if settings.fitness == "links":
        yield SumTable("Clients' suppliers", ("layer", "suppliers"), _rows(layers, total["suppliers"]))
    if settings.blurred:
        yield SumTable(
            "Clients in each cell, capped at each site", (*_CELL, "clients"), list(_cells(total["cell_clients"], names))
        )
        yield SumTable(
            "Cells with enough counterparties", (*_CELL, "sites"), list(_cells(total["cell_partners"], names))
        )
    links = [(names[s], names[t], int(total["coarse"][s, t])) for s, t in np.argwhere(total["coarse"]).tolist()]
    yield SumTable("Sectors that trade with each other", (*_CELL[1:], "sites that say so"), links)


def round_sums(state: MaskedState, done: Round[Any, Any]) -> Iterator[SumTable]:
    if done.job.round == KEYS:
        return
    total = state.added(done)
    if total["check"][0] != len(state.study.sites):
        column = "the first sum, which should be the number of banks"
        yield SumTable("The masks did not cancel, so the sums mean nothing", [column], [total["check"].tolist()])
    elif done.job.round == COUNTS:
        yield from _counts(state, total)
    elif done.job.round == SUMMARY:
        yield from _summary(state, total)
    elif done.job.round == DENSITY:
        rows = list(zip(done.job.deltas, state.density_sums(done), strict=True))
        yield SumTable(f"Expected links, against the {state.links:,} observed", ("δ", "links"), rows)
    else:
        columns = [f"{kind} {who}" for who in ("buyers", "suppliers") for kind in ("observed", "expected")]
        bins = _rows(state.settings.degree_edges, *total["degrees"].reshape(4, -1))
        yield SumTable("Clients by their number of partners", ("from", *columns), bins)
        yield SumTable("The fit", ("figure", "sum"), _rows(["squared residuals"], total["residuals"]))
    if "amounts" in total and total["check"][0] == len(state.study.sites):
        amounts = _cells(total["amounts"] * state.settings.unit, state.settings.table_sectors)
        yield SumTable("The table", (*_CELL, "amount"), list(amounts))


def sector_parts(state: MaskedState) -> Iterator[SectorPart]:
    """In protocol 2 a cell holds only the sites at which it is safe, so its part names their number."""
    settings, names = state.settings, state.settings.table_sectors
    if state.sound(COUNTS):
        clients = np.bincount(settings.table_of_sector, state.counts["clients"], len(names))
        yield from (SectorPart(name, "clients", "", n) for name, n in zip(names, clients.tolist(), strict=True) if n)
    if not state.has_table:
        return
    if settings.blurred:
        table = completed(state)
        sold, bought = table.purchases[0].sum(axis=1) + table.exports, table.purchases.sum(axis=(0, 1))
        for measure, totals in (("sales", sold), ("purchases", bought)):
            yield from (SectorPart(name, measure, "", x) for name, x in zip(names, totals.tolist(), strict=True) if x)
        return
    sites = {cell[:3]: cell[3] for cell in _cells(state.counts["safe"], names)}
    for part, supplier, buyer, amount in _cells(state.amounts, names):
        if count := sites.get((part, supplier, buyer)):  # a rest holds other flows in each study
            yield SectorPart(supplier, "sales", f"{part} {buyer} {count}", amount)
            if part != _PARTS[2]:
                yield SectorPart(buyer, "purchases", f"{part} {supplier} {count}", amount)
