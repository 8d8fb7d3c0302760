"""Each site's groups: their clients, and the totals that were released."""

from collections.abc import Iterator

from fedrecon.auditor.figures import SectorPart
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.open.state import OpenState


def sector_parts(state: OpenState) -> Iterator[SectorPart]:
    for site, summary in state.summaries.items():
        for group in summary.groups:
            yield SectorPart(group.name, "clients", site, group.firms)
            for side in SIDES:
                if total := group.side(side).total:
                    yield SectorPart(group.name, side, site, total.value)
