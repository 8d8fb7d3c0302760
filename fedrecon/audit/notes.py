"""What an auditor should know about a transcript, though an honest study can show it too."""

from collections.abc import Iterator

from fedrecon.protocol.messages import Closing
from fedrecon.protocol.result import disagreements
from fedrecon.protocol.state import State
from fedrecon.protocol.wording import NO_DELTA

NOT_FROM_OUTSIDE = (
    "Only a site's own audit can check dominance, the number of counterparties, the firms behind a coarse link, "
    "the amounts left by subtraction, and that its figures follow from its payments."
)


def _count_notes(state: State) -> Iterator[str]:
    pairs = list(disagreements(state, tuple(sorted(state.summaries))))
    for supplier, buyer in pairs:
        sold, bought = state.summaries[supplier].links.sold[buyer], state.summaries[buyer].links.bought[supplier]
        yield f"{supplier} counts {sold:,} links to {buyer}, and {buyer} counts {bought:,} from {supplier}."
    if not pairs:
        return
    common = sorted(set.intersection(*map(set, pairs)))
    if len(common) == 1:
        who = f"{common[0]} is out of line: it disagrees with several sites, and no others disagree."
    elif common:
        who = f"The transcript cannot tell whether {common[0]} or {common[1]} is out of line."
    else:
        who = "No single site explains all of these differences."
    yield f"{who} Honest sites differ too, if their periods or their lists of each other's firms do."


def state_notes(state: State) -> Iterator[str]:
    yield from _count_notes(state)
    for site in state.dropped:
        yield f"The coordinator dropped {site}. Only {site}'s own audit can show whether it had answered."
    if isinstance(state.end, Closing) and state.end.result.no_delta:
        yield f"The study closed with no δ. {NO_DELTA[state.end.result.no_delta]}"
