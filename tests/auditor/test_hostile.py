"""Validly signed, and meant to do harm. Each is refused as a violation, or folds to an end: nothing else is raised."""

import json
import random

import numpy as np
import pytest

from fedrecon.agent.drafting import rounded
from fedrecon.agent.open.receipt import receipt_of
from fedrecon.auditor.transcript import audit_entries
from fedrecon.auditor.walk import MAX_FINDINGS_AN_ENTRY
from fedrecon.demo.economy import generate
from fedrecon.errors import RefusedError, Violation
from fedrecon.protocol import fold, limits
from fedrecon.protocol.entry import Entry, decode, encode
from fedrecon.protocol.envelope import strict_json
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.fold import due
from fedrecon.protocol.open.messages import Classes, Flows, Group, LinkCounts, SizeClass
from tests.auditor import forgery
from tests.federation import Federation

EXTREMES = [0, 1, 3, 10**9, 10**12, -1, 1e-100, 1e-30, 1e30, 1e40, -1e40, 1e100, None, "", "west", [], {}, True]


def mutate(value, rng):
    """Put an extreme in place of one value, or repeat or drop one."""
    while True:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if not (isinstance(value[key], dict | list) and value[key] and rng.random() < 0.9):
            break
        value = value[key]
    if isinstance(value, list) and rng.random() < 0.3:
        value[key : key + 1] = [value[key]] * rng.choice([0, 2])
    else:
        value[key] = rng.choice(EXTREMES)


@pytest.mark.parametrize("tries", [250, pytest.param(5_000, marks=pytest.mark.thorough)])
def test_no_signed_value_breaks_the_fold_or_the_audit(pair, tries):
    rng, honest, outcomes = random.Random(0), pair.entries, set()
    for _ in range(tries):
        at = rng.randrange(len(honest))
        members = json.loads(honest[at].envelope.payload)
        mutate(members, rng)
        key = pair.agents.get(honest[at].message.sender, pair.coordinator).key
        try:
            entries = [*honest[:at], Entry.open(Envelope.sign(json.dumps(members).encode(), key))]
            fold.begin(entries[0])
        except Violation:
            outcomes.add("malformed")
            continue
        audit_entries(forgery.continued(pair, entries, honest[at + 1 :], recompute=False))
        try:
            state = fold.fold(entries)
            for entry in honest[at + 1 :]:
                message = due(state) or entry.message.model_copy(update={"job": state.job_digest})
                signer = pair.agents.get(message.sender, pair.coordinator)
                state = fold.step(state, Entry.from_bytes(Entry.sign(message, signer.key).envelope.to_bytes()))
            outcomes.add("folded")
        except Violation:
            outcomes.add("refused")
    assert outcomes == {"malformed", "refused", "folded"}


def hostile_summary(summary, layers, classes, firms=limits.MAX_SITE_COUNT):
    table = Classes(layers={**{f"x{k}": classes for k in range(layers)}, **summary.sales.layers}, withheld=0)
    groups = (Group(name="other", firms=firms, sales=Flows(), purchases=Flows()),)
    return summary.model_copy(update={"firms": firms, "groups": groups, "sales": table, "purchases": table})


@pytest.fixture
def with_a_giant_member(tmp_path, monkeypatch):
    """A study in which south's identity allows it any number of clients, and north has answered."""
    monkeypatch.setattr("tests.federation.client_bound", lambda clients: limits.MAX_COUNT)
    federation = Federation(tmp_path, generate(300, 3, seed=1, shares={"north": 0.4, "south": 0.3})).answer("north")
    return federation


def submit(federation, message):
    federation.coordinator.submit(Entry.sign(message, federation.agents["south"].key).envelope.to_bytes())


@pytest.mark.parametrize(
    "classes",
    [
        (SizeClass(limits.MAX_SITE_COUNT, 1e30),),
        (SizeClass(10**9, 1e-30),),
        (SizeClass(10, 1e30), SizeClass(10, 1e-30)),
    ],
    ids=["huge", "tiny", "wide"],
)
@pytest.mark.thorough
def test_extreme_classes_in_a_thousand_layers_leave_an_honest_site_able_to_answer(with_a_giant_member, classes):
    federation = with_a_giant_member
    honest = federation.drafts("south").draft(federation.state, [])
    hostile = hostile_summary(honest, 1000, classes)
    table = Classes(layers=dict.fromkeys(hostile.sales.layers, classes), withheld=0)
    submit(federation, hostile.model_copy(update={"sales": table, "purchases": table}))
    federation.answer("north")
    assert np.isfinite(federation.state.density_rounds[-1].answers["north"].sums).all()
    assert [finding.check for finding in audit_entries(federation.entries).findings] == ["complete"]


def test_counts_that_would_overflow_the_result_are_refused(with_a_giant_member):
    honest = with_a_giant_member.drafts("south").draft(with_a_giant_member.state, [])
    links = LinkCounts(within=limits.MAX_COUNT, sold={"north": limits.MAX_COUNT}, bought=honest.links.bought)
    with pytest.raises(Violation, match="more firms or links than the limit"):
        submit(with_a_giant_member, honest.model_copy(update={"links": links}))


def test_a_delta_that_would_fill_a_site_s_memory_is_refused(pair, monkeypatch):
    monkeypatch.setattr(rounded, "_FEW_LINKS", 0)
    monkeypatch.setattr(rounded, "_TIMES_THE_LINKS_SEEN", 2)
    drafts, state = pair.drafts("north"), pair.state
    given = drafts.rounded, state, drafts.coarse(state)
    receipt_of(*given, state.fine_grain, lambda: "0" * 64)
    with pytest.raises(RefusedError, match="implies"):
        receipt_of(*given, state.fine_grain.model_copy(update={"delta": 1.0}), lambda: "0" * 64)


def test_thousands_of_faults_are_counted_and_not_listed(pair):
    def change(summary):
        return dict(hostile_summary(summary, 1000, (SizeClass(3, 5.0),), firms=summary.firms))

    findings = audit_entries(
        forgery.changed(pair, forgery.SUMMARY, change, recompute=False)[: forgery.SUMMARY]
    ).findings
    assert len(findings) == MAX_FINDINGS_AN_ENTRY + 2
    assert findings[-2].message == "and 3,900 more in this entry"  # a class and a remainder, on each side


@pytest.mark.parametrize("item", [b"[],", b'"a",', b'""'])
def test_a_flood_of_values_is_refused_before_it_is_parsed(item, monkeypatch):
    monkeypatch.setattr(strict_json, "MAX_VALUES", 100)
    with pytest.raises(Violation, match="more values than the limit"):
        strict_json.loads(b'{"a":[' + item * 300 + b"0]}", limit=10_000, what="it")


@pytest.mark.parametrize(
    ("number", "old", "new"),
    [
        (1, b'"min_firms":10,', b""),
        (1, b'"model":"scin",', b""),
        (1, b'"version":1', b'"version":true'),
        (1, b'"period":null', b'"period":{"first":"0","last":"86400"}'),
        (2, b'"rest":[0,0.0]', b'"rest":{"firms":0,"value":0.0}'),
        (2, b'"round":1', b'"round":1.0'),
    ],
)
def test_a_message_is_never_completed_or_reinterpreted(pair, number, old, new):
    payload = pair.entries[number - 1].envelope.payload
    assert old in payload
    with pytest.raises(Violation) as refusal:
        decode(payload.replace(old, new))
    assert refusal.value.check == "schema"


def test_another_writer_s_json_means_the_same(pair):
    for entry in pair.entries:
        members = json.loads(
            entry.envelope.payload, parse_float=lambda t: int(v) if (v := float(t)).is_integer() else v
        )
        assert encode(decode(json.dumps(members, indent=1).encode())) == entry.envelope.payload
        assert decode(json.dumps(members, sort_keys=True).encode()) == entry.message
