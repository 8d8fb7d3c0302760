"""What the fold makes of the sites' views of each other, on sums that are written by hand."""

import numpy as np
import pytest

from fedrecon.protocol.masked.cross_checks import CrossChecks, several_banks_percent
from fedrecon.protocol.wording import caveat_text

NAMES = ("a", "b", "c", "d")
A, B, C, D = range(4)


def sums(sites=4):
    return {
        "views": np.zeros((3, sites, sites), int),
        "few": np.zeros((2, sites, sites), int),
        "many": np.ones((2, sites, sites), int),
    }


def off(total, site, by, others=range(4)):
    """The site's own view is `by` steps higher, in each measure, on its trade with `others`."""
    for other in set(others) - {site}:
        total["views"][:, site, other] += by
        total["views"][:, other, site] -= by
    return total


def blind(total, site, other):
    total["few"][0, site, other] = total["few"][1, other, site] = 1
    total["many"][0, site, other] = total["many"][1, other, site] = 0
    total["views"][:, site, other] = total["views"][:, other, site] = -(2**63)
    return total


def found(total):
    checks = CrossChecks.of(NAMES[: total["few"].shape[1]], total)
    return [(one.code, "".join(one.sites), "".join(one.others), one.figures) for one in checks.caveats()]


def closes(total, agreement=1.5):
    return CrossChecks.of(NAMES[: total["few"].shape[1]], total).must_close(agreement)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("measure", range(3))
def test_a_warning_starts_above_a_tenth_and_closing_above_the_agreement(measure, sign):
    def by(steps):
        return sign * steps * np.eye(3, dtype=int)[measure]

    assert found(off(sums(), B, by(95))) == []
    assert [one[1:3] for one in found(off(sums(), B, by(96)))] == [("b", "acd")]
    assert [closes(off(sums(), B, by(steps))) for steps in (405, 406)] == [False, True]
    assert not closes(off(sums(), B, by(406)), agreement=2)


def test_two_sites_with_mistakes_are_named_in_turn():
    total = off(off(sums(), D, [0, 4605, 0]), A, [-90, -693, -20])
    assert found(total) == [("views_differ", "a", "bcd", (-90, -693, -20)), ("views_differ", "d", "bc", (0, 4605, 0))]


def test_two_that_differ_from_each_other_alone_are_both_named():
    total = off(sums(), C, [0, 700, 0], others=[B])
    assert found(total) == [("views_differ", "bc", "", (0, -700, 0))]
    assert not closes(total) and closes(off(sums(2), A, [0, 700, 0], others=[B]))
    assert "the opposite one, at c" in caveat_text(next(CrossChecks.of(NAMES, total).caveats()))


def test_a_study_closes_only_if_most_of_a_site_s_pairs_that_trade_disagree():
    total = off(sums(), D, [0, 700, 0], others=[A])
    total["views"][1, D, B] = 700
    assert not closes(total)  # three of six
    total["few"][:, C, D], total["many"][:, C, D], total["views"][:, C, D] = 1, 0, 2**62
    assert closes(total)  # three of five


def test_swapped_payers_and_payees_show_as_mirrored_views():
    total = off(sums(), C, [0, 0, 270])
    assert found(total) == [("views_mirror", "c", "abd", (0, 0, 270))]
    total["views"][1, C, :] = total["views"][1, :, C] = -800
    total["views"][1, C, A] += 300
    assert found(total) == [("views_mirror", "c", "abd", (0, 800, 270))]
    total["views"][1, C, A] += 100
    assert found(total)[0][0] == "views_differ"
    assert [found(off(sums(), C, [by, 0, 270]))[0][0] for by in (41, 42)] == ["views_mirror", "views_differ"]


def test_a_site_that_sees_no_trade_is_named_and_so_is_one_that_nobody_sees():
    assert found(blind(sums(), D, A)) == [("sees_no_trade", "d", "a", ())]
    assert not closes(blind(sums(), D, A)) and closes(blind(blind(sums(), D, A), D, B))
    total = blind(blind(blind(sums(), A, C), B, C), D, A)
    assert found(total) == [("is_not_seen", "c", "ab", ()), ("sees_no_trade", "d", "a", ())]


def test_few_links_against_under_three_times_k_are_no_disagreement():
    total = blind(sums(), D, A)
    total["many"][:] = 0
    assert (found(total), closes(total)) == ([], False)


def test_the_share_in_firms_with_several_banks_is_weighted_by_clients():
    assert (
        several_banks_percent({"several_banks": np.array([30 * 100 + 5 * 300]), "clients": np.array([150, 250])}) == 11
    )
    assert several_banks_percent({"several_banks": np.array([0]), "clients": np.array([0])}) == 0
    assert several_banks_percent({"several_banks": np.array([30]), "clients": np.array([1])}) == 30


def money(**ratios):
    """`ab=700` says that the views of the money that a's clients supply to b's clients add up to 700."""
    total = sums()
    for (supplier, buyer), steps in ratios.items():
        total["views"][1, NAMES.index(supplier), NAMES.index(buyer)] = steps
    return total


def both_see_few(total, supplier, buyer):
    total["few"][:, supplier, buyer], total["many"][:, supplier, buyer] = 1, 0
    return total


def blind_to_sales(total, site, buyer):
    total["few"][0, site, buyer], total["many"][0, site, buyer] = 1, 0
    return total


def blind_to_purchases(total, site, supplier):
    total["few"][1, supplier, site], total["many"][1, supplier, site] = 1, 0
    return total


@pytest.mark.parametrize("one_way", [blind_to_sales, blind_to_purchases])
def test_a_site_that_is_blind_in_one_direction_is_named(one_way):
    assert found(one_way(sums(), D, A)) == [("sees_no_trade", "d", "a", ())]


def test_pairs_with_a_blind_site_count_among_those_that_are_judged():
    total = blind_to_sales(blind(sums(), D, A), D, B)
    assert not closes(total)  # three of six
    assert closes(blind_to_sales(total, D, C))  # four of six


def test_a_site_is_named_with_those_that_it_differs_from_in_either_direction():
    """Site b is in as many pairs as a. It is no second suspect, since a differs from c too."""
    assert found(money(ab=700, ca=-700, bd=300)) == [
        ("views_differ", "a", "bc", (0, 700, 0)),
        ("views_differ", "bd", "", (0, 300, 0)),
    ]
    assert found(money(ba=-700, ac=700, db=300)) == [
        ("views_differ", "a", "bc", (0, 700, 0)),
        ("views_differ", "bd", "", (0, -300, 0)),
    ]


@pytest.mark.parametrize(("pair", "figure"), [("bc", 700), ("cb", -700)])
def test_two_that_differ_in_one_direction_alone_are_both_named(pair, figure):
    assert found(money(**{pair: 700})) == [("views_differ", "bc", "", (0, figure, 0))]


def test_a_site_that_agrees_has_no_say_in_whether_views_mirror():
    """With c, site a has u = v = 90. These do not cancel, but neither pair differs."""
    assert found(money(ab=700, ba=700, ac=90, ca=-90)) == [("views_mirror", "ab", "", (0, 700, 0))]


@pytest.mark.parametrize(("pair", "uncompared"), [("ac", (C, A)), ("ca", (A, C))])
def test_a_site_that_is_compared_in_one_direction_has_no_say_in_whether_views_mirror(pair, uncompared):
    total = both_see_few(money(ab=700, ba=700, **{pair: 700}), *uncompared)
    assert found(total) == [("views_mirror", "a", "bc", (0, 700, 0))]


def test_views_do_not_mirror_if_no_site_is_compared_in_both_directions():
    assert found(both_see_few(money(ab=700), B, A)) == [("views_differ", "ab", "", (0, 700, 0))]


@pytest.mark.parametrize(("remainder", "code"), [(82, "views_mirror"), (83, "views_differ")])
def test_small_ratios_mirror_if_they_cancel_within_82(remainder, code):
    assert found(money(ab=100, ba=100 - remainder))[0][0] == code


@pytest.mark.parametrize("sign", [1, -1])
def test_a_ratio_is_kept_within_200_000(sign):
    assert found(money(ab=sign * 200_001)) == [("views_differ", "ab", "", (0, sign * 200_000, 0))]
