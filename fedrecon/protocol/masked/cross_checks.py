"""The sites of a blurred study check each other: trade between two banks is seen by both.

For each ordered pair of sites (A, B) there is a word for each of three *measures* of what A's clients supply to B's
clients: the links, the money, and the number of suppliers. A adds 1000 ln x, where x is the measure as it sees it. B
subtracts the same figure as it sees it. So the sum shows only the ratio of the two *views*. Any member can write into
any pair's word, so the site that is named here is a hint and no proof.

Two large banks trade about as much in one direction as in the other, so links and money do not show a bank that has
swapped payer and payee. The suppliers do, as a few firms supply many and most firms buy from several.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from fedrecon.model.arrays import Ints, Mask
from fedrecon.protocol.masked.layout import Figures
from fedrecon.protocol.masked.messages import CaveatV3

MEASURES = "links", "money", "suppliers"
STEPS = 1000
"""A word is a natural log, times this."""
MOVED_BY = 0.02
"""Each site first moves its view by a secret share, up to this. Otherwise one link's difference would show."""
MANY = 3
"""A site sees *few* links with another if they are under k, and *many* if they are at least this times k."""
WARN_ABOVE = 1.1
_WIDEST = 200 * STEPS
_MOVED_IN_ALL = 82
"""The most by which the secret shares and the rounding of four views can move their sum."""


def _in_steps(ratio: float) -> int:
    return round(STEPS * math.log(ratio))


def _pair_counts(pairs: Mask) -> Ints:
    """How many of the marked ordered pairs each site is in."""
    return np.asarray(pairs.sum(axis=0) + pairs.sum(axis=1))


@dataclass(frozen=True, eq=False)
class CrossChecks:
    names: tuple[str, ...]
    ratio: Ints
    """By measure, A and B: 1000 ln of A's view over B's. It is 0 where either sees few links."""
    compared: Mask
    """By A and B: neither sees few links."""
    blind: Mask
    """By viewer (A, then B), A and B: the viewer sees few links, and the other site sees many."""

    @classmethod
    def of(cls, names: tuple[str, ...], counts: Figures) -> "CrossChecks":
        few, many = counts["few"] > 0, counts["many"] > 0
        compared = ~few.any(axis=0) & ~np.eye(len(names), dtype=np.bool_)
        return cls(names, np.clip(counts["views"], -_WIDEST, _WIDEST) * compared, compared, few & many[::-1])

    def _differ(self, times: float) -> Mask:
        """By A and B: whether one view is over `times` the other, in any measure."""
        return np.asarray(np.abs(self.ratio).max(axis=0) > _in_steps(times))

    def must_close(self, agreement: float) -> bool:
        """Whether most of some site's pairs disagree by over `agreement`. Pairs with little trade do not count."""
        blind = self.blind.any(axis=0)
        disagreeing = _pair_counts(self._differ(agreement) | blind)
        judged = _pair_counts(self.compared | blind)
        return bool((2 * disagreeing > judged).any())

    def _named(self, sites: Mask | Ints) -> tuple[str, ...]:
        return tuple(np.array(self.names)[sites].tolist())

    def _blind_sites(self) -> Iterator[CaveatV3]:
        """Name the site that misses most others or is missed by most, set those pairs aside, and repeat."""
        as_supplier, as_buyer = self.blind
        misses = as_supplier | as_buyer.T  # by the site that sees no trade, and the site that it misses
        while misses.any():
            missing, missed = misses.sum(axis=1), misses.sum(axis=0)
            if missing.max() >= missed.max():
                site = int(missing.argmax())
                yield CaveatV3(code="sees_no_trade", sites=(self.names[site],), others=self._named(misses[site]))
                misses[site] = False
            else:
                site = int(missed.argmax())
                yield CaveatV3(code="is_not_seen", sites=(self.names[site],), others=self._named(misses[:, site]))
                misses[:, site] = False

    def _about(self, suspects: Ints, differ: Mask) -> CaveatV3:
        """The warning about one or two suspects.

        It has a figure for each measure: the median, over the first suspect's pairs that differ, of 1000 ln of that
        site's view over the other site's.
        """
        site = int(suspects[0])
        as_supplier, as_buyer = self.ratio[:, site], -self.ratio[:, :, site]  # by measure and other site
        ratios = np.concatenate([as_supplier[:, differ[site]], as_buyer[:, differ[:, site]]], axis=1)
        others = differ[site] | differ[:, site]
        # A site that has swapped payer and payee sees too many links and too much money in one direction, and as much
        # too little in the other. The logs of its two ratios then nearly cancel.
        both_ways = self.compared[site] & self.compared[:, site] & others
        difference = np.abs(as_supplier - as_buyer)[:2, both_ways]  # of links and money
        remainder = np.abs(as_supplier + as_buyer)[:2, both_ways]
        mirrored = both_ways.any() and (remainder <= np.maximum(_MOVED_IN_ALL, difference // 4)).all()
        code, ratios = ("views_mirror", np.abs(ratios)) if mirrored else ("views_differ", ratios)
        others[suspects] = False
        figures = tuple(median_low(of_measure) for of_measure in ratios.tolist())
        return CaveatV3.model_validate(
            {"code": code, "sites": self._named(suspects), "others": self._named(others), "figures": figures}
        )

    def caveats(self) -> Iterator[CaveatV3]:
        """Name the site with the most pairs that differ, set its pairs aside, and repeat.

        If two sites differ only from each other, nothing tells which is wrong, so both are named.
        """
        yield from self._blind_sites()
        differ = self._differ(WARN_ABOVE)
        while differ.any():
            site = int(_pair_counts(differ).argmax())
            others = np.flatnonzero(differ[site] | differ[:, site])
            tied = len(others) == 1 and _pair_counts(differ)[others[0]] == _pair_counts(differ)[site]
            yield self._about(np.array([site, *others[: int(tied)]]), differ)
            differ[site] = differ[:, site] = False


def several_banks_percent(counts: Figures) -> int:
    """The share of the money that is in firms with several banks: the mean of the sites' shares, by their clients."""
    return int(counts["several_banks"][0] // max(counts["clients"].sum(), 1))
