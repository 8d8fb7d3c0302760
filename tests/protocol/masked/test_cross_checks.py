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
