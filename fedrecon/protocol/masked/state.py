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
class _Question:
    """The key of a remembered result. States that begin with the same entries have the same digests, and share it."""

    work: Callable[["MaskedState"], Any]
    digests: tuple[str, ...]
    state: "MaskedState" = field(compare=False)


@lru_cache(maxsize=8)
def _remembered(question: _Question) -> Any:
    return question.work(question.state)


class MaskedState(State):
    study: StudyV2

    @property
    def settings(self) -> MaskedSettings:
        return self.study.settings

    def after(self, number: int, work: Callable[["MaskedState"], T]) -> T:
        """`work(self)`, where that depends only on the rounds up to the complete round `number`.

        The fold makes a new state for every entry. The result is remembered, so that it is not worked out for each.
        """
        last = self.rounds[number]
        digests = self.digests[: last.index + 1 + len(last.answers)]
        return cast(T, _remembered(_Question(work, digests, self)))

    def message(self, kind: type[T]) -> type[T]:
        """This protocol's type for one of protocol 2's messages."""
        return cast(type[T], MESSAGES[self.study.protocol][kind])

    @property
    def policy(self) -> TablePolicy:
        return table_policy(self.settings)

    @property
    def asked(self) -> Mask:
        """For each cell and rest of the table, whether the study asks for its amount."""
        return self.after(self.policy.amounts_round - 1, _asked_amounts)

    def layout_of(self, one: Round[Any, Any]) -> VectorLayout:
        """Which figures the answers of one round have. Only the first of several density rounds can hold amounts."""
        number = one.job.round
        settings = self.settings
        if number == COUNTS:
            parts = layout.counts_layout(settings) + self.policy.in_counts()
            return parts + layout.cross_check_layout(len(self.study.sites)) if settings.blurred else parts
        if number == FINE_GRAIN:
            return layout.receipt_layout(settings)
        parts = self.after(COUNTS, _summary_layout) if number == SUMMARY else layout.DENSITY_LAYOUT
        has_amounts = number == self.policy.amounts_round and one.index == self.rounds[number].index
        return parts + VectorLayout({"amounts": self.asked}, {}) if has_amounts else parts

    def layout(self, number: int) -> VectorLayout:
        """The layout of the latest round with this number."""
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
        """The figures of round 1, added over all sites."""
        return self.after(COUNTS, _counts)

    @property
    def summary(self) -> Figures:
        """The figures of round 2, added over all sites."""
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
        """The number of links among members' clients, to which δ is fitted.

        The suppliers' sites count them, and so do the buyers' sites. The larger count is taken, since a site misses a
        link if it does not know that the other firm is a member's client.
        """
        return int(self.counts["links"].max())

    @property
    def density_rounds(self) -> tuple[Round[DensityJobV2, MaskedDensity], ...]:
        return tuple(one for one in self.rounds if one.job.round == DENSITY)

    def density_sums(self, done: Round[DensityJobV2, MaskedDensity]) -> list[float]:
        """The expected number of links at each of the job's values of δ. Sites send them in tenths."""
        return list((self.added(done)["sums"] / 10).tolist())

    def root(self) -> Root | Miss | None:
        """Where the latest density round's sums meet the observed number of links."""
        done = self.density_rounds[-1]
        return locate(done.job.deltas, self.density_sums(done), self.links)

    def sound(self, number: int) -> bool:
        """Whether a round is complete, and its sums can be true."""
        done = [one for one in self.rounds if one.job.round == number and one.complete]
        return bool(done) and self.fault(done[-1]) is None

    def fault(self, done: Round[Any, Any]) -> NoDeltaV2 | None:
        """Why a complete round's sums cannot be used, or None if they can."""
        total = self.added(done)
        sites = len(self.study.sites)
        if total["check"][0] != sites:  # each site adds 1, so any other sum means that the masks did not cancel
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
    """Whether honest sites could have given these sums in round 1. Views are logs or random, so any value will do."""
    counts = (part for name, part in total.items() if name not in ("views", "several_banks"))
    if any(((part < 0) | (part > limits.MAX_COUNT)).any() for part in counts):
        return False
    if "several_banks" in total and not 0 <= total["several_banks"][0] <= 100 * total["clients"].sum():
        return False
    clients = int(total["clients"].sum())
    most_clients = min(sum(site.max_clients for site in state.study.sites), limits.MAX_COUNT)
    strengths, capped = total["entries"], total["capped"]
    k = state.settings.rules.min_firms
    least_capped = np.minimum(strengths, k)  # if all of a layer's strengths are at one site
    most_capped = np.minimum(strengths, k * len(state.study.sites))
    capped_possible = ((least_capped <= capped) & (capped <= most_capped)).all()
    return bool(strengths.max() <= clients <= most_clients and capped_possible)


def _possible_summary(state: MaskedState, total: Figures) -> bool:
    """No row may add more strengths than round 1 counted, and any n bins have (Σ b)² ≤ n Σ b²."""
    counted = state.counts["entries"]
    added = total["powers"][:, :, 0]  # Σ b⁰
    if (added > np.column_stack([counted, counted.sum(axis=1)])).any():
        return False
    return all((part >= 0).all() for part in (added, total["suppliers"])) and all(
        bins**2 <= n * squares and 0 <= squares <= n * layout.LARGEST_BIN**2
        for n, bins, squares in total["powers"][:, :, :3].reshape(-1, 3).tolist()
    )


def _possible_receipts(state: MaskedState, total: Figures) -> bool:
    """Each histogram must count every client once."""
    degrees = total["degrees"]
    clients = state.counts["clients"].sum()
    in_range = ((degrees >= 0) & (degrees <= clients)).all() and total["residuals"][0] >= 0
    return bool(in_range and (degrees.sum(axis=2) == clients).all())
