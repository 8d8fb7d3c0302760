"""Who can learn what from a study, and the limits of its protection, for the page that a bank signs."""

from fedrecon.protocol.promises import NO_GUARANTEE, Kind
from fedrecon.protocol.settings import Settings

_ANYONE = "the coordinator, each member, and whoever is given the study's messages"
_LIAR = (
    "It can spoil the result, or stop the study. It can also find how many of this bank's clients are near each power "
    "of two in size, and so place the largest within a factor of two. It gets no name, but may guess one."
)
_OUTSIDER = (
    "It sees when this bank calls the coordinator, and how many bytes it sends. Files that are carried by hand are "
    "signed but not encrypted, so whoever holds one can read as much as the coordinator."
)
_SECOND_STUDY = (
    "Two studies on the same payments can be subtracted. The agent holds an answer whose amounts, or sums of "
    "sizes, differ from an earlier study's by only a few firms. It does not compare the counts of clients, links or "
    "partners, and it knows only the studies in its own folder."
)
_NOT_PRIVATE = "Someone who knows most of the firms behind a figure learns about the others."
_LIMITS: dict[Kind, tuple[str, ...]] = {
    "blurred": (),  # its promises have them, as `join` must show them too
    "masked": (
        "An amount can be this bank's alone. It then still meets the rules.",
        "Counts of clients are exact, and can be 1. This bank's part of a sum of sizes can be a single client.",
        "If one firm supplies or buys nearly all of one kind of goods, a reader can estimate its trade with "
        "an error of about 10%, and sees its number of partners.",
        "The banks do not check each other's data, so one bank's wrong unit or period can spoil the result unseen.",
        NO_GUARANTEE,
    ),
    "open": (
        "A competitor can read the turnover of this bank's clients by sector, to 0.1%.",
        "Counts of clients are exact. That something was withheld suggests that a firm or two dominate it.",
        "Where all clients with one kind of goods form one size class, a reader can guess the two largest roughly.",
        NO_GUARANTEE,
    ),
}


def who_learns_what(settings: Settings, members: int) -> dict[str, str]:
    if not settings.masked:
        return {
            _ANYONE: "They read every figure on this page that leaves, as this bank's, and the result.",
            "another member": "It can also take off the flows between its own clients and this bank's. "
            "The rules allow for that, but not for two members that pool their flows.",
            "a member that lies": _LIAR,
            "someone who listens in": _OUTSIDER,
        }
    unmask = "and so read this bank's figures without their masks."
    the_other = {"the other member": f"It can take off its own part, {unmask}"}
    others = {
        "another member": "It can take its own part off each sum. So it reads any figure to which only it and this "
        "bank add.",
        "all other members together": f"They can take off all their own parts, {unmask}",
    }
    return {
        _ANYONE: f"They read the sum of each figure over all {members} banks, and the result. "
        "Where no other bank adds to a figure, that sum is this bank's figure.",
        **(others if members > 2 else the_other),
        "a member that lies": f"{_LIAR} Nobody can tell which member it was.",
        "a coordinator that forges members' keys": "It could remove this bank's masks. "
        "Confirming the fingerprints on this page with their owners prevents that.",
        "someone who listens in": _OUTSIDER,
    }


def limits(settings: Settings) -> list[str]:
    promises = settings.promises()
    return [*promises.gives_up, *_LIMITS[promises.kind], _NOT_PRIVATE, _SECOND_STUDY]
