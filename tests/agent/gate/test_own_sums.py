"""The gate's own mathematics, against dense oracles on small inputs."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq

from fedrecon.agent.data.site_network import Blur
from fedrecon.agent.gate.open import side as open_side
from fedrecon.agent.gate.open.delta import _pairs_by_size, delta_fits
from fedrecon.agent.gate.open.side import OpenSide
from fedrecon.agent.gate.open.solving import can_be_solved
from fedrecon.agent.gate.rounded_pairs import binned, chances, with_itself
from fedrecon.agent.gate.tracing import trace
from fedrecon.model.embedding import Strengths
from fedrecon.model.link import GRAVITY
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.settings import Rules
from tests.agent.gate.by_hand import RULES, buy, firms, flows_of, is_safe, random_links, rounded_sizes, site, sizes_of

NAMES = "ea01 eb0 e_0 na0123 nb012 n_01 sa01 sb0 s_0 wa0 ra01 rb0 rc0 r_01"


def odd_site(seed):
    """nc0 and nb3 buy only from suppliers of unknown sector, and nc0 is alone in its sector."""
    rng = np.random.default_rng(seed)
    links = random_links(rng, firms(NAMES), [60, 250][seed % 2]) + buy("nc0 nb3", "r_0 s_0", rng.random(2), None)
    return site(links + buy("nb4", "e_0", 0.3, None), idle=NAMES, same_firm="na01 ea0 sa0")


@pytest.fixture(scope="module", params=range(4))
def local(request):
    return odd_site(request.param)


@pytest.mark.parametrize("side", SIDES)
def test_strengths_and_their_partners_are_those_of_the_links(local, side):
    traced, flows = OpenSide.of(local, side), flows_of(local, side)
    sizes, banks = sizes_of(flows), defaultdict(set)
    assert list(zip(traced.layer, traced.firm, strict=True)) == list(sizes)
    np.testing.assert_allclose(traced.value, list(sizes.values()), rtol=1e-12)
    for flow in flows:
        banks[flow.layer, flow.client].add(local.party[flow.other])
    for key, row, members, only_site in zip(sizes, *traced.partners, strict=True):
        sites = banks[key] - {-1}
        assert (row, members) == (-1 in banks[key], bool(sites))
        assert only_site == (min(sites) if len(sites) == 1 and sites != {local.own} else -1)


@pytest.mark.parametrize("side", SIDES)
def test_a_blurred_link_counts_with_its_counterparty_s_factor(local, side):
    supplier, buyer = np.random.default_rng(0).uniform(0.5, 2, (2, len(local.layer)))
    amount = local.network.amount * {"sales": buyer, "purchases": supplier}[side]
    sizes = sizes_of(flows_of(replace(local, network=replace(local.network, amount=amount)), side))
    traced = OpenSide.of(replace(local, blur=Blur(supplier, buyer, "a key")), side)
    np.testing.assert_allclose(traced.value, list(sizes.values()), rtol=1e-12)


def test_flows_of_unknown_layer_make_no_strength_if_there_is_no_other_flow():
    assert len(OpenSide.of(site(buy("na012", "r_0", product=None)), "purchases").value) == 0


@pytest.mark.parametrize("batch", [10**6, 7])
@pytest.mark.parametrize(
    ("both_ends", "rules"), [(True, None), (False, None), (True, Rules(min_firms=4, dominance=0.7))]
)
def test_sums_of_strengths_are_traced_to_their_firms(local, monkeypatch, batch, both_ends, rules):
    monkeypatch.setattr(open_side, "_BATCH", batch)
    side, flows, rng = OpenSide.of(local, "purchases"), flows_of(local, "purchases"), np.random.default_rng(0)
    label = rng.integers(-1, 3, len(side.firm))
    label_of = dict(zip(sizes_of(flows), label, strict=True))
    among = rng.random(len(local.party)) < 0.8 if rules else None
    found = side.trace(label, 4, among, both_ends=both_ends, rules=rules)
    assert len(found.total) == 4
    for number in range(4):
        part = [f for f in flows if label_of[f.layer, f.client] == number and (among is None or among[f.other])]
        assert found.total[number] == pytest.approx(sum(flow.amount for flow in part), rel=1e-12)
        assert found.clients[number] == len({flow.client for flow in part})
        assert found.counterparties[number] == len({local.firm[flow.other] for flow in part}) * both_ends
        assert found.safe[number] == is_safe(local, part, rules or local.rules, both_ends)


def test_clients_are_counted_as_nodes_though_all_are_one_firm_with_another_bank_s_client():
    side = OpenSide.of(site(buy("na012", "ra012"), idle="ea0", same_firm="ea0 na012"), "purchases")
    found = side.trace(np.zeros(3, dtype=int), 1)
    assert (found.clients[0], found.safe[0]) == (3, False)


def traced(amounts, sites=0, rules=RULES):
    """One sum, of a flow for each client and counterparty. Our own site is 0."""
    firm = np.arange(len(amounts))
    return trace(0 * firm, 1, firm, firm, 0 * firm + sites, np.array(amounts, dtype=float), 0, rules)


def test_a_flow_of_nothing_adds_no_firm():
    assert traced([1, 1, 1, 0]).clients.tolist() == [3]


def test_one_or_two_firms_are_too_few_under_any_limit_on_their_share():
    lax = Rules(min_firms=3, dominance=1 - 1e-12)
    assert traced([1, 1, 1, 1], [1, 0, 0, 0], lax).safe[0]
    assert not traced([1, 1, 1], [1, 0, 0], lax).safe[0]
    assert not traced([1, 1, 1], [1, 1, 0], lax).safe[0]


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_a_site_that_takes_off_its_flows_may_leave_a_share_at_the_limit_and_no_more(unit):
    for first, safe in ((45, True), (45.000001, False)):
        assert traced(np.array([first, 40, 15, 10, 10]) * unit, [0, 0, 0, 1, 1]).safe[0] == safe


def test_rounded_sizes_are_the_nearest_powers_of_two_times_the_correction(local):
    sides = [OpenSide.of(local, side) for side in SIDES]
    sizes = [rounded_sizes(local, side, 1.1) for side in SIDES]
    for side, expected in zip(sides, sizes, strict=True):
        bins, of_strength = binned(side, 1.1)
        assert bins.value[of_strength].tolist() == list(expected.values())
        counts = dict(zip(zip(bins.layer, bins.value, strict=True), bins.count, strict=True))
        assert counts == Counter((layer, size) for (layer, _), size in expected.items())
    for ends, keys in zip(with_itself(*sides), sizes, strict=True):
        assert [list(keys)[end] for end in ends] == sorted(sizes[0].keys() & sizes[1].keys())


@pytest.mark.parametrize("amounts", [[], [1e-3, 1e-2], [1, 2], [1e3, 1e6]])
def test_sizes_are_rounded_whichever_side_of_1_they_are_on(amounts):
    links = [link for k, amount in enumerate(amounts) for layer in "xy" for link in buy(f"na{k}", "ra0", amount, layer)]
    local = site(links + buy("ra0", "na012"))
    bins, of_strength = binned(OpenSide.of(local, "purchases"), 1.0)
    assert bins.value[of_strength].tolist() == list(rounded_sizes(local, "purchases", 1.0).values())


@pytest.mark.parametrize("counted", [False, True])
def test_chances_are_summed_over_all_pairs_in_a_layer(counted):
    rng, deltas = np.random.default_rng(0), np.array([0.5, 3.0])
    these = Strengths(np.arange(12), rng.integers(0, 4, 12), rng.random(12))
    those = Strengths(
        np.arange(15), rng.integers(1, 5, 15), rng.random(15), rng.integers(1, 9, 15) if counted else None
    )
    z = deltas[:, None, None] * np.outer(these.value, those.value) * np.equal.outer(these.layer, those.layer)
    expected = (z / (1 + z) * (those.count if counted else 1)).sum(axis=2)
    np.testing.assert_allclose(chances(these, those, deltas, GRAVITY), expected, rtol=1e-12)


def pairs_of(local):
    """x and y, for each pair of two clients in one layer."""
    sales, purchases = (sizes_of(flows_of(local, side)).items() for side in SIDES)
    return np.array([(x, y) for (a, i), x in sales for (b, j), y in purchases if a == b and i != j]).T


def test_pairs_of_clients_are_counted_by_the_size_of_their_product(local):
    pairs, start = _pairs_by_size(*(OpenSide.of(local, side) for side in SIDES))
    expected = Counter(np.floor(np.log(pairs_of(local)) / 0.005).sum(axis=0).tolist())
    assert {round(step / 0.005): count for step, count in zip(start, pairs, strict=True) if count} == expected


def test_pairs_are_counted_rightly_with_more_layers_than_firms():
    sales = [link for layer in "stuvwxyz" for link in buy("ra0", "na0", 2, layer)]
    local = site(sales + buy("na1", "ra0", 3, "s"), idle="na2")
    assert _pairs_by_size(*(OpenSide.of(local, side) for side in SIDES))[0].sum() == 1


@pytest.mark.parametrize(("stated", "low", "high"), [(1e-4, 0.95, 1.5), (2e-4, 1.5, 2.5), (9e-4, 8.5, 9.5)])
def test_a_stated_delta_fits_if_it_is_the_true_one_s_digit_and_not_if_that_is_over_1_percent_away(stated, low, high):
    links = random_links(np.random.default_rng(0), firms("na0123 nb012 ra0"), 30)
    products = pairs_of(site(links)).prod(axis=0)
    delta = brentq(lambda delta: -np.expm1(-delta * products).sum() - 10, 1e-9, 1e9)

    def fits(true):
        """The amounts are scaled so that ten links are expected at the δ `true` times 1e-4."""
        local = site([(*link[:2], link[2] * (delta / true / 1e-4) ** 0.5, None) for link in links])
        return delta_fits(*(OpenSide.of(local, side) for side in SIDES), 10, stated)

    assert [fits(true) for true in (low / 1.0101, low, high, high * 1.0101)] == [False, True, True, False]


def test_no_delta_fits_with_two_digits_or_without_links_or_sizes():
    def fits(links, count, delta):
        return delta_fits(*(OpenSide.of(site(links), side) for side in SIDES), count, delta)

    sales, purchases = buy("ra0", "na012", 1), buy("na012", "ra0", 1)
    assert fits(sales + purchases, 3, 0.7)  # six pairs with x y = 1, so δ is ln 2
    assert not fits(sales + purchases, 3, 0.69)
    assert not fits(sales, 3, 0.7)
    assert not fits(purchases, 3, 0.7)
    assert not fits(sales + buy("na012", "ra0", 1, "y"), 0, 0.7)


def solvable_by_algebra(firm, one, other, known_to):
    """An amount follows from the sums if it is unmoved by every change that leaves the sums as they are."""
    for party in {-2, *known_to[known_to >= 0].tolist()}:
        unknown = ((one >= 0) | (other >= 0)) & (known_to != party)
        if not unknown.any():
            continue
        sums = [family[unknown] == number for family in (one, other) for number in range(family.max() + 1)]
        moves = list(changes := null_space(np.array(sums, dtype=float)))
        moves += [changes[firm[unknown] == name].sum(axis=0) for name, n in Counter(firm[unknown]).items() if n > 1]
        amounts = moves + [a + sign * b for a, b in combinations(moves, 2) for sign in (1, -1)]
        if (np.abs(amounts).sum(axis=1) < 1e-9).any():
            return True
    return False


@pytest.mark.parametrize("seed", range(6))
def test_a_firm_or_two_can_be_solved_for_exactly_if_linear_algebra_says_so(seed):
    rng, found = np.random.default_rng(seed), []
    for _ in range(40):
        strengths = rng.integers(4, 22)
        firm = rng.integers(0, rng.choice([3, 6, 30]), strengths)
        one, other = (rng.integers(rng.integers(-1, 1), rng.integers(1, 4), strengths) for _ in range(2))
        known_to = np.where(rng.random(strengths) < rng.choice([0, 0.3]), rng.integers(0, 3, strengths), -1)
        found.append(can_be_solved(firm, one, other, known_to))
        assert found[-1] == solvable_by_algebra(firm, one, other, known_to)
    assert 5 < sum(found) < 35


SOLVING = {
    # Each strength is a word: its firm, its sum in each family, and the site that knows it. A dash stands for none.
    "two firms in a sum": ("10-- 20--", True),
    "three firms in a sum": ("00-- 10-- 20--", False),
    "two firms in the first sum of the second family": ("0-0- 1-0-", True),
    "the first site knows one of three": ("00-0 10-- 20--", True),
    "two sites each know one of four, and do not collude": ("00-0 10-1 20-- 30--", False),
    "a lone firm is given away to all, though one site knew it": ("00-1", True),
    "one sum less another leaves a firm": ("010- 110- 210- 31-- 40-- 50-- 60--", True),
}


@pytest.mark.parametrize(("strengths", "solvable"), SOLVING.values(), ids=SOLVING)
def test_the_smallest_sums_that_give_a_firm_or_two_away(strengths, solvable):
    columns = np.array([[-1 if sign == "-" else int(sign) for sign in word] for word in strengths.split()]).T
    assert can_be_solved(*columns) == solvable_by_algebra(*columns) == solvable


def test_a_firm_s_strengths_that_are_in_no_sum_do_not_hide_the_total_of_its_others():
    none = np.full(5, -1)
    assert can_be_solved(np.zeros(5, dtype=int), np.array([0, 0, 0, -1, -1]), none, none)


@pytest.mark.parametrize("first", [0, 35_000])
def test_sums_are_merged_rightly_when_their_pairs_outnumber_32_bits(first):
    one, other = np.array([[0, 0, 0, 1, 1, 1, 0, 0, 1, 1], [0, 0, 0, 0, 0, 0, 1, 1, 1, 1]])
    firm, secret = np.arange(10), np.full(10, -1)
    assert can_be_solved(firm, first + one, first + other, secret) == solvable_by_algebra(firm, one, other, secret)


def test_nothing_can_be_solved_for_from_no_sums():
    none = np.full(3, -1)
    assert not can_be_solved(np.arange(3), none, none, none)
    assert not can_be_solved(*[none[:0]] * 4)
