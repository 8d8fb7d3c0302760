"""From all that is known of a party to one firm, or to none."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Literal

from fedrecon.matching.names.matcher import Matcher
from fedrecon.progress import SILENT, Progress

CONFIDENCE = 0.8
"""The least for a match, by default. Two firms that fit alike share theirs, and so neither has over a half."""
BEYOND_DOUBT = 0.95
_LEAST_SUPPORT = 0.2
"""A firm loses confidence if less than this share of a party's spellings could be its name."""
_PERSONAL_WEIGHT = 8.0
"""How much more a spelling counts against a firm if it looks like a private person's."""


@dataclass(frozen=True)
class Choice:
    firm: int | None = None
    by: Literal["number", "name", "decision"] | None = None
    candidates: Sequence[tuple[int, float]] = ()
    """Firms with their confidence, the best first."""
    doubtful: bool = False
    personal: bool = False


class Spellings:
    """The candidates of every spelling, each looked up once."""

    def __init__(self, matcher: Matcher, names: Sequence[str], progress: Progress = SILENT) -> None:
        self._row = {name: row for row, name in enumerate(names)}
        self._found = matcher.candidates(names, progress)

    def choose(self, names: Mapping[str, int], least: float, absent: int | None = None) -> Choice:
        """The firm that a party's names point to, each given with its rows. `absent` is taken out of the register."""
        best: dict[int, float] = {}
        support: dict[int, float] = {}
        votes: dict[int, float] = {}
        total, personal = 0.0, False
        for name, rows in sorted(names.items()):
            row = self._row[name]
            pairs = zip(self._found.firm[row].tolist(), self._found.odds[row].tolist(), strict=True)
            odds = {firm: each for firm, each in pairs if each and firm != absent}
            weight, whole = 1.0 + math.log(rows), 1.0 + sum(odds.values())
            if self._found.personal[row] and whole < 2:
                weight, personal = weight * _PERSONAL_WEIGHT, True
            total += weight
            for firm, each in odds.items():
                best[firm], support[firm] = max(best.get(firm, 0.0), each / whole), support.get(firm, 0.0) + weight
                if each / whole >= CONFIDENCE:
                    votes[firm] = votes.get(firm, 0.0) + weight
        all_votes = sum(votes.values())
        for firm in best:
            if support[firm] < _LEAST_SUPPORT * total:
                best[firm] *= support[firm] / total / _LEAST_SUPPORT
            if votes:
                best[firm] *= votes[firm] / all_votes if firm in votes else 1.0 - CONFIDENCE
        ranked = sorted(best.items(), key=itemgetter(1), reverse=True)
        if ranked and ranked[0][1] >= least and (len(ranked) == 1 or ranked[1][1] < least):
            return Choice(ranked[0][0], "name", ranked, doubtful=ranked[0][1] < BEYOND_DOUBT)
        return Choice(candidates=ranked, personal=personal)


def with_numbers(named: Choice, firms: Collection[int]) -> Choice:
    """A number comes before a name. `firms` are those that a party's numbers point to; a name settles among several."""
    if not firms:
        return named
    if len(firms) > 1 and named.firm in firms:
        return named
    ranked = [(firm, 1.0 / len(firms)) for firm in sorted(firms)]
    ranked += [(firm, confidence) for firm, confidence in named.candidates if firm not in firms]
    if len(firms) > 1:
        return Choice(candidates=ranked)
    return Choice(ranked[0][0], "number", ranked, doubtful=named.firm not in (None, *firms))
