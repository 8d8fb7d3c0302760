"""Where a masked study stands, and what its complete rounds add up to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np

from fedrecon.protocol import limits
from fedrecon.protocol.masked import layout
from fedrecon.protocol.masked.layout import Figures, TableParts, VectorLayout
from fedrecon.protocol.masked.messages import DensityJobV2, MaskedDensity, NoDeltaV2, StudyV2
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.search import Miss, Root, locate
from fedrecon.protocol.state import Round, State

T = TypeVar("T")
KEYS, COUNTS, SUMMARY, DENSITY, FINE_GRAIN = range(5)


@dataclass(frozen=True)
class _Asked:
    work: Callable[["MaskedState"], Any]
    digests: tuple[str, ...]
    state: "MaskedState" = field(compare=False)


@lru_cache(maxsize=8)
def _remembered(asked: _Asked) -> Any:
    return asked.work(asked.state)


class MaskedState(State):
    study: StudyV2

    @property
    def settings(self) -> MaskedSettings:
        return self.study.settings

    def after(self, number: int, work: Callable[["MaskedState"], T]) -> T:
        """Something that follows from the rounds up to a complete one. It is worked out once, not for every entry."""
        last = self.rounds[number]
        return cast(T, _remembered(_Asked(work, self.digests[: last.index + 1 + len(last.answers)], self)))

    def layout(self, number: int) -> VectorLayout:
        if number == SUMMARY:
            return self.after(COUNTS, _summary_layout)
        if number == DENSITY:
            return layout.DENSITY_LAYOUT
        return (layout.counts_layout if number == COUNTS else layout.receipt_layout)(self.settings)

    def added(self, done: Round[Any, Any]) -> Figures:
        """The sum of a complete round's vectors, in which the masks cancel."""
        parts = self.layout(done.job.round)
        total = np.zeros(len(parts), dtype=np.int64)
        for answer in done.answers.values():
            total += answer.words
        return parts.unpack(total)

    @property
    def counts(self) -> Figures:
        return self.after(COUNTS, _counts)

    @property
    def summary(self) -> Figures:
        return self.after(SUMMARY, _summary)

    @property
    def table(self) -> TableParts:
        return TableParts.of(
            self.summary["amounts"].astype(np.float64) * self.settings.unit, len(self.settings.table_sectors)
        )

    @property
    def links(self) -> int:
        """Each is counted at both its ends. A site misses those to firms that it does not know for members'."""
        return int(self.counts["links"].max())

    @property
    def density_rounds(self) -> tuple[Round[DensityJobV2, MaskedDensity], ...]:
        return tuple(one for one in self.rounds if one.job.round == DENSITY)

    def density_sums(self, done: Round[DensityJobV2, MaskedDensity]) -> list[float]:
        return list((self.added(done)["sums"] / 10).tolist())

    def root(self) -> Root | Miss | None:
        done = self.density_rounds[-1]
        return locate(done.job.deltas, self.density_sums(done), self.links)

    def sound(self, number: int) -> bool:
        """Whether a round is complete, and its sums can be true."""
        done = [one for one in self.rounds if one.job.round == number and one.complete]
        return bool(done) and self.fault(done[-1]) is None

    def fault(self, done: Round[Any, Any]) -> NoDeltaV2 | None:
        """Why a complete round's sums cannot be used."""
        total, sites = self.added(done), len(self.study.sites)
        if total["check"][0] != sites:
            return "masks_differ"
        if any((total[name] > sites).any() for name in self.layout(done.job.round).flags):
            return "impossible_sums"
        possible = {COUNTS: _possible_counts, SUMMARY: _possible_summary, FINE_GRAIN: _possible_receipts}
        return None if done.job.round == DENSITY or possible[done.job.round](self, total) else "impossible_sums"


def _counts(state: MaskedState) -> Figures:
    return state.added(state.rounds[COUNTS])


def _summary(state: MaskedState) -> Figures:
    return state.added(state.rounds[SUMMARY])


def _summary_layout(state: MaskedState) -> VectorLayout:
    return layout.summary_layout(state.settings, state.counts)


def _possible_counts(state: MaskedState, total: Figures) -> bool:
    if any(((part < 0) | (part > limits.MAX_COUNT)).any() for part in total.values()):
        return False
    clients, entries, capped = int(total["clients"].sum()), total["entries"], total["capped"]
    most = min(sum(site.max_clients for site in state.study.sites), limits.MAX_COUNT)
    k = state.settings.rules.min_firms
    fewest, fullest = np.minimum(entries, k), np.minimum(entries, k * len(state.study.sites))
    return bool(entries.max() <= clients <= most and ((fewest <= capped) & (capped <= fullest)).all())


def _possible_summary(state: MaskedState, total: Figures) -> bool:
    entries, added = state.counts["entries"], total["powers"][:, :, 0]
    if (added > np.column_stack([entries, entries.sum(axis=1)])).any():
        return False
    return all((part >= 0).all() for part in (added, total["suppliers"], total["amounts"])) and all(
        first**2 <= n * second and 0 <= second <= n * layout.LARGEST_BIN**2
        for n, first, second in total["powers"][:, :, :3].reshape(-1, 3).tolist()
    )


def _possible_receipts(state: MaskedState, total: Figures) -> bool:
    degrees, clients = total["degrees"], state.counts["clients"].sum()
    in_range = ((degrees >= 0) & (degrees <= clients)).all() and total["residuals"][0] >= 0
    return bool(in_range and (degrees.sum(axis=2) == clients).all())
