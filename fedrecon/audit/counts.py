"""Whether the two sites at the ends of the same links agree on how many there are."""

from collections.abc import Iterator

from fedrecon.protocol.messages import Summary
from fedrecon.protocol.result import disagreements
from fedrecon.protocol.state import State


def count_faults(state: State) -> Iterator[tuple[Summary, str]]:
    """Each disagreement, at the summary of the site that is out of line; failing that, at the buyer's site's."""
    sites = state.fine_grain.sites if state.fine_grain else state.active
    pairs = list(disagreements(state, tuple(site for site in sites if site in state.summaries)))
    common = sorted(set.intersection(*map(set, pairs))) if pairs else []
    if len(common) == 1:
        who = f"{common[0]} is out of line: it disagrees with several sites, and no others disagree"
    elif common:
        who = f"The transcript cannot tell whether {common[0]} or {common[1]} is out of line"
    else:
        who = "No single site explains all of the differences"
    for supplier, buyer in pairs:
        sold, bought = state.summaries[supplier].links.sold[buyer], state.summaries[buyer].links.bought[supplier]
        yield (
            state.summaries[common[0] if len(common) == 1 else buyer],
            f"{supplier} counts {sold:,} links to {buyer}, and {buyer} counts {bought:,}. {who}. "
            "The cause may be another period, or a gap in a list of the other's firms",
        )
