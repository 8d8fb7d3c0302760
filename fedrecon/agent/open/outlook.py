"""What will leave a site in each round of an open study, worked out before anything has left."""

from fedrecon.agent.drafting.drafts import Listing, RoundOutlook
from fedrecon.agent.open.drafts import OpenDrafts
from fedrecon.protocol.open.state import OpenState


def outlook(drafts: OpenDrafts, state: OpenState, first_answer: list[Listing]) -> list[RoundOutlook]:
    """`first_answer` lists the answer of round 1, which is prepared already and holds all the amounts of money."""
    summary = [f"{one.gist[0].upper()}{one.gist[1:]}." for one in first_answer if one.gist and one.rows]
    density = [
        "Five sums over all clients: the links that the model expects them to have, at five values of its parameter. "
        "They are worked out from sizes that are rounded to powers of two. They can be asked for again, twice at most.",
        "Two counts of observed links.",
        "Which of this bank's groups of sectors trade with which groups of the other members, with no amount.",
    ]
    receipt = [
        "How many clients have how many buyers and suppliers, both as observed and as the model has them.",
        "Measures of the model's errors in those numbers, and how many links each drawn network has.",
        "A digest of the files that stay at the bank, which shows nothing of their content.",
    ]
    return [
        RoundOutlook(1, "summary", summary, first_answer),
        RoundOutlook(2, "density", density, [], "These figures depend on the other members' answers."),
        RoundOutlook(3, "fine_grain", receipt, [], "These figures depend on the study's result."),
    ]
