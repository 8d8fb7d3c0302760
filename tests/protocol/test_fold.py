"""Each test breaks one rule of the fold, and expects that rule's own words and no other fault."""

from dataclasses import replace

import pytest

from fedrecon.errors import Violation
from fedrecon.protocol import fold
from fedrecon.protocol.masked.messages import ClosingV2, SummaryJob
from fedrecon.protocol.masked.state import COUNTS, DENSITY, FINE_GRAIN, KEYS, SUMMARY
from fedrecon.protocol.open.messages import AbortV1
from tests.protocol.by_hand import abort, answer, answered, drop, next_job, signed, study, then


def faults(state, entry):
    return [(fault.check, fault.cause) for fault in fold.faults(state, entry)]


def refusal(function, *arguments):
    with pytest.raises(Violation) as caught:
        function(*arguments)
    return caught.value.check, caught.value.cause


def with_false_signature(entry):
    return replace(entry, envelope=replace(entry.envelope, signature=bytes(64)))


def test_a_transcript_starts_with_the_coordinator_s_study(asked):
    others = signed(abort(asked[KEYS]), history=()), signed(study(), history=("0" * 64,))
    for entry in (*others, signed(study(), "coordinator", sender="north")):
        assert refusal(fold.fold, [entry]) == ("order", "the first entry is not the coordinator's study")
    unsigned = "signature", "the study is not signed by the coordinator's key that it names"
    assert refusal(fold.fold, [signed(study(), "north")]) == unsigned
    assert refusal(fold.fold, []) == ("order", "the transcript is empty")


def test_the_fold_keeps_each_entry_in_its_place(asked):
    entries = [signed(study()), *(signed(answer(asked[KEYS], site)) for site in ("west", "north", "south"))]
    entries.append(signed(fold.due(fold.fold(entries))))
    state = fold.fold(entries)
    assert state.digests == tuple(entry.digest for entry in entries)
    assert [(one.index, list(one.answers)) for one in state.rounds] == [(0, ["west", "north", "south"]), (4, [])]
    assert refusal(fold.step, state, entries[0]) == ("order", "the study is issued a second time")


SENDERS = {
    "a stranger": (
        lambda state: signed(answer(state, "north"), "stranger"),
        ("membership", "the entry is signed with a key that is no member of the study"),
    ),
    "a false signature": (
        lambda state: with_false_signature(signed(answer(state, "north"))),
        ("signature", "the signature is not that of north"),
    ),
    "another study": (
        lambda state: signed(answer(state, "north"), study="1" * 32),
        ("study", "the key entry belongs to another study"),
    ),
    "one site for another": (
        lambda state: signed(answer(state, "north"), "south"),
        ("membership", "south may not send a key entry as north"),
    ),
    "the coordinator's answer": (
        lambda state: signed(answer(state, "north"), sender="coordinator"),
        ("membership", "coordinator may not send a key entry as coordinator"),
    ),
    "a site's ruling": (
        lambda state: signed(abort(state), sender="north"),
        ("membership", "north may not send a abort entry as north"),
    ),
}


@pytest.mark.parametrize("name", SENDERS)
def test_an_entry_from_the_wrong_sender_is_refused(asked, name):
    make, fault = SENDERS[name]
    state = asked[KEYS]
    assert faults(state, make(state)) == [fault]
    assert refusal(fold.authentic, state.study, make(state).envelope) == fault


def test_an_authentic_entry_is_opened_and_a_stranger_s_is_never_parsed(asked):
    state = asked[KEYS]
    entry = signed(answer(state, "north"))
    assert fold.authentic(state.study, entry.envelope) == entry
    garbage = replace(signed(study(), "stranger").envelope, payload=b"not JSON")
    assert refusal(fold.authentic, state.study, garbage)[0] == "membership"


def test_another_study_s_entry_is_named_as_such_whoever_signed_it(asked):
    entry = signed(answer(asked[KEYS], "north"), "stranger", study="1" * 32)
    assert faults(asked[KEYS], entry) == [("study", "the key entry belongs to another study")]


def test_nothing_more_is_said_of_an_entry_whose_sender_is_wrong(asked):
    entry = signed(answer(asked[KEYS], "north"), "south", job="0" * 64)
    assert faults(asked[KEYS], entry) == [("membership", "south may not send a key entry as north")]


def test_an_entry_of_the_other_protocol_is_refused(asked):
    state = asked[COUNTS]
    entry = signed(AbortV1(**state.header(), round=1, reason="a site left"))
    assert faults(state, entry) == [("version", "the abort entry is not of the study's protocol version")]


@pytest.mark.parametrize(
    "change",
    [
        lambda digests: digests[:-1],
        lambda digests: (*digests, digests[-1]),
        lambda digests: ("0" * 64, *digests[1:]),
        lambda digests: (*digests[:-1], "0" * 64),
        lambda digests: (digests[0], digests[2], digests[1], *digests[3:]),
    ],
    ids=["shorter", "longer", "another first", "another last", "two swapped"],
)
def test_the_coordinator_must_list_the_very_digests_in_their_order(asked, change):
    state = answered(asked[KEYS])
    for message in (fold.due(state), abort(state)):
        assert faults(state, signed(message)) == []
        cause = f"the {message.kind} entry does not list the digests of the entries before it"
        assert faults(state, signed(message, history=change(state.digests))) == [("history", cause)]


def test_nothing_follows_the_end(asked):
    for ended in (then(asked[KEYS], abort(asked[KEYS])), next_job(asked[FINE_GRAIN])):
        assert fold.due(ended) is None
        assert faults(ended, signed(abort(ended))) == [("order", "a abort entry follows the end of the study")]


def test_a_ruling_is_for_the_open_round(asked):
    state = asked[FINE_GRAIN]
    for message in (abort(state), drop(state, "west")):
        assert faults(state, signed(message)) == []
        assert faults(state, signed(message, round=3)) == [("order", f"the {message.kind} entry is for round 3, not 4")]


@pytest.mark.parametrize("number", [KEYS, COUNTS, SUMMARY, DENSITY])
def test_no_site_is_dropped_before_the_last_round(asked, number):
    (fault,) = fold.faults(asked[number], signed(drop(asked[number], "west")))
    assert fault.check == "order"
    assert fault.cause == "west cannot be dropped: the difference between sums with and without it would be its own"
    assert "abort the study" in fault.remedy


def test_only_an_awaited_site_is_dropped_and_never_the_last(asked):
    state = asked[FINE_GRAIN]
    refused = [("order", "north cannot be dropped: it is not awaited, or it is the last site")]
    done = then(state, answer(state, "north"))
    assert faults(done, signed(drop(done, "north"))) == refused
    for site in ("south", "west"):
        state = then(state, drop(state, site))
    assert state.dropped == ("south", "west")
    assert faults(state, signed(drop(state, "north"))) == refused
    assert faults(state, signed(abort(state))) == []


def test_no_job_comes_while_a_site_is_awaited(asked):
    state = then(asked[COUNTS], answer(asked[COUNTS], "south"))
    assert fold.due(state) is None
    early = signed(SummaryJob(**state.header(), sites=state.study.names))
    assert faults(state, early) == [("order", "the summary_job entry comes with no answer from north, west")]


def test_a_job_is_of_the_kind_that_is_due(asked):
    state = answered(asked[KEYS])
    skipping = signed(SummaryJob(**state.header(), sites=state.study.names))
    cause = "the transcript calls for a counts_job entry, not for a summary_job entry"
    assert faults(state, skipping) == [("replay", cause)]


@pytest.mark.parametrize("sites", [("north", "south"), ("north", "south", "east"), ("north", "south", "west", "x")])
def test_a_job_names_the_sites_that_are_due(asked, sites):
    state = answered(asked[KEYS])
    cause = "counts_job.sites does not follow from the transcript"
    assert faults(state, signed(fold.due(state), sites=sites)) == [("replay", cause)]


@pytest.mark.parametrize(("number", "field", "leeway"), [(SUMMARY, "centre", 0.01), (DENSITY, "delta", 1e-8)])
def test_a_float_may_differ_by_its_leeway_and_no_more(asked, number, field, leeway):
    state = answered(asked[number])
    job = fold.due(state)
    near, far = (signed(job, **{field: getattr(job, field) * (1 + part * leeway)}) for part in (0.9, 1.1))
    assert getattr(fold.step(state, near).job, field) == getattr(near.message, field)
    assert faults(state, far) == [("replay", f"{job.kind}.{field} does not follow from the transcript")]


def test_every_part_of_the_result_is_compared(asked):
    state = answered(asked[FINE_GRAIN])
    closing = fold.due(state)
    assert isinstance(closing, ClosingV2)
    low, high = closing.result.interval

    def with_result(**changes):
        return faults(state, signed(closing, result=closing.result.model_copy(update=changes)))

    assert with_result(interval=(low, high * (1 + 1e-10))) == []
    for field, value in (("interval", (low, 2 * high)), ("interval", None), ("delta", None), ("firms", 61)):
        cause = f"closing.result.{field} does not follow from the transcript"
        assert with_result(**{field: value}) == [("replay", cause)]


def test_a_result_states_no_figure_where_none_is_due(asked):
    state = answered(asked[COUNTS], links=0)
    closing = fold.due(state)
    for field, value in (("delta", 1.0), ("interval", (1.0, 2.0))):
        entry = signed(closing, result=closing.result.model_copy(update={field: value}))
        assert faults(state, entry) == [("replay", f"closing.result.{field} does not follow from the transcript")]


def test_an_answer_is_to_the_open_job(asked):
    counts, receipt = answer(asked[COUNTS], "north"), answer(asked[FINE_GRAIN], "north")
    for number, message, job, check in (
        (COUNTS, counts, "0" * 64, "order"),
        (SUMMARY, counts, asked[SUMMARY].job_digest, "order"),
        (FINE_GRAIN, receipt, "0" * 64, "receipts"),
        (DENSITY, receipt, asked[DENSITY].job_digest, "order"),
    ):
        cause = f"the {message.kind} of north does not answer the open job, of round {number}"
        assert faults(asked[number], signed(message, job=job, vector="")) == [(check, cause)]


def test_a_site_answers_once_and_not_after_it_was_dropped(asked):
    state = asked[FINE_GRAIN]
    receipt = answer(state, "north")
    empty = signed(receipt, vector="")
    assert faults(then(state, receipt), empty) == [("order", "north has already answered this job")]
    assert faults(then(state, drop(state, "north")), empty) == [("order", "north was dropped from the study")]
