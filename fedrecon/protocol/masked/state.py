"""Where a masked study stands, and what its complete rounds add up to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np

from fedrecon.model.arrays import Floats, Mask
from fedrecon.protocol import limits
from fedrecon.protocol.masked import layout
from fedrecon.protocol.masked.layout import Figures, VectorLayout
from fedrecon.protocol.masked.messages import MESSAGES, DensityJobV2, MaskedDensity, NoDeltaV2, StudyV2
from fedrecon.protocol.masked.table_parts import TableParts
from fedrecon.protocol.masked.table_policy import TablePolicy, table_policy
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.messages import Answer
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

    def message(self, kind: type[T]) -> type[T]:
        """This protocol's type for one of protocol 2's messages."""
        return cast(type[T], MESSAGES[self.study.protocol][kind])

    @property
    def policy(self) -> TablePolicy:
        return table_policy(self.settings)

    @property
    def asked(self) -> Mask:
        """The amounts of the table that are sent."""
        return self.after(self.policy.amounts_round - 1, _asked_amounts)

    def layout_of(self, one: Round[Any, Any]) -> VectorLayout:
        number, settings = one.job.round, self.settings
        if number == COUNTS:
            parts = layout.counts_layout(settings) + self.policy.in_counts()
            return parts + layout.cross_check_layout(len(self.study.sites)) if settings.blurred else parts
        if number == FINE_GRAIN:
            return layout.receipt_layout(settings)
        parts = self.after(COUNTS, _summary_layout) if number == SUMMARY else layout.DENSITY_LAYOUT
        has_amounts = number == self.policy.amounts_round and one.index == self.rounds[number].index
        return parts + VectorLayout({"amounts": self.asked}, {}) if has_amounts else parts

    def layout(self, number: int) -> VectorLayout:
        """That of the latest round with this number. Only the first of several density rounds can hold amounts."""
        return self.layout_of(next(one for one in reversed(self.rounds) if one.job.round == number))

    def round_of(self, answer: Answer) -> Round[Any, Any]:
        return next(one for one in self.rounds if self.digests[one.index] == answer.job)

    def added(self, done: Round[Any, Any]) -> Figures:
        """The sum of a complete round's vectors, in which the masks cancel."""
        parts = self.layout_of(done)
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
    def has_table(self) -> bool:
        """Whether the round with the table's amounts is complete, and its sums can be true."""
        number = self.policy.amounts_round
        return len(self.rounds) > number and self.rounds[number].complete and self.fault(self.rounds[number]) is None

    @property
    def amounts(self) -> Floats:
        """The table as it was sent, in money."""
        return self.after(self.policy.amounts_round, _amounts)

    @property
    def table(self) -> TableParts:
        return TableParts.of(self.amounts, len(self.settings.table_sectors))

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
        parts = self.layout_of(done)
        if any((total[name] > sites * parts.largest.get(name, 1)).any() for name in parts.flags):
            return "impossible_sums"
        if "amounts" in total and (total["amounts"] < 0).any():
            return "impossible_sums"
        possible = {COUNTS: _possible_counts, SUMMARY: _possible_summary, FINE_GRAIN: _possible_receipts}
        return None if done.job.round == DENSITY or possible[done.job.round](self, total) else "impossible_sums"


def _counts(state: MaskedState) -> Figures:
    return state.added(state.rounds[COUNTS])


def _summary(state: MaskedState) -> Figures:
    return state.added(state.rounds[SUMMARY])


def _summary_layout(state: MaskedState) -> VectorLayout:
    return layout.summary_layout(state.settings, state.counts) + state.policy.in_summary(state.counts)


def _asked_amounts(state: MaskedState) -> Mask:
    return state.policy.asked(state.counts, state.summary if state.policy.amounts_round > SUMMARY else {})


def _amounts(state: MaskedState) -> Floats:
    return state.added(state.rounds[state.policy.amounts_round])["amounts"].astype(np.float64) * state.settings.unit


def _possible_counts(state: MaskedState, total: Figures) -> bool:
    counts = (part for name, part in total.items() if name not in ("views", "several_banks"))
    if any(((part < 0) | (part > limits.MAX_COUNT)).any() for part in counts):
        return False
    if "several_banks" in total and not 0 <= total["several_banks"][0] <= 100 * total["clients"].sum():
        return False
    clients, strengths, capped = int(total["clients"].sum()), total["entries"], total["capped"]
    most = min(sum(site.max_clients for site in state.study.sites), limits.MAX_COUNT)
    k = state.settings.rules.min_firms
    fewest, fullest = np.minimum(strengths, k), np.minimum(strengths, k * len(state.study.sites))
    return bool(strengths.max() <= clients <= most and ((fewest <= capped) & (capped <= fullest)).all())


def _possible_summary(state: MaskedState, total: Figures) -> bool:
    strengths, added = state.counts["entries"], total["powers"][:, :, 0]
    if (added > np.column_stack([strengths, strengths.sum(axis=1)])).any():
        return False
    return all((part >= 0).all() for part in (added, total["suppliers"])) and all(
        first**2 <= n * second and 0 <= second <= n * layout.LARGEST_BIN**2
        for n, first, second in total["powers"][:, :, :3].reshape(-1, 3).tolist()
    )


def _possible_receipts(state: MaskedState, total: Figures) -> bool:
    degrees, clients = total["degrees"], state.counts["clients"].sum()
    in_range = ((degrees >= 0) & (degrees <= clients)).all() and total["residuals"][0] >= 0
    return bool(in_range and (degrees.sum(axis=2) == clients).all())
