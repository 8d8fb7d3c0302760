"""Every number of an answer, as tables for someone who does not read JSON."""

from collections.abc import Iterator
from dataclasses import dataclass

from fedrecon.agent.agent import Agent
from fedrecon.agent.approval import find_release, why_held
from fedrecon.agent.ledger import Release
from fedrecon.errors import InputError
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.messages import SIDES, Amount, Density, Message, Node, Receipt, Summary
from fedrecon.protocol.state import State

WITHHELD = "withheld"


@dataclass(frozen=True)
class Section:
    title: str
    columns: tuple[str, ...]
    rows: list[tuple[object, ...]]


def _number(value: float | None) -> str:
    """Exactly as it leaves, with no second rounding."""
    if value is None:
        return WITHHELD
    return f"{value:,.0f}" if value == int(value) and abs(value) < 1e15 else f"{value:,}"


def _amount(amount: Amount | None) -> tuple[int | None, str]:
    return (None, WITHHELD) if amount is None else (amount.firms, _number(amount.value))


def _figures(title: str, figures: dict[str, object]) -> Section:
    return Section(title, ("figure", "value"), list(figures.items()))


def _summary(summary: Summary) -> Iterator[Section]:
    links = summary.links
    yield _figures(
        "The site as a whole",
        {
            "clients": _number(summary.firms),
            "links between its clients": _number(links.within),
            **{f"links from its clients to those of {site}": _number(count) for site, count in links.sold.items()},
            **{f"links to its clients from those of {site}": _number(count) for site, count in links.bought.items()},
            "δ within the site": _number(summary.within_delta),
            **{f"layers whose {side} are withheld": _number(summary.classes(side).withheld) for side in SIDES},
        },
    )
    yield Section("Groups of clients", ("group", "clients"), [(group.name, group.firms) for group in summary.groups])
    for side in SIDES:
        rows: list[tuple[object, ...]] = []
        for group in summary.groups:
            flows = group.side(side)
            parts = {"total": flows.total, **{f"in layer {layer}": cell for layer, cell in flows.cells.items()}}
            parts |= {"in all other layers": flows.rest, "with the rest of the world": flows.row}
            rows += [(group.name, part, *_amount(amount)) for part, amount in parts.items()]
        yield Section(f"Each group's {side}", ("group", "part", "clients behind it", "amount"), rows)
        yield Section(
            f"Size classes of {side}, largest first",
            ("layer", "clients", "mean amount"),
            [
                (layer, c.firms, _number(c.mean))
                for layer, classes in summary.classes(side).layers.items()
                for c in classes
            ],
        )


def _label(node: Node) -> str:
    return "the rest of the world" if node.site is None else f"{node.site} {node.group or '(sector unknown)'}"


def _density(state: State, density: Density) -> Iterator[Section]:
    deltas = next(done.job.deltas for done in state.rounds if state.digests[len(done.job.history)] == density.job)
    yield Section(
        "Expected links, summed over all clients",
        ("at δ (from the job)", "sum"),
        [(delta, _number(total)) for delta, total in zip(deltas, density.sums, strict=True)],
    )
    yield _figures(
        "Observed links",
        {
            "to be matched": _number(density.links),
            "of those, stood in for": _number(density.stood_in),
            "is that count complete?": density.stood_in_complete,
        },
    )
    nodes, rows = state.nodes(), list[tuple[object, ...]]()
    for group, buyers, suppliers in zip(
        state.summaries[density.sender].groups, density.sells_to, density.buys_from, strict=True
    ):
        for verb, others in (("sells to", buyers), ("buys from", suppliers)):
            rows += [(group.name, verb, _label(nodes[other])) for other in others]
    yield Section("Which groups trade, with no amount or count", ("own group", "trade", "with"), rows)


def _receipt(receipt: Receipt) -> Iterator[Section]:
    yield _figures(
        "The site's outputs, which stay here",
        {
            "salted digest of the files": receipt.outputs,
            **{f"links in sample {k}": _number(count) for k, count in enumerate(receipt.sample_links, start=1)},
            "coarse links skipped": _number(receipt.skipped_blocks),
            "sum of squared degree residuals, rounded up": _number(receipt.squared_residuals),
            "KS distance of out-degrees": _number(receipt.out_degrees.ks),
            "KS distance of in-degrees": _number(receipt.in_degrees.ks),
        },
    )
    for what, bins in (("buyers", receipt.out_degrees), ("suppliers", receipt.in_degrees)):
        rows = list(zip(bins.edges, bins.observed, bins.reconstructed, strict=True))
        yield Section(f"Clients by their number of {what}", ("from", "observed", "reconstructed"), list(rows))


def _sections(state: State, answer: Message) -> Iterator[Section]:
    """`state` is that of the answer's job, or any later one."""
    match answer:
        case Summary():
            yield from _summary(answer)
        case Density():
            yield from _density(state, answer)
        case Receipt():
            yield from _receipt(answer)


@dataclass(frozen=True)
class Preview:
    release: Release
    standing: str
    payload: bytes
    sections: list[Section]


def preview_of(agent: Agent, job: bytes | None, *, study: str | None, digest: str | None, fresh: bool) -> Preview:
    """The answer with a digest; else that to a job, prepared now if need be; else that to the site's latest job."""
    release: Release | None
    if digest is not None:
        release = find_release(agent.folder, digest)
        state = agent.accept(agent.last_job(release.study))
    else:
        state, release = agent.prepare(job or agent.last_job(study), fresh=fresh)
    if release is None:
        raise InputError(
            "is over for this site, so nothing more will leave",
            place=f"study {state.study.study}",
            remedy="See what left with `fedrecon agent ledger`, and any of it with --digest.",
        )
    if release.released_at:
        standing = f"released at {release.released_at}"
    elif reason := why_held(agent.folder, release):
        standing = f"not released; waits for `fedrecon agent approve`, as {reason}"
    else:
        standing = "not released; leaves with the next `fedrecon agent run` or `respond`"
    entry = Entry.from_bytes(release.envelope)
    return Preview(release, standing, entry.envelope.payload, list(_sections(state, entry.message)))
