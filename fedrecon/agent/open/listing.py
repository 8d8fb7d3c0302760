"""Every number of protocol 1's answers, as tables."""

from collections.abc import Iterator

from fedrecon.agent.drafting.drafts import WITHHELD, Listing, exactly, figures
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.open.messages import Amount, Density, Node, Receipt, Summary
from fedrecon.protocol.open.state import OpenState


def _amount(amount: Amount | None) -> tuple[int | None, str]:
    return (None, WITHHELD) if amount is None else (amount.firms, exactly(amount.value))


def _summary(summary: Summary) -> Iterator[Listing]:
    links = summary.links
    yield figures(
        "The site as a whole",
        {
            "clients": exactly(summary.firms),
            "links between its clients": exactly(links.within),
            **{f"links from its clients to those of {site}": exactly(count) for site, count in links.sold.items()},
            **{f"links to its clients from those of {site}": exactly(count) for site, count in links.bought.items()},
            "δ within the site": exactly(summary.within_delta),
            **{f"layers whose {side} are withheld": exactly(summary.classes(side).withheld) for side in SIDES},
        },
        "counts of clients and of links, and the site's own δ",
    )
    yield Listing("Groups of clients", ("group", "clients"), [(group.name, group.firms) for group in summary.groups])
    for side in SIDES:
        rows: list[tuple[object, ...]] = []
        for group in summary.groups:
            flows = group.side(side)
            parts = {"total": flows.total, **{f"in layer {layer}": cell for layer, cell in flows.cells.items()}}
            parts |= {"in all other layers": flows.rest, "with the rest of the world": flows.row}
            rows += [(group.name, part, *_amount(amount)) for part, amount in parts.items()]
        amounts, classes = sum(row[2] is not None for row in rows), sum(map(len, summary.classes(side).layers.values()))
        gist = f"{side}: {amounts:,} sums by sector, {classes:,} means of firms of like size"
        yield Listing(f"Each group's {side}", ("group", "part", "clients behind it", "amount"), rows, gist)
        yield Listing(
            f"Size classes of {side}, largest first",
            ("layer", "clients", "mean amount"),
            [(layer, c.firms, exactly(c.mean)) for layer, its in summary.classes(side).layers.items() for c in its],
        )


def _label(node: Node) -> str:
    return "the rest of the world" if node.site is None else f"{node.site} {node.group or '(sector unknown)'}"


def _density(state: OpenState, density: Density) -> Iterator[Listing]:
    deltas = next(
        done.job.deltas for done in state.density_rounds if state.digests[len(done.job.history)] == density.job
    )
    yield Listing(
        "Expected links, summed over all clients",
        ("at δ (from the job)", "sum"),
        [(delta, exactly(total)) for delta, total in zip(deltas, density.sums, strict=True)],
        "five sums of expected links, each over all clients",
    )
    yield figures(
        "Observed links",
        {
            "to be matched": exactly(density.links),
            "of those, stood in for": exactly(density.stood_in),
            "is that count complete?": density.stood_in_complete,
        },
        "two counts of observed links",
    )
    nodes, rows = state.nodes(), list[tuple[object, ...]]()
    for group, buyers, suppliers in zip(
        state.summaries[density.sender].groups, density.sells_to, density.buys_from, strict=True
    ):
        for verb, others in (("sells to", buyers), ("buys from", suppliers)):
            rows += [(group.name, verb, _label(nodes[other])) for other in others]
    gist = f"{len(rows):,} statements that two groups of sectors trade, with no amount"
    yield Listing("Which groups trade, with no amount or count", ("own group", "trade", "with"), rows, gist)


def _receipt(receipt: Receipt) -> Iterator[Listing]:
    yield figures(
        "The site's outputs, which stay here",
        {
            "salted digest of the files": receipt.outputs,
            **{f"links in sample {k}": exactly(count) for k, count in enumerate(receipt.sample_links, start=1)},
            "coarse links skipped": exactly(receipt.skipped_blocks),
            "sum of squared degree residuals, rounded up": exactly(receipt.squared_residuals),
            "KS distance of out-degrees": exactly(receipt.out_degrees.ks),
            "KS distance of in-degrees": exactly(receipt.in_degrees.ks),
        },
        "a digest of the site's outputs, their numbers of links, and measures of fit",
    )
    for what, bins in (("buyers", receipt.out_degrees), ("suppliers", receipt.in_degrees)):
        rows = list(zip(bins.edges, bins.observed, bins.reconstructed, strict=True))
        gist = f"clients counted by their number of {what}, in {len(rows)} bins"
        yield Listing(f"Clients by their number of {what}", ("from", "observed", "reconstructed"), list(rows), gist)


def listings(state: OpenState, answer: Summary | Density | Receipt) -> Iterator[Listing]:
    if isinstance(answer, Summary):
        return _summary(answer)
    return _density(state, answer) if isinstance(answer, Density) else _receipt(answer)
