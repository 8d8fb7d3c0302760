"""A register's names, ready to be searched."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fedrecon.matching.names import alignment, index, readings, words
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.jit import in_parallel
from fedrecon.progress import SILENT, Progress

_ALIGNED, _KEPT = 16, 5
_BATCH, _STEP = 2500, 100_000
_FORMER = 3.0
"""What a former name, or a closed firm's, loses in log-odds, so that the firm that bears it now comes first."""
_FITS_WELL, _OTHER_READING = 20.0, 5.0
"""In odds: what a name needs for no other reading to be tried, and what such a reading's are divided by."""
_SURNAME = 3.0
"""What a name loses that may be a bare surname, so that it finds only a firm of just that name."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """A row for each typed name: distinct firms, the best first, then -1."""

    firm: Ints
    odds: Floats
    """Each one's odds against the name being that of no firm in the register, and 0 for no firm."""
    personal: Mask


class Matcher:
    def __init__(self, names: Iterable[str], firm: Ints, former: Mask) -> None:
        """Each name comes with its firm's number. A firm may have several."""
        self._register = words.encode(names)
        self._index = index.build(self._register[0])
        self._prior = alignment.prior_for(len(firm))
        self._firm, self._former = np.append(firm, -1).astype(np.int32), np.append(former, False)

    def candidates(self, names: Sequence[str], progress: Progress = SILENT) -> Candidates:
        """A name that fits no firm well as it stands takes the best of its other readings."""
        names = [*map(readings.cleaned, names)]
        found = self._as_typed(names, progress)
        others = [
            (row, reading)
            for row in np.flatnonzero(found.odds[:, 0] < _FITS_WELL).tolist()
            for reading in readings.other_readings(names[row], () if found.personal[row] else self._register[1])
        ]
        if others:
            again = self._as_typed([reading for _, reading in others], progress)
            for at, (row, _) in enumerate(others):
                if not again.personal[at] and (odds := again.odds[at] / _OTHER_READING)[0] > max(
                    found.odds[row, 0], 1.0
                ):
                    found.firm[row], found.odds[row], found.personal[row] = again.firm[at], odds, False
        return found

    def _as_typed(self, names: Sequence[str], progress: Progress) -> Candidates:
        register, typed = self._register[0], words.encode(names, self._register)[0]
        telling = np.diff(np.cumsum(np.append(0, typed.kind[typed.word] < words.LINKING))[typed.first]) > 0
        personal = np.array([*map(words.looks_personal, names)], np.bool_)
        surname = words.bare_surnames(names, personal)
        firm, odds = np.full((len(names), _KEPT), -1, np.int32), np.zeros((len(names), _KEPT))

        def batch(start: int, number: int) -> None:
            rows = slice(start + number * _BATCH, min(start + (number + 1) * _BATCH, len(names)))
            found = np.full((rows.stop - rows.start, _ALIGNED), -1, np.int32)
            fit = np.full(found.shape, alignment.NO_FIT)
            index.search(self._index, register, typed, rows.start, found)
            alignment.score(typed, personal, rows.start, register, found, alignment.Costs(), self._prior, fit)
            fit -= _FORMER * self._former[found] + _SURNAME * surname[rows, None]
            fit[~telling[rows]] = alignment.NO_FIT
            firm[rows], odds[rows] = _best_of_each_firm(self._firm[found], fit)

        for start in range(0, len(names), _STEP):
            end = min(start + _STEP, len(names))
            with progress.step(f"Looking up names {start + 1:,} to {end:,} of {len(names):,}"):
                in_parallel(partial(batch, start), -((start - end) // _BATCH))
        return Candidates(firm, odds, personal)


def _best_of_each_firm(firm: Ints, fit: Floats) -> tuple[Ints, Floats]:
    order = np.lexsort((-fit, firm))
    firm, fit = np.take_along_axis(firm, order, 1), np.take_along_axis(fit, order, 1)
    odds = np.where((np.diff(firm, prepend=-1) != 0) & (fit > -8), np.exp(fit), 0.0)
    order = np.argsort(-odds, kind="stable")
    # The firms that are not kept still take their share of the confidence.
    odds /= 1.0 + np.take_along_axis(odds, order[:, _KEPT:], 1).sum(axis=1, keepdims=True)
    order = order[:, :_KEPT]
    return np.take_along_axis(np.where(odds > 0, firm, -1), order, 1), np.take_along_axis(odds, order, 1)
