"""How an answer stands to what other studies released about payments that may be the same."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Literal

from fedrecon.agent.data.snapshot import load_snapshot
from fedrecon.agent.data.study_data import snapshot_stamp
from fedrecon.agent.drafting.closeness import Amounts, Close, compare
from fedrecon.agent.drafting.embedded_site import embedded
from fedrecon.agent.families import DRAFTS
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.history import kept_state
from fedrecon.agent.home.release_log import Release
from fedrecon.errors import FedreconError
from fedrecon.protocol.fields import Record
from fedrecon.protocol.settings import Rules
from fedrecon.storage.files import write_bytes

OVERLAP_FILE, TABLE_OVERLAP_FILE = "overlap.json", "overlap-table.json"
"""The comparison of a summary, and that of a blurred study's table."""
_METHOD = "amounts and sizes"
"""A comparison that was kept without this mark left out the sums of sizes, and is made again."""


class Difference(Record):
    what: str
    earlier: str
    now: str


class Earlier(Record):
    """One earlier study, against the answer."""

    study: str
    differences: tuple[Difference, ...]
    compared_by: Literal["firms", "counts"]
    min_firms: int
    """The larger of the two studies' k."""
    close: tuple[Close, ...]


class Overlap(Record):
    amounts: int = 0
    """How many amounts of the answer were compared."""
    close_amounts: int = 0
    earlier: tuple[Earlier, ...] = ()


class _Kept(Record):
    version: Literal[1] = 1
    compared: tuple[str, ...]
    """The answer's digest, then all else that the comparison rests on."""
    overlap: Overlap


def earlier_releases(folder: AgentFolder, release: Release) -> list[Release]:
    """All that has left in other studies whose payments may overlap with this one's."""
    studies = {joined.study: joined for joined in folder.log.studies()}
    return [
        other
        for other in folder.log.releases()
        if other.released_at
        and other.content
        and other.study != release.study
        and studies[other.study].may_overlap(studies[release.study])
    ]


def states_table(folder: AgentFolder, release: Release) -> bool:
    """Whether an answer holds amounts of money: a summary, or in a blurred study the first density answer."""
    if release.kind not in ("summary", "density") or folder.fault_in(release.study):
        return False
    if not folder.pinned(release.study).settings.blurred:
        return release.kind == "summary"
    return release.digest == next(
        (one.digest for one in folder.log.releases(release.study) if one.kind == "density"), None
    )


def undoes_blur(folder: AgentFolder, release: Release) -> str | None:
    """A table with blur and one without, of the same payments, give the factors away. Their order does not matter."""
    if release.released_at or not states_table(folder, release):
        return None
    blurred = folder.pinned(release.study).settings.blurred
    others = [
        other.study
        for other in earlier_releases(folder, release)
        if states_table(folder, other) and folder.pinned(other.study).settings.blurred != blurred
    ]
    if not others:
        return None
    return (
        f"study {others[-1]} released amounts {'without' if blurred else 'with'} blur about payments that may overlap "
        "with these, and the two together give away firms' secret factors"
    )


def _comparable(folder: AgentFolder, release: Release) -> list[Release]:
    """The earlier answers that have sums of sizes, if this one has; and those with amounts, if this one has."""
    has_sizes, has_amounts = release.kind == "summary", states_table(folder, release)
    if not has_sizes and not has_amounts:
        return []
    return [
        other
        for other in earlier_releases(folder, release)
        if (has_sizes and other.kind == "summary" and not folder.fault_in(other.study))
        or (has_amounts and states_table(folder, other))
    ]


def overlap_of(folder: AgentFolder, release: Release) -> Overlap:
    """The comparison for an answer, made once and kept. Call it with the folder locked.

    A new comparison that finds close amounts, or a table that undoes the blur, withdraws the answer's approval.
    An answer that has left keeps the comparison that it left with.
    """
    path = folder.study_folder(release.study) / (OVERLAP_FILE if release.kind == "summary" else TABLE_OVERLAP_FILE)
    kept = None
    with suppress(FileNotFoundError, ValueError):
        kept = _Kept.model_validate_json(path.read_bytes())
    if release.released_at:
        return kept.overlap if kept and release.digest in kept.compared[:1] else Overlap()
    if not (earlier := _comparable(folder, release)):
        return Overlap()
    marks = (mark for one in (release, *earlier) for mark in (one.digest, str(snapshot_stamp(folder, one.study))))
    compared = (*marks, _METHOD)
    if kept and kept.compared == compared:
        return kept.overlap
    overlap = _compare(folder, release, earlier)
    if overlap.close_amounts or undoes_blur(folder, release):
        folder.log.withdraw_approval(release.digest)
    write_bytes(path, _Kept(compared=compared, overlap=overlap).model_dump_json().encode(), private=True)
    return overlap


def _opened(folder: AgentFolder, release: Release) -> tuple[Amounts, Rules, dict[str, str]]:
    """An answer's amounts, the rules that it was made under, and its study's terms in words."""
    joined, study = folder.joined(release.study), folder.pinned(release.study)
    summary, settings, local = folder.log.plain(release), study.settings, None
    with suppress(FedreconError):
        if snapshot := load_snapshot(folder.study_folder(release.study)):
            local = embedded(snapshot.site(folder.name, study))
    rules = local.rules if local else settings.rules
    terms = {
        "rules": settings.rules_in_brief(rules),
        "members": ", ".join(study.names),
        "period": f"{joined.first_day}..{joined.last_day}" if joined.first_day else "all payments",
        "masked": "yes" if settings.masked else "no",
        "blurred": "yes" if settings.blurred else "no",
        "model": settings.model,
        "scope": settings.scope,
        "currency": settings.currency or "the site's",
        "classification": settings.classification.name if settings.classification else "the site's",
    }
    if local:
        network = local.network
        terms["payments"] = f"{len(local.clients):,} clients, worth {network.amount.sum():,.2f} in all"
    return DRAFTS[study.family].amounts(summary, local, lambda: kept_state(folder, release.study)), rules, terms


def _differences(earlier: dict[str, str], now: dict[str, str]) -> Iterator[Difference]:
    for what, value in now.items():
        if earlier.get(what, value) != value:
            yield Difference(what=what, earlier=earlier[what], now=value)


def _compare(folder: AgentFolder, release: Release, earlier: list[Release]) -> Overlap:
    amounts, rules, terms = _opened(folder, release)
    found, repeated = [], set[int]()
    for other in earlier:
        its_amounts, its_rules, its_terms = _opened(folder, other)
        min_firms = max(rules.min_firms, its_rules.min_firms)
        comparison = compare(amounts, its_amounts, min_firms)
        repeated |= comparison.repeated  # an amount that has left before says nothing new
        found.append((other.study, tuple(_differences(its_terms, terms)), min_firms, comparison))
    return Overlap(
        amounts=len(amounts.every),
        close_amounts=len({index for *_, comparison in found for index in comparison.close} - repeated),
        earlier=tuple(
            Earlier(
                study=study,
                differences=differences,
                compared_by="firms" if comparison.traced else "counts",
                min_firms=min_firms,
                close=tuple(close for index, close in comparison.close.items() if index not in repeated),
            )
            for study, differences, min_firms, comparison in found
        ),
    )
