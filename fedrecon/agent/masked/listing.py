"""A masked answer's figures as the site's operator sees them, before masking."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.drafting.drafts import Listing, exactly, figures
from fedrecon.agent.masked.names import PARTS, SMALL_LAYERS, place_of_amount, size_names
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.masked.cross_checks import MANY, MEASURES
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.messages import ExchangeKey, MaskedReceipt, VectorAnswer
from fedrecon.protocol.masked.state import COUNTS, DENSITY, SUMMARY, MaskedState
from fedrecon.protocol.masked.table_policy import CountedCells
from fedrecon.protocol.masked_settings import UNKNOWN, MaskedSettings

_PLACE = "part", "supplier's sector", "buyer's sector"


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


def _cross_checks(own: Figures, state: MaskedState, site: str) -> Iterator[Listing]:
    names, k, rows = state.study.names, state.settings.rules.min_firms, list[tuple[object, ...]]()
    for end, trade in enumerate(("sales to", "purchases from")):
        for other in sorted(set(names) - {site}):
            pair = (names.index(site), names.index(other))[:: 1 - 2 * end]
            few, many = own["few"][end][pair], own["many"][end][pair]
            links = f"under {k}, so the words are random" if few else f"{MANY * k} or more" if many else f"{k} or more"
            rows.append((f"{trade} {other}", links, *(int(words[pair]) for words in own["views"])))
    title = (
        "Trade with each other member's clients, as 1000 times the log of each measure, moved by up to 2%. "
        "That member adds its own view with the opposite sign, so the sum shows only how far the two differ"
    )
    gist = "this site's view of its trade with each other member, of which only the ratio to that member's view is seen"
    yield Listing(title, ("trade", "links", *(f"word for {name}" for name in MEASURES)), rows, gist)
    clients, weighted = int(own["clients"].sum()), int(own["several_banks"][0])
    share = {"percent of the blurred money": weighted // max(clients, 1), "times the site's clients": weighted}
    yield figures("Clients with several banks", dict(share), "the share of the money in clients with several banks")


def _amounts(own: Figures, settings: MaskedSettings) -> Listing:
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
    yield (_cell_counts if settings.blurred else _amounts)(own, settings)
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
    yield figures(title, {"masked words": len(answer.words), "check word": 1, "every figure not listed below": 0})
    if answer.round == COUNTS:
        yield from _counts(own, state.settings)
        yield from _cross_checks(own, state, answer.sender) if state.settings.blurred else ()
    elif answer.round == SUMMARY:
        yield from _summary(own, state)
    elif answer.round == DENSITY:
        job = state.round_of(answer).job
        sums = [(f"{at:.6e}", exactly(total / 10)) for at, total in zip(job.deltas, own["sums"].tolist(), strict=True)]
        gist = "five sums of expected links over all clients, from rounded sizes"
        title = (
            "Partial density sums, from rounded sizes. Each is this site's part less an equal share of a public "
            "figure, so it can be negative. Only the sum over all members is a number of expected links"
        )
        yield Listing(title, ("δ", "part of the expected links"), list(sums), gist)
        if "amounts" in own:
            yield _amounts(own, state.settings)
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
