"""Whoever changes a transcript is caught, with or without a key, and one defect gives few findings."""

import random
from dataclasses import replace
from itertools import combinations

import pytest

from fedrecon.auditor.compare import compare
from fedrecon.auditor.folder import Slot
from fedrecon.auditor.transcript import audit_entries, audit_slots
from fedrecon.errors import Violation
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.fold import due, fold
from fedrecon.protocol.open.messages import DropV1
from fedrecon.protocol.open.rounding import significant
from tests.auditor import forgery
from tests.auditor.forgery import DENSITY, FINE_GRAIN_JOB, SUMMARY


def places(audit):
    return [(finding.entry, finding.check) for finding in audit.findings]


@pytest.mark.parametrize("tries", [8, pytest.param(200, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("field", ["payload", "signature"])
def test_any_changed_byte_fails(pair, field, tries):
    rng, envelopes = random.Random(0), [entry.envelope for entry in pair.entries]
    for number, envelope in enumerate(envelopes, start=1):
        data = getattr(envelope, field)
        for at in rng.sample(range(len(data)), min(tries, len(data))):
            other = data[:at] + bytes([data[at] ^ rng.randrange(1, 256)]) + data[at + 1 :]
            slots = [Slot(k, e if k != number else replace(e, **{field: other})) for k, e in enumerate(envelopes, 1)]
            audit = audit_slots(slots)
            assert audit.findings[0].entry == number
            assert len(audit.findings) == 1 + (number == len(envelopes)), audit.findings


def rearrangements(entries):
    count = len(entries)
    for k in range(count):
        yield entries[:k] + entries[k + 1 :]
        yield entries[:k]
        for to in range(count + 1):
            yield [*entries[:to], entries[k], *entries[to:]]
    for one, other in combinations(range(count), 2):
        yield [entries[{one: other, other: one}.get(k, k)] for k in range(count)]


@pytest.mark.thorough
def test_every_removal_repeat_and_swap_fails(pair):
    for entries in rearrangements(pair.entries):
        assert not audit_entries(entries).ok


def test_the_audit_finds_nothing_only_where_the_fold_does_even_if_all_is_signed_anew(pair):
    verdicts = set()
    for entries in rearrangements(pair.entries):
        for k, entry in enumerate(entries):
            if k and entry.message.sender == "coordinator":
                entries[k] = pair.resigned(entry, history=tuple(earlier.digest for earlier in entries[:k]))
        try:
            closed = fold(entries).end is not None
        except Violation:
            closed = False
        assert audit_entries(entries).ok == closed
        verdicts.add(closed)
    assert verdicts == {True, False}


def test_a_site_and_the_coordinator_are_both_caught_in_one_audit(pair):
    entries = forgery.changed(pair, SUMMARY, forgery.class_of_three)
    job = entries[FINE_GRAIN_JOB - 1]
    before = [*entries[: FINE_GRAIN_JOB - 1], pair.resigned(job, delta=2 * job.message.delta)]
    audit = audit_entries(forgery.continued(pair, before, entries[FINE_GRAIN_JOB:]))
    assert places(audit) == [(SUMMARY, "disclosure"), (FINE_GRAIN_JOB, "replay")]
    assert "north: a size class of purchases" in audit.findings[0].message
    assert "covers 3 firms" in audit.findings[0].message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sums: (*sums[:4], significant(2 * sums[4], 5)), "rise faster than δ"),
        (lambda sums: (-1e6, *sums[1:]), "lower than any set of firms"),
        (lambda sums: sums[::-1], "north: the density sums"),
    ],
)
def test_an_impossible_curve_names_its_site(pair, change, words):
    entries = forgery.changed(pair, DENSITY, lambda answer: {"sums": change(answer.sums)})[: DENSITY + 1]
    (finding, _) = audit_entries(entries).findings
    assert (finding.entry, finding.check) == (DENSITY, "consistency")
    assert words in finding.message


def test_a_job_with_other_sites_stops_the_replay_and_says_so(pair):
    audit = audit_entries(forgery.changed(pair, FINE_GRAIN_JOB, lambda job: {"sites": ("east",)}, recompute=False))
    assert places(audit) == [(FINE_GRAIN_JOB, "replay")]
    assert any(f"from entry {FINE_GRAIN_JOB} on" in note for note in audit.notes)


def test_a_fork_shows_only_in_two_copies(pair):
    ours, theirs = audit_entries(pair.entries), audit_entries(forgery.forked(pair))
    assert ours.ok
    assert theirs.ok
    assert places(compare(ours, theirs)) == places(compare(theirs, ours)) == [(SUMMARY, "fork")]


def test_a_second_ending_is_a_fork(pair):
    entries = pair.entries[:-2]
    entries.append(Entry.sign(DropV1(**fold(entries).header(), round=3, site="south"), pair.coordinator.key))
    theirs = audit_entries([*entries, Entry.sign(due(fold(entries)), pair.coordinator.key)])
    assert theirs.ok
    assert places(compare(audit_entries(pair.entries), theirs)) == [(len(entries), "fork")]


def test_a_short_or_doctored_copy_is_not_held_against_the_coordinator(pair):
    study, north, south, *later = pair.entries
    for entries in (pair.entries[:5], [study, south, north, *later]):
        audit = compare(audit_entries(pair.entries), audit_entries(entries))
        assert audit.ok
        assert "does not pass" in audit.notes[-1]
