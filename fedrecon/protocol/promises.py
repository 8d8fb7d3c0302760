"""What each kind of study promises about the firms behind its figures, in words.

Every page, preview and message takes these from the study's settings, so that none states a promise of another kind.
"""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["open", "masked", "blurred"]
NO_GUARANTEE = "No mathematical bound limits what a reader can infer about one firm: this is not differential privacy."


@dataclass(frozen=True)
class Promises:
    kind: Kind
    seen: str
    """What members see of each other."""
    rules: str
    """What protects an amount, in one line."""
    amounts: str
    """The same in full, for a report."""
    flows: str
    """How to read an amount of the table."""
    shares: str
    """How to read a sector's share of purchases from outside."""
    gives_up: tuple[str, ...] = ()
    """What a site must be told, and agree to, before it joins."""


def _safe_amounts(clients: int, counterparties: int, dominance: float, verb: str) -> tuple[str, str]:
    share = f"{100 * dominance:g}%"
    return (
        f"an amount needs {clients} clients and {counterparties} counterparties, and "
        f"its top two firms hold at most {share}",
        f"Every amount that a site {verb} covers at least {clients:,} clients and {counterparties:,} of the firms that "
        f"they trade with, and no two firms hold over {share} of it.",
    )


_LOWER_BOUND = "A bank adds its part of a flow only if enough firms stand behind it, so each is a lower bound."
_SUMS_ONLY = "its transcript shows only sums over all sites. A sum that just one site adds to is that site's figure."


def of_open_study(clients: int, counterparties: int, dominance: float) -> Promises:
    brief, full = _safe_amounts(clients, counterparties, dominance, "releases")
    return Promises(
        kind="open",
        seen="The study is open: its transcript shows each site's aggregates.",
        rules=brief,
        amounts=f"{full} For a size class, the mean of some clients of like size, the firms that they trade with are "
        "judged on the whole layer: all trade in one sector's goods. Sites merge and withhold, and never falsify.",
        flows=_LOWER_BOUND,
        shares="A row covers only the banks that released the sector under that code, and its part from outside.",
    )


def of_masked_study(clients: int, counterparties: int, dominance: float) -> Promises:
    brief, full = _safe_amounts(clients, counterparties, dominance, "adds")
    return Promises(
        kind="masked",
        seen=f"The study is masked: {_SUMS_ONLY}",
        rules=brief,
        amounts=f"{full} Each site moves its amounts by up to 0.5% before it adds them. "
        "Counts of clients are exact, and can be small.",
        flows=_LOWER_BOUND,
        shares="Flows that a firm or two dominate are not counted, and can move a share far.",
    )


def of_blurred_study(clients: int, counterparties: int) -> Promises:
    return Promises(
        kind="blurred",
        seen=f"The study is blurred and masked: {_SUMS_ONLY}",
        rules=f"each payment is multiplied by secret factors of both its firms. An amount with under {clients} "
        f"clients, or under {counterparties} counterparties at each bank, is shown only in a total",
        amounts="Before a site adds up its payments, it multiplies each by secret random factors of the two firms. "
        "The factors of many similar firms average out. An amount that one firm dominates is off by that firm's "
        f"factor, about 10% in the median. A cell is shown only if it has {clients:,} clients in the whole federation, "
        f"and {counterparties:,} counterparties at one site. Other cells are added up, and such a sum can have "
        "fewer firms. Counts of clients are not blurred, and can be 1.",
        flows="Each amount is blurred, and can be too high or too low. One that a single firm dominates is about 10% "
        "off in the median, and now and then 30% or more.",
        shares="The amounts are blurred, so a share can be several points off.",
        gives_up=(
            "One firm can hold nearly all of an amount. Only the blur then protects it: a reader of one study can "
            "estimate its trade with a typical error of 10%, and may see its number of customers.",
            "That error falls to about 3% for a member that sees part of the firm's trade, and for a reader of many "
            "periods' studies. It is about 3% for every reader if the firm's partners are spread over very many banks, "
            "or if the firm dominates several small amounts.",
            "No rule limits one firm's share of an amount. A bank cannot hold back amounts of trade by making its own "
            "rules stricter.",
            "Counts of clients by pair of sectors are not blurred, and can be 1. Amounts with few firms are shown "
            "only in a total for each buying sector, but that total can still be a single firm's.",
            "A member that lies can make any amount appear, even the trade of a single pair of firms.",
            "For each pair of banks, everyone sees how far their figures for the trade between them differ. Everyone "
            f"also sees whether that trade has under {clients} links, or {3 * clients} or more.",
            "Whoever learns a firm's true total once can take part of its blur off later studies. An earlier study of "
            "the same payments without blur gives such totals.",
            NO_GUARANTEE,
        ),
    )
