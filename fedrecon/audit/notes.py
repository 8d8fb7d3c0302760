"""What an auditor should know about a transcript, though an honest study can show it too."""

from collections.abc import Iterator

from fedrecon.protocol.messages import Closing
from fedrecon.protocol.state import State
from fedrecon.protocol.wording import NO_DELTA

NOT_FROM_OUTSIDE = (
    "Only a site's own audit can check dominance, the number of counterparties, the firms behind a coarse link, "
    "the amounts left by subtraction, and that its figures follow from its payments."
)


def state_notes(state: State) -> Iterator[str]:
    for site in state.dropped:
        yield f"The coordinator dropped {site}. Only {site}'s own audit can show whether it had answered."
    if isinstance(state.end, Closing) and state.end.result.no_delta:
        yield f"The study closed with no δ. {NO_DELTA[state.end.result.no_delta]}"
