"""A masked answer's figures as the site's operator sees them, before masking."""

import math
from collections.abc import Iterator

import numpy as np

from fedrecon.agent.drafting.drafts import Listing, exactly, figures
from fedrecon.agent.masked.names import PARTS, SMALL_LAYERS, place_of_amount, size_names
from fedrecon.model.arrays import Mask
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.masked.cross_checks import MANY, MEASURES, STEPS
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.messages import ExchangeKey, MaskedReceipt, VectorAnswer
from fedrecon.protocol.masked.state import COUNTS, DENSITY, SUMMARY, MaskedState
from fedrecon.protocol.masked.table_policy import CountedCells
from fedrecon.protocol.masked_settings import UNKNOWN, MaskedSettings

_PLACE = "part", "supplier's sector", "buyer's sector"


def count_listings(own: Figures, settings: MaskedSettings) -> Iterator[Listing]:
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
    if settings.blurred:
        names, least = settings.table_sectors, settings.rules.min_counterparties
        rows = [place_of_amount(row * len(names), names)[:2] for row in np.flatnonzero(own["rows"][:-1]).tolist()]
        rows += [(PARTS[2], "any")] * int(own["rows"][-1])
        gist = f"which {len(rows):,} rows of the table have {least} counterparties here"
        yield Listing(f"Rows of the table with {least} counterparties here", _PLACE[:2], list(rows), gist)
        return
    cells = [place_of_amount(cell, settings.table_sectors) for cell in np.flatnonzero(own["safe"]).tolist()]
    gist = f"which {len(cells):,} cells of trade by sector meet the rules here"
    yield Listing("Cells of the table that are safe here", _PLACE, list(cells), gist)


def _view(word: int) -> str:
    return f"{math.exp(abs(word) / STEPS):,.0f}, sent as {word:,}"


def cross_check_listings(own: Figures, state: MaskedState, site: str) -> Iterator[Listing]:
    names = state.study.names
    least = state.settings.rules.min_firms
    rows: list[tuple[object, ...]] = []
    for end, trade in enumerate(("sales to", "purchases from")):
        for other in sorted(set(names) - {site}):
            here, there = names.index(site), names.index(other)
            pair = (here, there) if end == 0 else (there, here)
            words = [int(view[pair]) for view in own["views"]]
            if own["few"][end][pair]:
                rows.append((f"{trade} {other}", f"under {least}", *(f"random: {word:,}" for word in words)))
            else:
                links = f"{MANY * least if own['many'][end][pair] else least} or more"
                rows.append((f"{trade} {other}", links, *map(_view, words)))
    title = (
        "Trade with each other member's clients. Each figure is moved by up to 2%, and sent as 1000 times its "
        "logarithm. That member subtracts its own figure, so the sum shows only how far the two differ"
    )
    gist = "this site's trade with each other member. Readers see only how far the two banks' figures differ"
    yield Listing(title, ("trade", "links, as stated", *MEASURES), rows, gist)
    clients, weighted = int(own["clients"].sum()), int(own["several_banks"][0])
    share = {"percent of the blurred money": weighted // max(clients, 1), "times the site's clients": weighted}
    yield figures("Clients with several banks", dict(share), "the share of the money in clients with several banks")


def amount_listing(own: Figures, settings: MaskedSettings) -> Listing:
    amounts = [
        (
            *place_of_amount(number, settings.table_sectors),
            exactly(float(f"{own['amounts'][number] * settings.unit:.15g}")),
        )
        for number in np.flatnonzero(own["amounts"]).tolist()
    ]
    title, how = "Each amount is moved by a secret factor within 0.5%", "moved by up to 0.5%"
    if settings.blurred:
        title, how = "Each link was multiplied by secret factors of both its firms", "blurred by secret factors"
    gist = f"{len(amounts):,} amounts of trade by sector, each {how}"
    return Listing(f"The table. {title}", (*_PLACE, "amount"), list(amounts), gist)


def _cell_counts(own: Figures, settings: MaskedSettings) -> Listing:
    clients, partners = own["cell_clients"], own["cell_partners"]
    cells = [
        (*place_of_amount(cell, settings.table_sectors), int(clients[cell]), bool(partners[cell]))
        for cell in np.flatnonzero(clients + partners).tolist()
    ]
    columns = f"clients, up to {CountedCells(settings).cap}", f"has {settings.rules.min_counterparties} counterparties"
    gist = f"clients counted in {len(cells):,} cells of trade by sector, exactly: a count can be 1"
    return Listing("Clients in each cell of the table", (*_PLACE, *columns), list(cells), gist)


def summary_listings(own: Figures, settings: MaskedSettings, sent: Mask) -> Iterator[Listing]:
    """`sent` says which sums of powers the study asks for."""
    layers = *settings.layers, SMALL_LAYERS
    names = settings.table_sectors
    sizes = dict(zip(SIDES, size_names(settings), strict=True))
    for side, powers, places in zip(SIDES, own["powers"].tolist(), sent.tolist(), strict=True):
        rows = [
            (layer, *(value if is_sent else "" for value, is_sent in zip(row, its, strict=True)))
            for layer, row, its in zip(layers, powers, places, strict=True)
            if row[0]
        ]
        title = f"Sums of powers of b, where 2^b is the power of two nearest to a client's {sizes[side]}"
        gist = f"the spread of clients' {sizes[side]} in {len(rows):,} layers, from rounded sizes"
        yield Listing(title, ("layer", "clients", *(f"Σ b^{p}" for p in range(1, 7))), list(rows), gist)
    if settings.fitness == "links":
        counted = zip(layers, own["suppliers"].tolist(), strict=True)
        gist = "clients' suppliers, counted by layer"
        yield Listing("Clients' suppliers", ("layer", "suppliers"), [row for row in counted if row[1]], gist)
    yield (_cell_counts if settings.blurred else amount_listing)(own, settings)
    links = [(names[s], names[t]) for s, t in np.argwhere(own["coarse"]).tolist()]
    gist = f"which {len(links):,} pairs of sectors trade with each other"
    yield Listing("Sectors that trade with each other", _PLACE[1:], list(links), gist)


def listings(state: MaskedState, answer: ExchangeKey | VectorAnswer) -> Iterator[Listing]:
    if isinstance(answer, ExchangeKey):
        gist = "a public key for this study's masks, which holds no data"
        yield figures("A public key for this study's masks. It holds no data", {"key": answer.key}, gist)
        return
    own, sites = state.layout_of(state.round_of(answer)).unpack(answer.words), len(state.study.sites)
    title = f"These are the figures before masking. Only their sum over all {sites} members will be seen"
    title += ". Where no other member adds to a figure, that sum is this site's figure"
    yield figures(
        title,
        {
            "numbers in the answer": len(answer.words),
            "the first, which only shows whether the masks cancel": 1,
            "every figure not listed below": 0,
        },
    )
    if answer.round == COUNTS:
        yield from count_listings(own, state.settings)
        yield from cross_check_listings(own, state, answer.sender) if state.settings.blurred else ()
    elif answer.round == SUMMARY:
        yield from summary_listings(own, state.settings, state.layout(SUMMARY).words["powers"])
    elif answer.round == DENSITY:
        job = state.round_of(answer).job
        sums = [(f"{at:.6e}", exactly(total / 10)) for at, total in zip(job.deltas, own["sums"].tolist(), strict=True)]
        gist = "five sums of expected links over all clients, from rounded sizes"
        title = (
            "Expected links at five values of δ, from rounded sizes. Each is this site's part less an equal share "
            "of a public figure, so it can be negative. Only the sum over all members is a number of expected links"
        )
        yield Listing(title, ("δ", "part of the expected links"), list(sums), gist)
        if "amounts" in own:
            yield amount_listing(own, state.settings)
    elif isinstance(answer, MaskedReceipt):
        bins = zip(state.settings.degree_edges, *own["degrees"].reshape(4, -1).tolist(), strict=True)
        columns = (
            "partners, from",
            *(f"{kind} {who}" for who in ("buyers", "suppliers") for kind in ("observed", "expected")),
        )
        gist = "clients counted by their numbers of buyers and of suppliers"
        yield Listing("Clients by their number of partners", columns, [row for row in bins if any(row[1:])], gist)
        rest = {
            "the sum of the model's squared errors, up to 20% too high": int(own["residuals"][0]),
            "a digest of the files that stay here. It has no mask, and shows nothing of them": answer.outputs,
        }
        yield figures("Other figures", rest, "a measure of fit, and a digest of the files that stay at the site")
