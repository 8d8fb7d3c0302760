"""A masked answer's figures as the site's operator sees them, before masking."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.drafting.contributors import measure
from fedrecon.agent.drafting.drafts import Listing, exactly, figures
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.margins import Margin, margins_of
from fedrecon.agent.home.release_log import Note
from fedrecon.agent.masked.table import SiteTable
from fedrecon.model.arrays import Ints
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.messages import ExchangeKey, MaskedReceipt, MaskedSummary, VectorAnswer
from fedrecon.protocol.masked.state import COUNTS, DENSITY, SUMMARY, MaskedState
from fedrecon.protocol.masked_settings import UNKNOWN, MaskedSettings

PARTS = "purchases from members' clients", "purchases from ROW", "sales to ROW"
SMALL_LAYERS = "all small layers"
_PLACE = "part", "supplier's sector", "buyer's sector"


def place_of_amount(number: int, names: tuple[str, ...]) -> tuple[str, str, str]:
    """The part, the supplier's sector and the buyer's sector of one of the table's amounts."""
    size = len(names)
    if number < 2 * size**2:
        return PARTS[number // size**2], names[number // size % size], names[number % size]
    row, column = divmod(number - 2 * size**2, size)
    if row == 0:
        return PARTS[2], names[column], "any"
    return (PARTS[row - 1], "rest", names[column]) if row < 3 else (PARTS[(row - 3) * size + column], "rest", "rest")


def size_names(settings: MaskedSettings) -> tuple[str, str]:
    return ("number of buyers", "number of suppliers") if settings.fitness == "links" else SIDES


def _counts(own: Figures, settings: MaskedSettings) -> Iterator[Listing]:
    totals = {
        "links supplied to members' clients": int(own["links"][0]),
        "links bought from members' clients": int(own["links"][1]),
        "over 5% of purchases have a supplier of unknown sector": bool(own["unknown"][0]),
    }
    yield figures("Totals", dict(totals), "two counts of links, and whether suppliers' sectors are known")
    clients = zip((*settings.sectors, UNKNOWN), own["clients"].tolist(), strict=True)
    gist = "clients counted by sector and by layer, exactly: a count can be 1"
    yield Listing("Clients by sector", ("sector", "clients"), [row for row in clients if row[1]], gist)
    layers = zip(settings.layers, *own["entries"].tolist(), *own["capped"].tolist(), strict=True)
    capped = [f"{who}, up to {settings.rules.min_firms}" for who in ("sellers", "buyers")]
    yield Listing("Clients by layer", ("layer", "sellers", "buyers", *capped), [row for row in layers if any(row[1:])])
    cells = [place_of_amount(cell, settings.table_sectors) for cell in np.flatnonzero(own["safe"]).tolist()]
    gist = f"which {len(cells):,} cells of trade by sector meet the rules here"
    yield Listing("Cells of the table that are safe here", _PLACE, list(cells), gist)


def _summary(own: Figures, state: MaskedState) -> Iterator[Listing]:
    settings, sent = state.settings, state.layout(SUMMARY).words["powers"]
    layers, names = (*settings.layers, SMALL_LAYERS), settings.table_sectors
    sizes = dict(zip(SIDES, size_names(settings), strict=True))
    for side, powers, places in zip(SIDES, own["powers"].tolist(), sent.tolist(), strict=True):
        rows = [
            (layer, *(value if is_sent else "" for value, is_sent in zip(row, its, strict=True)))
            for layer, row, its in zip(layers, powers, places, strict=True)
            if row[0]
        ]
        title = f"Sums of powers of b, where 2^b is the power of two nearest to a client's {sizes[side]}"
        gist = f"the spread of clients' {sizes[side]} in {len(rows):,} layers, from rounded sizes"
        yield Listing(title, ("layer", "entries", *(f"Σ b^{p}" for p in range(1, 7))), list(rows), gist)
    if settings.fitness == "links":
        counted = zip(layers, own["suppliers"].tolist(), strict=True)
        gist = "clients' suppliers, counted by layer"
        yield Listing("Clients' suppliers", ("layer", "suppliers"), [row for row in counted if row[1]], gist)
    amounts = [
        (*place_of_amount(number, names), exactly(float(f"{own['amounts'][number] * settings.unit:.15g}")))
        for number in np.flatnonzero(own["amounts"]).tolist()
    ]
    title = "The table. Each amount is moved by a secret factor within 0.5%"
    gist = f"{len(amounts):,} amounts of trade by sector, each moved by up to 0.5%"
    yield Listing(title, (*_PLACE, "amount"), list(amounts), gist)
    links = [(names[s], names[t]) for s, t in np.argwhere(own["coarse"]).tolist()]
    gist = f"which {len(links):,} pairs of sectors trade with each other"
    yield Listing("Sectors that trade with each other", _PLACE[1:], list(links), gist)


def listings(state: MaskedState, answer: ExchangeKey | VectorAnswer) -> Iterator[Listing]:
    if isinstance(answer, ExchangeKey):
        gist = "a public key for this study's masks, which holds no data"
        yield figures("A public key for this study's masks. It holds no data", {"key": answer.key}, gist)
        return
    own, sites = state.layout(answer.round).unpack(answer.words), len(state.study.sites)
    title = f"These are the figures before masking. Only their sum over all {sites} members will be seen"
    title += ". Where no other member adds to a figure, that sum is this site's figure"
    yield figures(title, {"masked words": len(answer.words), "check word": 1, "every figure not listed below": 0})
    if answer.round == COUNTS:
        yield from _counts(own, state.settings)
    elif answer.round == SUMMARY:
        yield from _summary(own, state)
    elif answer.round == DENSITY:
        job = next(one.job for one in state.density_rounds if state.digests[one.index] == answer.job)
        sums = [(f"{at:.6e}", exactly(total / 10)) for at, total in zip(job.deltas, own["sums"].tolist(), strict=True)]
        gist = "five sums of expected links over all clients, from rounded sizes"
        yield Listing("Partial density sums, from rounded sizes", ("δ", "expected links"), list(sums), gist)
    elif isinstance(answer, MaskedReceipt):
        bins = zip(state.settings.degree_edges, *own["degrees"].reshape(4, -1).tolist(), strict=True)
        columns = (
            "degree from",
            *(f"{kind} {who}" for who in ("buyers", "suppliers") for kind in ("observed", "expected")),
        )
        gist = "clients counted by their numbers of buyers and of suppliers"
        yield Listing("Clients by degree", columns, [row for row in bins if any(row[1:])], gist)
        rest = {
            "squared residuals, up to 20% too high": int(own["residuals"][0]),
            "salted digest, not masked": answer.outputs,
        }
        yield figures("The rest", rest, "a measure of fit and, not masked, a digest of the site's outputs")


def margins(state: MaskedState, answer: ExchangeKey | VectorAnswer, local: EmbeddedSite) -> Iterator[Margin]:
    if not isinstance(answer, MaskedSummary):
        return
    table, asked = SiteTable.of(local, state.settings), state.layout(SUMMARY).words["amounts"]
    placed = table.placed(asked)
    sent = np.unique(placed[placed >= 0])
    names = ["{}, {} to {}".format(*place_of_amount(number, state.settings.table_sectors)) for number in sent.tolist()]
    yield from margins_of(names, measure(table.flows, np.where(placed < 0, -1, sent.searchsorted(placed)), len(sent)))


def summary_notes(table: SiteTable, placed: Ints, rows: list[Ints]) -> Iterator[Note]:
    cells, money, small = len(table.cells.total), table.flows.amount, table.local.layers
    for flows, action, why in (
        (placed >= cells, "joined a rest", "its cell is unsafe here, or is safe at too few sites"),
        (placed < 0, "left out", "even its part's last rest is unsafe"),
    ):
        if flows.any():
            yield Note(f"{money[flows].sum() / money.sum():.1%} of the table's money", action, why)
    for side, row in zip(SIDES, rows, strict=True):
        for entries, action in ((row == small, "joined the class of small layers"), (row < 0, "only counted")):
            if entries.any():
                yield Note(
                    f"{entries.sum():,} of {len(row):,} entries of {side}", action, "their layers have few firms"
                )
