"""What a reader can tell from the sites' summaries, beyond what they state."""

from collections import Counter
from collections.abc import Sequence

from fedrecon.protocol.hierarchy import group_of
from fedrecon.protocol.messages import SideName, Summary
from fedrecon.protocol.settings import Settings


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
