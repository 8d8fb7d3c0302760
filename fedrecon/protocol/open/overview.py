"""What a reader can tell from protocol 1's messages, beyond what they state."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.open.messages import Summary
from fedrecon.protocol.open.state import OpenState, added_sums
from fedrecon.protocol.overview import Buying, DensityCurve, Histogram, Overview, Shares, SiteRow
from fedrecon.protocol.settings import OTHER, Settings, group_of, lineage
from fedrecon.protocol.unlike_codes import unlike_codes


def layers_are_sectors(summaries: Sequence[Summary], settings: Settings) -> bool:
    """Whether each firm can be taken to sell in its own sector only. No message says if the data had products."""
    for summary in summaries:
        groups = {group.name: group for group in summary.groups}
        sellers: Counter[str | None] = Counter()
        for name, classes in summary.sales.layers.items():
            sellers[group_of(name, groups, settings.classification)] += sum(firms for firms, _ in classes)
        if any(name not in groups or count > groups[name].firms for name, count in sellers.items()):
            return False
        for name, group in groups.items():
            if any(group_of(layer, groups, settings.classification) != name for layer in group.sales.cells):
                return False
    return settings.striped


def row_share(summaries: Sequence[Summary], side: SideName) -> float | None:
    """The share traded with ROW, over the groups that released both their total and its ROW part."""
    flows = [group.side(side) for summary in summaries for group in summary.groups]
    parts = [(flow.row.value, flow.total.value) for flow in flows if flow.row and flow.total and flow.total.value]
    return min(sum(row for row, _ in parts) / sum(total for _, total in parts), 1.0) if parts else None


def _buying(summaries: Sequence[Summary]) -> dict[str, Buying]:
    found = defaultdict[str, Buying](lambda: Buying(0.0, 0.0))
    for group in (group for summary in summaries for group in summary.groups):
        if (total := group.purchases.total) and (row := group.purchases.row) and total.value:
            found[group.name] = Buying(found[group.name].total + total.value, found[group.name].row + row.value)
    return dict(found)


def _in_cells(summaries: Sequence[Summary]) -> float | None:
    flows = [group.purchases for summary in summaries for group in summary.groups]
    cells = sum(cell.value for flow in flows for cell in flow.cells.values())
    return cells / (cells + sum(flow.rest.value for flow in flows if flow.rest)) if cells else None


def _buyers_by_layer(summary: Summary) -> dict[str, float]:
    return {name: sum(firms for firms, _ in classes) for name, classes in summary.purchases.layers.items()}


def _ancestors(summaries: Sequence[Summary], settings: Settings) -> set[str]:
    """The codes that are above some other code in the transcript. No message says which groups are merged."""
    codes = {group.name for summary in summaries for group in summary.groups}
    codes |= {name for summary in summaries for side in SIDES for name in summary.classes(side).layers}
    return {above for code in codes for above in lineage(code, settings.classification)[1:-1]}


def _row_shares(summaries: Sequence[Summary]) -> Shares:
    return Shares(
        "row",
        "Trade with the rest of the world",
        "The rest of the world (ROW) is every firm that is no member's client. The shares cover the groups "
        "that released both a total and its ROW part. These flows count toward firms' sizes, but their links "
        "are not in the fit.",
        [summary.sender for summary in summaries],
        {side: [row_share([summary], side) for summary in summaries] for side in SIDES},
        "share of the money traded with ROW",
    )


def _merged(summaries: Sequence[Summary], settings: Settings) -> Shares:
    merged = _ancestors(summaries, settings)
    parts = {kind: [0.0] * len(summaries) for kind in ("own sector", "merged", "in 'other'")}
    for number, summary in enumerate(summaries):
        for group in summary.groups:
            kind = "in 'other'" if group.name == OTHER else "merged" if group.name in merged else "own sector"
            parts[kind][number] += group.firms
    caption = (
        "A sector with too few firms, or a dominant one, merges up its code and at last into 'other'. "
        "A group counts as merged here if the transcript has a code below its own, so that share is an estimate."
    )
    return Shares("groups", "Groups", caption, [summary.sender for summary in summaries], parts, "share of clients")


def _withheld(summaries: Sequence[Summary], settings: Settings) -> list[Shares]:
    names, shares = [summary.sender for summary in summaries], [_merged(summaries, settings)]
    flows = [[(group.firms, group.side(side)) for group in summary.groups for side in SIDES] for summary in summaries]
    totals = {
        "with ROW part": [sum(firms for firms, flow in site if flow.total and flow.row) for site in flows],
        "total only": [sum(firms for firms, flow in site if flow.total and not flow.row) for site in flows],
        "withheld": [sum(firms for firms, flow in site if not flow.total) for site in flows],
    }
    caption = "Groups' totals of sales and of purchases, each weighted by its group's clients."
    shares.append(Shares("totals", "Groups' totals", caption, names, totals, "share of clients"))
    for side in SIDES:
        tables = [summary.classes(side) for summary in summaries]
        parts = {
            "several classes": [sum(len(classes) > 1 for classes in table.layers.values()) for table in tables],
            "one class": [sum(len(classes) == 1 for classes in table.layers.values()) for table in tables],
            "withheld": [table.withheld for table in tables],
        }
        caption = f"{sum(parts['withheld']):,} of the sites' {sum(map(sum, parts.values())):,} layers were withheld."
        shares.append(Shares(f"{side}-classes", f"Size classes of {side}", caption, names, parts, "share of layers"))
    return shares


def _site_row(state: OpenState, summary: Summary) -> SiteRow:
    fit = state.fine_grain.sites if state.fine_grain else state.active
    counts = state.sold_to(summary.sender, fit) if summary.sender in fit else {}
    return SiteRow(summary.firms, len(summary.groups), sum(counts.values()) if counts else None)


def _density(state: OpenState) -> DensityCurve | None:
    for number, done in reversed(list(enumerate(state.density_rounds, start=1))):
        if done.complete:
            return DensityCurve(number, done.job.deltas, added_sums(done), sum(a.links for a in done.answers.values()))
    return None


def overview_of(state: OpenState) -> Overview:
    summaries, settings = [state.summaries[name] for name in sorted(state.summaries)], state.study.settings
    groups, job = [group for summary in summaries for group in summary.groups], state.fine_grain
    return Overview(
        sites={summary.sender: _site_row(state, summary) for summary in summaries},
        density=_density(state),
        row_shares=_row_shares(summaries) if summaries else None,
        degrees={
            name: (Histogram(**dict(receipt.out_degrees)), Histogram(**dict(receipt.in_degrees)))
            for name, receipt in sorted(state.receipts.items())
        },
        sectors=[node.group for node in job.nodes] if job else (),
        supplies=job.supplies if job else (),
        purchases=[
            (layer, group.name, cell.value) for group in groups for layer, cell in group.purchases.cells.items()
        ],
        layers_are_sectors=layers_are_sectors(summaries, settings),
        withheld=_withheld(summaries, settings) if summaries else (),
        by_supplier=settings.striped,
        buying=_buying(summaries),
        outside=row_share(summaries, "purchases"),
        warnings=list(unlike_codes({summary.sender: _buyers_by_layer(summary) for summary in summaries}, settings)),
        in_cells=_in_cells(summaries) if settings.striped else None,
    )
