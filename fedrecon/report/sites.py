"""What each site released, and how much its disclosure control merged or withheld."""

from collections.abc import Sequence
from dataclasses import dataclass

from fedrecon.protocol.hierarchy import lineage
from fedrecon.protocol.messages import OTHER, SIDES, Summary
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.state import State
from fedrecon.report.bars import paired, stacked
from fedrecon.report.plot import Plot
from fedrecon.twin.released import row_share


@dataclass(frozen=True)
class SiteRow:
    name: str
    fingerprint: str
    standing: str
    firms: int | None
    groups: int | None
    links: int | None
    """Those that its clients supply to clients of the sites in the fit."""


def site_rows(state: State) -> list[SiteRow]:
    fit = state.fine_grain.sites if state.fine_grain else state.active

    def row(name: str, fingerprint: str) -> SiteRow:
        standing = "dropped" if name in state.dropped else "awaited" if name in state.waiting_for else ""
        if (summary := state.summaries.get(name)) is None:
            return SiteRow(name, fingerprint, standing, None, None, None)
        counts = state.sold_to(name, fit) if name in fit else {}
        links = sum(counts.values()) if counts else None
        return SiteRow(name, fingerprint, standing, summary.firms, len(summary.groups), links)

    return [row(site.name, site.fingerprint) for site in state.study.sites]


def _ancestors(summaries: Sequence[Summary], settings: Settings) -> set[str]:
    """The codes that are above some other code in the transcript. No message says which groups are merged."""
    codes = {group.name for summary in summaries for group in summary.groups}
    codes |= {name for summary in summaries for side in SIDES for name in summary.classes(side).layers}
    return {above for code in codes for above in lineage(code, settings.classification)[1:-1]}


def row_plot(summaries: Sequence[Summary]) -> Plot:
    return paired(
        "row",
        "Trade with the rest of the world",
        "ROW is everyone who is no member's client. The shares cover the groups that released both a total and its "
        "ROW part. These flows count toward firms' sizes, but their links are not in the fit.",
        [summary.sender for summary in summaries],
        {side: [row_share([summary], side) for summary in summaries] for side in SIDES},
        "share of the money traded with ROW",
    )


def _groups_plot(summaries: Sequence[Summary], settings: Settings) -> Plot:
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
    return stacked("groups", "Groups", caption, [summary.sender for summary in summaries], parts, "share of clients")


def disclosure_plots(summaries: Sequence[Summary], settings: Settings) -> list[Plot]:
    names, plots = [summary.sender for summary in summaries], [_groups_plot(summaries, settings)]
    flows = [[(group.firms, group.side(side)) for group in summary.groups for side in SIDES] for summary in summaries]
    totals = {
        "with ROW part": [sum(firms for firms, flow in site if flow.total and flow.row) for site in flows],
        "total only": [sum(firms for firms, flow in site if flow.total and not flow.row) for site in flows],
        "withheld": [sum(firms for firms, flow in site if not flow.total) for site in flows],
    }
    caption = "Groups' totals of sales and of purchases, each weighted by its group's clients."
    plots.append(stacked("totals", "Groups' totals", caption, names, totals, "share of clients"))
    for side in SIDES:
        tables = [summary.classes(side) for summary in summaries]
        parts = {
            "several classes": [sum(len(classes) > 1 for classes in table.layers.values()) for table in tables],
            "one class": [sum(len(classes) == 1 for classes in table.layers.values()) for table in tables],
            "withheld": [table.withheld for table in tables],
        }
        caption = f"{sum(parts['withheld']):,} of the sites' {sum(map(sum, parts.values())):,} layers were withheld."
        plots.append(stacked(f"{side}-classes", f"Size classes of {side}", caption, names, parts, "share of layers"))
    return plots
