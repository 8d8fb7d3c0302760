"""What the fold makes of a masked study's keys and sums. Each limit is tried at its edge and just past it."""

import math

import numpy as np
import pytest

from fedrecon.model.link import MODELS
from fedrecon.protocol import fold, limits
from fedrecon.protocol.masked.messages import vector_text
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.masked.state import COUNTS, DENSITY, FINE_GRAIN, KEYS, SUMMARY
from fedrecon.protocol.versions import protocol_of
from tests.protocol.by_hand import (
    CLIENTS,
    LINKS,
    answer,
    answered,
    curve,
    drop,
    exchange_key,
    next_job,
    open_round,
    signed,
    then,
)


def faults(state, site, **changes):
    return [(fault.check, fault.cause) for fault in fold.faults(state, signed(answer(state, site), **changes))]


def result_of(state, **sums):
    """The result if the open round has these sums, and every later one the usual ones."""
    state = next_job(state, **sums)
    while state.end is None:
        state = next_job(state)
    return state.end.result


def warnings(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        (2**255 - 21, None),
        (2**255 - 20, "the key has small order, so anyone could compute its masks"),
        (0, "the key has small order, so anyone could compute its masks"),
        (2**255 - 19, "the key is not in its canonical form"),
        (2**255 + 9, "the key is not in its canonical form"),
        (9, "the key repeats that of north"),
    ],
)
def test_a_bad_exchange_key_is_refused(asked, key, cause):
    state = then(asked[KEYS], answer(asked[KEYS], "north"))
    assert faults(state, "south", key=exchange_key(key)) == ([("consistency", f"south: {cause}")] if cause else [])


@pytest.mark.parametrize("words", [5, 7])
def test_a_vector_has_the_length_that_its_job_asks_for(asked, words):
    cause = f"north: the vector has {words} words, and the job asks for 6"
    assert faults(asked[DENSITY], "north", vector=vector_text(np.ones(words))) == [("consistency", cause)]


def test_an_audit_says_that_it_saw_only_sums(asked):
    (note,) = protocol_of(asked[KEYS]).audit_notes(asked[KEYS])
    assert "only their sums could be checked" in note


def put(name, place, value):
    return lambda figures: figures[name].__setitem__(place, value)


def moved_degrees(counts):
    return put("degrees", (1, 0), counts)


# Three sites of at most 100 clients each, and min_firms is 10. By limit: the round, sums at the limit, sums past it.
LIMITS = {
    "no negative count": (COUNTS, put("links", 0, 0), put("links", 0, -1)),
    "no count over the limit": (COUNTS, put("links", 0, limits.MAX_COUNT), put("links", 0, limits.MAX_COUNT + 1)),
    "one flag a site": (COUNTS, put("unknown", 0, 3), put("unknown", 0, 4)),
    "one flag a site, in any cell": (COUNTS, put("safe", 2, 3), put("safe", 2, 4)),
    "no more strengths than clients": (COUNTS, put("entries", (1, 0), 60), put("entries", (1, 0), 61)),
    "no more clients than the identities allow": (COUNTS, put("clients", 0, 295), put("clients", 0, 296)),
    "capped counts reach min_firms": (COUNTS, put("capped", (0, 0), 10), put("capped", (0, 0), 9)),
    "capped counts reach it once a site": (COUNTS, put("capped", (0, 0), 30), put("capped", (0, 0), 31)),
    "capped counts stay within the strengths": (COUNTS, put("capped", (0, 1), 0), put("capped", (0, 1), 1)),
    "no more sizes than strengths": (SUMMARY, put("powers", (0, 0, 0), 40), put("powers", (0, 0, 0), 41)),
    "no negative number of sizes": (SUMMARY, put("powers", (0, 0), 0), put("powers", (0, 0), [-1, 0, 0, 0, 0, 0, 0])),
    "no negative amount": (SUMMARY, put("amounts", -1, 0), put("amounts", -1, -1)),
    "no negative variance": (SUMMARY, put("powers", (1, 0, 2), 50), put("powers", (1, 0, 2), 49)),
    "no negative variance about 2": (
        SUMMARY,
        put("powers", (1, 0), [50, -100, 200, 0, 0, 0, 0]),
        put("powers", (1, 0), [50, -100, 199, 0, 0, 0, 0]),
    ),
    "no negative squares": (SUMMARY, put("powers", (0, 0), 0), put("powers", (0, 0), [0, 0, -1, 0, 0, 0, 0])),
    "no bin over 100": (SUMMARY, put("powers", (0, 0, 2), 400_000), put("powers", (0, 0, 2), 400_001)),
    "no negative bin of degrees": (FINE_GRAIN, moved_degrees([0, 30, 30]), moved_degrees([-1, 31, 30])),
    "no bin of degrees over the clients": (
        FINE_GRAIN,
        moved_degrees([0, 0, 60]),
        moved_degrees([2**63 - 1, 2**63 - 1, 62]),  # in 64 bits, these add up to 60
    ),
    "each client in one bin of degrees": (FINE_GRAIN, moved_degrees([11, 19, 30]), moved_degrees([11, 20, 30])),
    "no negative residuals": (FINE_GRAIN, put("residuals", 0, 0), put("residuals", 0, -1)),
}


def fault_of(state, change=None, **sums):
    state = answered(state, change, **sums)
    return state.fault(state.rounds[-1])


@pytest.mark.parametrize("name", LIMITS)
def test_sums_pass_at_a_limit_and_not_past_it(asked, name):
    number, at, past = LIMITS[name]
    assert (fault_of(asked[number], at), fault_of(asked[number], past)) == (None, "impossible_sums")


def test_the_clients_of_all_sectors_together_keep_to_the_limit_on_counts():
    state = open_round(COUNTS, max_clients=limits.MAX_COUNT)
    assert fault_of(state, clients=[limits.MAX_COUNT, 0]) is None
    assert fault_of(state, clients=[limits.MAX_COUNT, 1]) == "impossible_sums"


def test_the_class_of_small_layers_has_no_more_sizes_than_its_side_has_strengths(asked):
    state = next_job(asked[COUNTS], entries=[[40, 5], [50, 0]], capped=[[30, 5], [30, 0]])
    assert fault_of(state, put("powers", (0, 2, 0), 45)) is None
    assert fault_of(state, put("powers", (0, 2, 0), 46)) == "impossible_sums"


def test_no_layer_has_a_negative_number_of_suppliers():
    state = open_round(SUMMARY, fitness="links")
    assert (fault_of(state, suppliers=0), fault_of(state, suppliers=-1)) == (None, "impossible_sums")


@pytest.mark.parametrize("number", [COUNTS, SUMMARY, DENSITY])
def test_a_wrong_check_word_closes_the_study(asked, number):
    result = result_of(asked[number], check=2)
    assert (result.no_delta, result.delta, warnings(result)) == ("masks_differ", None, [])
    assert (result.firms, result.links, result.links_fitted) == ((CLIENTS, LINKS, 0) if number > COUNTS else (0, 0, 0))


def test_no_warning_is_drawn_from_counts_that_cannot_be_true(asked):
    result = result_of(asked[COUNTS], links=[-1, LINKS], unknown=1)
    assert (result.no_delta, warnings(result)) == ("impossible_sums", [])


def test_a_round_is_sound_only_once_it_is_complete(asked):
    state = asked[COUNTS]
    partly = then(state, answer(state, "north", check=3))
    assert [one.sound(COUNTS) for one in (asked[KEYS], partly, answered(state))] == [False, False, True]


def test_sums_are_remembered_for_one_set_of_answers_only(asked):
    state = asked[COUNTS]
    for site in ("west", "south"):
        state = then(state, answer(state, site))
    assert [answered(state, links=links).links for links in (7, 8)] == [7, 8]


def test_the_amounts_that_are_asked_for_are_remembered_for_one_set_of_flags_only(asked):
    assert [next_job(asked[COUNTS], safe=flags).asked[0] for flags in (0, 3)] == [False, True]


def test_an_answer_is_read_with_the_round_whose_job_it_names(asked):
    last = asked[FINE_GRAIN]
    assert [last.round_of(answer(state, "north")).job.round for state in asked[COUNTS:]] == [1, 2, 3, 4]


def test_the_table_is_in_the_study_s_unit():
    state = answered(open_round(SUMMARY, unit=100.0), put("amounts", -1, 7))
    assert state.table.last.tolist() == [0, 0, 700]


@pytest.mark.parametrize("ends", [slice(None), slice(None, None, -1)], ids=["sellers miss some", "buyers miss some"])
@pytest.mark.parametrize(("fewer", "codes"), [(190, []), (189, ["totals_disagree"])])
def test_the_larger_count_of_links_is_fitted_and_a_gap_over_5_percent_is_warned_of(asked, ends, fewer, codes):
    result = result_of(asked[COUNTS], links=[fewer, LINKS][ends])
    assert (result.links, result.links_fitted, warnings(result)) == (LINKS, LINKS, codes)
    assert result.delta == pytest.approx(result.start_delta, rel=1e-9, abs=0)


def test_the_usual_sums_give_the_result_worked_out_by_hand(asked):
    result, start = result_of(asked[FINE_GRAIN]), asked[DENSITY].job.centre
    assert sketches_of(asked[DENSITY]).curve.at(start, MODELS["scin"].link) == pytest.approx(LINKS)
    assert result.delta == pytest.approx(start, rel=1e-9, abs=0)
    width = math.exp(1.96 * math.sqrt(400) / (0.5 * LINKS))
    assert result.interval == pytest.approx((start / width, start * width), rel=1e-3, abs=0)
    assert result.model_dump(exclude={"delta", "interval"}) == {
        **{"protocol": 2, "model": "scin", "scope": "cross", "fitness": "money", "sites": ("north", "south", "west")},
        **{"dropped": (), "no_delta": None, "start_delta": start, "density_rounds": 1, "warnings": ()},
        **{"firms": CLIENTS, "links": LINKS, "links_fitted": LINKS, "links_stood_in": 0},
    }


@pytest.mark.parametrize(
    ("settings", "sums", "code"),
    [
        ({"sites": ("north", "south")}, {"capped": [20, 0]}, "two_sites"),
        ({}, {"unknown": 1}, "unknown_sectors"),
        ({"model": "scgm"}, {}, "not_conditioned"),
    ],
)
def test_a_warning_comes_alone_with_its_cause(settings, sums, code):
    assert warnings(result_of(open_round(COUNTS, **settings), **sums)) == [code]


@pytest.mark.parametrize(("root", "far"), [(1.49, False), (1.51, True), (1 / 1.49, False), (1 / 1.51, True)])
def test_a_delta_that_is_over_a_factor_1_5_from_its_start_is_warned_of(asked, root, far):
    result = result_of(asked[DENSITY], sums=curve(asked[DENSITY], root))
    assert warnings(result) == ["far_from_start"] * far


def test_unusable_receipts_cost_only_the_interval(asked):
    result = result_of(asked[FINE_GRAIN], residuals=-1)
    assert (result.delta, result.interval) == (asked[FINE_GRAIN].delta, None)
    assert warnings(result) == ["receipts_unusable"]


def test_a_dropped_site_is_named_and_costs_only_the_interval(asked):
    result = result_of(then(asked[FINE_GRAIN], drop(asked[FINE_GRAIN], "west")))
    assert (result.delta, result.interval, result.dropped) == (asked[FINE_GRAIN].delta, None, ("west",))
    assert [(one.code, one.sites) for one in result.warnings] == [("no_interval", ()), ("site_dropped", ("west",))]


def test_a_curve_that_barely_rises_still_gives_an_interval(asked):
    result = result_of(asked[DENSITY], sums=[1998, 1999, 2000, 2001, 2002])
    assert result.interval[1] > 1e20 * result.delta


@pytest.mark.parametrize(
    ("number", "sums", "reason"),
    [
        (COUNTS, {"links": 0}, "unlinked"),
        (COUNTS, {"links": 40 * 50}, "no_sketch"),
        (DENSITY, {"sums": 5}, "flat_curve"),
    ],
)
def test_a_study_closes_with_its_reason_for_having_no_delta(asked, number, sums, reason):
    result = result_of(asked[number], **sums)
    assert (result.no_delta, result.delta, result.interval, warnings(result)) == (reason, None, None, [])


def test_a_missed_root_is_sought_where_the_curve_points_and_three_times_at_most(asked):
    first = asked[DENSITY]
    second = next_job(first, sums=curve(first, 4, power=2))
    assert second.job.centre == pytest.approx(4 * math.sqrt(2) * first.job.centre, rel=1e-9, abs=0)
    third = next_job(second, sums=curve(second, 16))
    found, missed = result_of(third), result_of(third, sums=curve(third, 16))
    assert found.delta == pytest.approx(third.job.centre, rel=1e-9, abs=0)
    assert (found.start_delta, found.density_rounds) == (first.job.centre, 3)
    assert (missed.no_delta, missed.start_delta, missed.density_rounds) == ("no_root", first.job.centre, 3)
    assert not answered(third, check=2).sound(DENSITY)
