"""What a reader can tell from a masked study's sums."""

from dataclasses import replace

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.masked.completed import as_sent, best_table, completed
from fedrecon.protocol.masked.state import COUNTS, DENSITY, FINE_GRAIN, MaskedState
from fedrecon.protocol.masked.table_parts import TableParts
from fedrecon.protocol.overview import Buying, DensityCurve, Histogram, Overview, Shares, ks_distance
from fedrecon.protocol.unlike_codes import mixed_codes

EVERYONE = "all members"


def part_totals(table: TableParts) -> tuple[float, float, float]:
    """Trade among members' clients, their purchases from ROW, and their sales to it."""
    cells = np.array([table.members.sum(), table.row.sum(), table.exports.sum()])
    inside, imports, exports = (cells + np.append(table.rests.sum(axis=1), 0.0) + table.last).tolist()
    return inside, imports, exports


def _row_shares(table: TableParts) -> Shares | None:
    inside, imports, exports = part_totals(table)
    caption = (
        "The rest of the world (ROW) is every firm that is no member's client. These flows count toward firms' sizes, "
        "but their links are not in the fit."
    )
    if not inside:
        return None
    parts = {"sales": [exports / (exports + inside)], "purchases": [imports / (imports + inside)]}
    return Shares("row", "Trade with the rest of the world", caption, [EVERYONE], parts, "share traded with ROW")


def _buying(table: TableParts, names: tuple[str, ...]) -> dict[str, Buying]:
    """A sector counts only if each part has its rest, or a last rest too small to matter.

    Otherwise one part may lack most of its flows, and the share would mean nothing.
    """
    parts = np.array([table.members.sum(axis=0), table.row.sum(axis=0)]) + table.rests
    whole = ((table.rests > 0) | (10 * table.last[:2, None] <= parts)).all(axis=0) & parts.any(axis=0)
    return {names[t]: Buying(float(parts[:, t].sum()), float(parts[1, t])) for t in np.flatnonzero(whole).tolist()}


def _withheld(state: MaskedState) -> list[Shares]:
    table, strengths, added = state.table, state.counts["entries"].sum(axis=1), state.summary["powers"][:, :, 0]
    money = {
        "in cells": [table.members.sum(), table.row.sum(), table.exports.sum()],
        "in a sector's rest": [*table.rests.sum(axis=1), 0.0],
        "in the last rest": table.last.tolist(),
    }
    sizes = {
        "by layer": added[:, :-1].sum(axis=1).tolist(),
        "small layers together": added[:, -1].tolist(),
        "only counted": np.maximum(strengths - added.sum(axis=1), 0).tolist(),
    }
    rows = ["among members", "from ROW", "to ROW"]
    shown = f"it meets the rules at {state.settings.min_sites} of the sites"
    if state.settings.blurred:
        shown = f"it has {state.settings.rules.min_firms} clients in the whole federation"
    cells = (
        f"A cell is the trade between two sectors. It is shown if {shown}. "
        "Other flows are added up in a rest for the buyer's sector, or else in one last rest."
    )
    layers = (
        "The fit needs the spread of firms' sizes in each layer, which is all trade in one sector's goods or one "
        "product. A client has a size in each layer that it trades in."
    )
    return [
        Shares("table", "Amounts", cells, rows, money, "share of the money"),
        Shares("sketches", "Firms' sizes", layers, SIDES, sizes, "share of the sizes"),
    ]


def _degrees(state: MaskedState) -> tuple[Histogram, Histogram]:
    def histogram(observed: list[int], expected: list[int]) -> Histogram:
        used = int(np.flatnonzero(np.add(observed, expected)).max(initial=0)) + 1
        edges = state.settings.degree_edges[:used]
        return Histogram(edges, observed[:used], expected[:used], ks_distance(observed, expected))

    buyers, suppliers = state.added(state.rounds[-1])["degrees"].tolist()
    return histogram(*buyers), histogram(*suppliers)


def _missing(state: MaskedState, shown: float) -> float | None:
    """The sketches hold every client's purchases, also those that the table lacks. They cut the very largest."""
    if state.settings.fitness != "money":
        return None
    from fedrecon.protocol.masked.sketches import sketches_of

    return max(1 - shown / max(float(sketches_of(state).totals(1).sum()), 1e-300), 0.0)


def _concentration(state: MaskedState) -> Floats:
    """From the sketches of sales. Sales in the table that the sketch lacks are taken for one firm's.

    Where sizes are not money by sector, nothing tells against one firm's holding a whole sector.
    """
    settings, table = state.settings, best_table(state)
    if settings.fitness != "money" or not settings.layers_are_sectors:
        return np.ones(len(table.exports))
    from fedrecon.protocol.masked.sketches import sketches_of

    sales = sketches_of(state).sides[0]
    sector, firms = np.array(settings.table_of_sector)[sales.layer], 1.0 if sales.count is None else sales.count
    total, squares = (np.bincount(sector, firms * sales.value**power, len(table.exports)) for power in (1, 2))
    beyond = np.maximum(table.members.sum(axis=1) + table.exports - total, 0.0)
    return np.where(total > 0, (squares + beyond**2) / np.maximum(total + beyond, 1e-100) ** 2, 1.0)


def overview_of(state: MaskedState) -> Overview:
    overview = Overview(
        sites={},
        density=None,
        row_shares=None,
        degrees={},
        sectors=(),
        supplies=(),
        purchases=(),
        layers_are_sectors=True,
        withheld=(),
        by_links=state.settings.fitness == "links",
    )
    if state.sound(COUNTS):
        clients = dict(zip(state.settings.sectors, state.counts["clients"].tolist(), strict=False))
        overview = replace(overview, warnings=list(mixed_codes(clients, state.settings)))
    if not state.has_table:
        return overview
    table, names, density = state.table, state.settings.table_sectors, None
    if state.sound(DENSITY):
        done = [one for one in state.density_rounds if one.complete]
        density = DensityCurve(len(done), done[-1].job.deltas, state.density_sums(done[-1]), state.links)
    bought, rests = table.members + table.row, [*table.rests.sum(axis=0).tolist(), float(table.last[:2].sum())]
    inside, imports, _ = part_totals(table)
    return replace(
        overview,
        density=density,
        row_shares=_row_shares(table),
        degrees={EVERYONE: _degrees(state)} if state.sound(FINE_GRAIN) else {},
        sectors=[*state.settings.table, None],
        supplies=[np.flatnonzero(row).tolist() for row in state.summary["coarse"]],
        purchases=[(names[s], names[t], float(bought[s, t])) for s, t in np.argwhere(bought).tolist()],
        rests=[(name, rest) for name, rest in zip((*names, None), rests, strict=True) if rest],
        withheld=_withheld(state),
        buying=_buying(best_table(state), names),
        missing=None if state.settings.blurred else _missing(state, inside + imports),
        concentration=_concentration(state) if state.settings.blurred else None,
        table=as_sent(state),
        completed=completed(state),
        outside=imports / (inside + imports) if inside + imports else None,
        in_cells=float(bought.sum()) / (inside + imports) if inside + imports else None,
    )
