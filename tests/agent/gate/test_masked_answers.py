"""The gate's checks of a masked study's plain vectors, against protocols/v2/README.md in plain Python."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from fedrecon.agent.data.site_network import Blur
from fedrecon.agent.gate.masked.answers import answer_faults
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.masked.messages import ExchangeKey, vector_text
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.masked.state import SUMMARY
from fedrecon.protocol.settings import Rules
from tests.agent.data.test_blur import site as site_of_links
from tests.agent.gate.by_hand import firms, flows_of, mirrored, random_links, sizes_of
from tests.agent.gate.masked_by_hand import STUDY, Gate, answer, buy, masked_site, moved, state_of
from tests.protocol.by_hand import exchange_key

NAMES = "ea01 eb0 na01234 nb012 nc0 n_01 sa01 sb0 sc0 s_0 ra01 rb0 r_0"
EDGES = (0, 1, 2, 3, 4, 6, 9, 14)
STRICTER = Rules(min_firms=4)
SUPPLIERS = "a layer's number of suppliers is not that of the rounded sizes"
DENSITY = "a density sum is not that of the rounded sizes"
DEGREES = "the degree bins are not those of the payments and the rounded sizes"
RESIDUALS = "the sum of squared residuals is not that of the rounded sizes"
CORRECTION = "the correction of the rounded sizes is out of range"


def without_blur(links, idle="na012", **settings):
    return replace(masked_site(links, idle, **settings), predates_blur=True)


def random_site(seed, count=110, **settings):
    links = random_links(np.random.default_rng(seed), firms(NAMES), count)
    return without_blur([(i, j, amount**2, None) for i, j, amount, _ in links], NAMES, degree_edges=EDGES, **settings)


def sizes(local, side):
    """By layer and client. A link adds 1, or its amount times the factor of its other end."""
    amount = np.ones(len(local.layer)) if local.study.settings.fitness == "links" else local.network.amount
    if local.blur:
        amount = amount * (local.blur.buyer if side == "sales" else local.blur.supplier)
    return sizes_of(flows_of(replace(local, network=replace(local.network, amount=amount)), side))


def observed(local):
    """By client: its buyers, and its suppliers, among members' clients."""
    links = [
        link
        for link in zip(local.network.supplier, local.network.buyer, strict=True)
        if min(local.party[list(link)]) >= 0
    ]
    return [[sum(link[end] == client for link in links) for client in local.clients] for end in (0, 1)]


# Counts


def true_counts(local):
    by_layer = [Counter(layer for layer, _ in sizes(local, side)) for side in SIDES]
    strengths = np.array([[side[layer] for layer in range(local.layers)] for side in by_layer])
    sectors = Counter(local.network.sector[local.clients].tolist())
    bought = [
        flow
        for flow in zip(local.network.supplier, local.network.buyer, local.network.amount, strict=True)
        if flow[1] in local.clients
    ]
    unknown = sum(amount for supplier, _, amount in bought if local.network.sector[supplier] < 0)
    return {
        "entries": strengths,
        "capped": strengths.clip(max=3),
        "clients": [sectors[sector] for sector in (*range(len(local.network.sectors)), -1)],
        "links": [sum(degrees) for degrees in observed(local)],
        "unknown": [20 * unknown > sum(flow[2] for flow in bought)],
    }


@pytest.mark.parametrize(
    "make",
    [
        lambda: random_site(0),
        lambda: random_site(1, 25, own_rules=STRICTER),
        lambda: masked_site(buy("na01", "sa0"), "na012 sb0 sc0"),
        lambda: masked_site([]),
    ],
    ids=["dense", "sparse and stricter", "empty sectors", "no links"],
)
def test_every_count_is_exact(make):
    local = make()
    gate, true = Gate(local, state_of(local)), true_counts(local)
    assert gate.faults(**true) == []
    for name in ("entries", "capped", "clients", "links"):
        for number, place in enumerate(np.ndindex(np.shape(true[name]))):
            wrong = true | {name: moved(true[name], place, (-1) ** number)}
            assert gate.faults(**wrong) == [f"the count of {name} is not that in the payments"]


@pytest.mark.parametrize(
    ("unknown", "product", "flag"), [(5, None, 0), (5.01, None, 1), (50, "x", 0)], ids=["5%", "more", "products"]
)
def test_the_flag_of_unknown_sectors_is_for_over_a_twentieth_of_purchases(unknown, product, flag):
    sold = buy("sa0", "n_0", 1000, product)
    local = masked_site(buy("na0", "ra0", 95, product) + buy("na0", "r_0", unknown, product) + sold)
    gate, true = Gate(local, state_of(local)), true_counts(local)
    assert gate.faults(**true | {"unknown": flag}) == []
    assert gate.faults(**true | {"unknown": 1 - flag}) == ["the count of unknown is not that in the payments"]


@pytest.mark.parametrize(("place", "by"), [(0, 1), (0, -1), (-1, 2**48)], ids=["2", "0", "spare flag"])
def test_no_word_carries_anything_but_its_figure(place, by):
    local = masked_site(buy("na0", "sa0"))
    gate = Gate(local, state_of(local))
    true = answer(gate.state, **true_counts(local))
    wrong = true.model_copy(update={"vector": vector_text(moved(true.words, place, by))})
    assert list(answer_faults(gate, gate.state, wrong)) == ["the check word is not 1, or a spare flag is set"]


def test_a_key_has_no_figure_to_check():
    local = masked_site([])
    gate, key = (
        Gate(local, state_of(local)),
        ExchangeKey(study=STUDY, sender="north", job="0" * 64, key=exchange_key(9)),
    )
    assert list(answer_faults(gate, gate.state, key)) == []


def test_the_table_is_checked_in_both_its_rounds():
    local = without_blur(buy("na01", "sa012"))
    flagged = Gate(local, state_of(local)).faults(**true_counts(local), safe=moved(np.zeros(10), 0, 1))
    assert flagged == ["a cell of the table is flagged as safe, and is not"]
    gate = Gate(local, state_of(local, {"safe": 4}))
    assert gate.faults(amounts=moved(np.zeros(17), 0, 600)) == ["an amount of the table is unsafe"]
    assert gate.faults(coarse=[[1, 0], [0, 0]]) == ["a coarse link has too few firms at one end"]


# The summary


def nearest_bin(size):
    return math.floor(math.log2(size) + 0.5)


def rows(local, side, shared):
    """The row of each strength that is added."""
    k, strengths = local.rules.min_firms, sizes(local, side)
    in_layer = Counter(layer for layer, _ in strengths)
    own = {strength: strength[0] for strength in strengths if shared[strength[0]] or in_layer[strength[0]] >= k}
    others = {strength: local.layers for strength in strengths if strength not in own}
    return own | (others if len({client for _, client in others}) >= k else {})


def true_powers(local, side, shared):
    bins = {strength: max(-100, min(nearest_bin(size), 100)) for strength, size in sizes(local, side).items()}
    largest = {client: b for (_, client), b in sorted(bins.items(), key=lambda item: item[1])}
    third, powers = min(sorted(largest.values())[-3:], default=0), np.zeros((local.layers + 1, 7), dtype=np.int64)
    for strength, row in rows(local, side, shared).items():
        powers[row] += [min(bins[strength], third + 2) ** power for power in range(7)]
    return powers


def true_suppliers(local, shared):
    strengths, in_bin, added = sizes(local, "purchases"), defaultdict(dict), np.zeros(local.layers + 1)
    for strength, size in strengths.items():
        in_bin[nearest_bin(size)][strength] = size
    for strength, row in rows(local, "purchases", shared).items():
        peers = in_bin[b := nearest_bin(strengths[strength])]
        enough = len({client for _, client in peers}) >= local.rules.min_firms
        added[row] += np.mean(list(peers.values())) if enough else 2.0**b
    return added


def summary_gate(local, capped, strengths=2000):
    """A layer's side is shared if `capped` is 6 or more. Gives the gate, and the true figures."""
    state = state_of(local, {"entries": strengths, "capped": capped})
    shared, by_links = state.counts["capped"] >= 6, local.study.settings.fitness == "links"
    true = {"powers": [true_powers(local, side, its) for side, its in zip(SIDES, shared, strict=True)]}
    return Gate(local, state), true | {"suppliers": np.rint(true_suppliers(local, shared[1])) if by_links else 0}


def assert_only_true_sums_pass(gate, true):
    assert gate.faults(**true) == []
    sent = gate.state.layout(SUMMARY).words
    for side, row in np.argwhere(sent["powers"][:, :, 0]):
        power = (side + 3 * row) % sent["powers"][side, row].sum()
        wrong = true | {"powers": moved(true["powers"], (side, row, power), (-1) ** row)}
        assert gate.faults(**wrong) == [f"the power sums of {SIDES[side]} are not those of the bins that may be added"]
    for row in np.flatnonzero(sent["suppliers"]):
        assert gate.faults(**true | {"suppliers": moved(true["suppliers"], row, 2 * (-1) ** row)}) == [SUPPLIERS]


@pytest.mark.parametrize("fitness", ["money", "links"])
@pytest.mark.parametrize(("count", "own_rules"), [(25, None), (45, STRICTER), (110, None), (110, STRICTER)])
def test_the_sums_of_sizes_are_those_of_the_strengths_that_may_be_added(fitness, count, own_rules):
    local = random_site(count, count, fitness=fitness, own_rules=own_rules)
    assert_only_true_sums_pass(*summary_gate(local, [[6, 5, 5, 6], [5, 5, 6, 2]]))
    assert_only_true_sums_pass(*summary_gate(local, [[5, 6, 6, 2], [6, 2, 5, 5]], strengths=40))


ODD_PURCHASES = {
    "a giant": buy("na01234", "sa0", [1, 2, 4, 2**10, 2**20]),
    "a giant in three layers": buy("na0123", "sa0", [1, 2, 4, 2**20]) + buy("na3", "sb0 sc0", 2**19),
    "two clients": buy("na01", "sa0", [1, 2**20]),
    "one client": buy("na0", "sa0", 2**5) + buy("na0", "sb0", 2**20),
    "either side of a bin's edge": buy("na012", "sa0", [2.82, 2.83, 0.7]),
    "beyond the lowest bin": buy("na012", "sa0", [2.0**-99, 2.0**-101, 2.0**-120]),
    "three clients in small layers": buy("na01", "sa0") + buy("na2", "sb0"),
    "two clients in four small strengths": buy("na01", "sa0 sb0"),
    "no links": [],
}


@pytest.mark.parametrize("links", ODD_PURCHASES.values(), ids=ODD_PURCHASES)
@pytest.mark.parametrize("capped", [5, 6])
def test_the_power_sums_of_odd_sites(links, capped):
    assert_only_true_sums_pass(*summary_gate(without_blur(links, unit=1e15), capped))


def test_a_power_sum_is_exact_beyond_the_53_bits_of_a_float():
    clients = 9601  # each is in bin -99, and 9601 × 99⁶ is odd and above 2⁵³
    links = [(clients + 1, client, 2.0**-99) for client in range(clients)]
    local = replace(site_of_links(links, sectors="a" * (clients + 2), own=clients), predates_blur=True)
    gate = Gate(local, state_of(local, {"entries": clients, "capped": 100}))
    powers = np.zeros((2, local.layers + 1, 7), dtype=np.int64)
    powers[1, 0] = [clients * (-99) ** power for power in range(7)]
    wrong = ["the power sums of purchases are not those of the bins that may be added"]
    assert [gate.faults(powers=moved(powers, (1, 0, 6), by)) for by in (-1, 0, 1)] == [wrong, [], wrong]


def test_a_row_that_is_not_sent_is_not_compared():
    local = without_blur(buy("na012", "sa0") + buy("na012", "sb0"), fitness="links")
    assert_only_true_sums_pass(*summary_gate(local, [6, 2, 0]))


@pytest.mark.parametrize(
    ("links", "allowed"),
    [
        (buy("na0", "sa012") + buy("na1", "sa0123") + buy("na2", "sa012"), [10]),
        (buy("na0", "sa012") + buy("na1", "sa012") + buy("na1", "sb012"), [8]),
        (buy("na0", "sa0123456") + buy("na1", "sa0") + buy("na2", "sa0"), [10]),
        (buy("na0", "sa012") + buy("na12", "sb0123") + buy("na3", "sb012"), [3, 4]),
        (buy("na0", "sa012") + buy("na123", "sb0123") + buy("na4", "sb012"), [4]),
    ],
    ids=["three clients' mean", "two clients' bin", "other bins", "3.5", "3.6"],
)
def test_a_number_of_suppliers_is_the_nearest_to_the_sum_of_its_bins_means(links, allowed):
    gate, true = summary_gate(without_blur(links, fitness="links"), 6)
    for stated in range(allowed[0] - 1, allowed[-1] + 2):
        suppliers = [stated, *true["suppliers"][1:]]
        assert gate.faults(**true | {"suppliers": suppliers}) == [SUPPLIERS] * (stated not in allowed)


def test_the_power_sums_are_of_blurred_sizes():
    plain = masked_site(buy("na012", "sa0", 2.7) + mirrored(buy("na012", "sa0", 3)))
    sold = plain.supplier_party == plain.own
    blurred = replace(plain, blur=Blur(np.where(sold, 1, 1.1), np.where(sold, 0.9, 1), "key"))
    (gate, true), (unblurred_gate, unblurred) = summary_gate(blurred, 6), summary_gate(plain, 6)
    assert gate.faults(**true) == []
    assert gate.faults(**unblurred) == [
        f"the power sums of {side} are not those of the bins that may be added" for side in SIDES
    ]
    assert unblurred_gate.faults(**unblurred) == ["the sizes are not blurred"]


# Density sums and the receipt


def later_gate(local, members=12, correction=1.25, **job):
    """Each layer has about `members` strengths on each side. Sales are in bins 0 and 2, and purchases in -1 and 1."""
    strengths = members + np.arange(2 * local.layers).reshape(2, -1)
    powers = np.zeros((2, local.layers + 1, 7), dtype=np.int64)
    powers[:, :-1] = [[[4, 4, 8, 16, 32, 64, 128]], [[4, 0, 4, 0, 4, 0, 4]]]
    summary = {"powers": powers, "suppliers": 6}
    return Gate(local, state_of(local, {"entries": strengths, "capped": 6}, summary, **job), correction)


def expected(gate, delta):
    """By client: its expected buyers and suppliers among the sketches, and its links with itself."""
    local, sketches = gate.local, sketches_of(gate.state)
    x, y = (
        {strength: gate.correction * 2.0 ** nearest_bin(size) for strength, size in sizes(local, side).items()}
        for side in SIDES
    )

    def chance(layer, product):
        z = delta * sketches.weight[layer] * product
        return -np.expm1(-z) if local.study.settings.model == "scin" else z / (1 + z)

    found = np.zeros((3, len(local.party)))
    for degrees, own, others in zip(found, (x, y), sketches.sides[::-1], strict=False):
        for (layer, client), size in own.items():
            there = others.layer == layer
            degrees[client] += chance(layer, size * others.value[there]) @ others.count[there]
    for layer, client in x.keys() & y.keys():
        found[2, client] += chance(layer, x[layer, client] * y[layer, client])
    return found[:, local.clients]


def density_bounds(gate):
    """The least and the most that each word may be: half a tenth off, and a millionth of its terms."""
    bounds = []
    for delta in gate.state.job.deltas:
        out, into, itself = expected(gate, delta).sum(axis=1)
        public = sketches_of(gate.state).curve.at(delta, gate.local.link) / 4
        tenths, slack = max(10 * (out + into - itself - public), -(2**60)), 0.5 + 1e-5 * (out + into + public)
        bounds.append((math.ceil(tenths - slack), math.floor(tenths + slack)))
    return np.array(bounds).T


@pytest.mark.parametrize(
    ("members", "settings"), [(12, {}), (12, {"fitness": "links"}), (12, {"model": "scgm"}), (100_000, {})]
)
def test_each_density_sum_is_that_of_the_rounded_sizes(members, settings):
    gate = later_gate(random_site(2, **settings), members, centre=0.1)
    for bound, beyond in zip(density_bounds(gate), (-1, 1), strict=True):
        assert gate.faults(sums=bound) == []
        assert [gate.faults(sums=moved(bound, place, beyond)) for place in range(5)] == [[DENSITY]] * 5


def test_a_density_sum_is_cut_so_that_the_sum_over_sites_fits_a_word():
    gate = later_gate(random_site(2), 2 * 10**9, centre=10.0)
    assert (gate.faults(sums=-(2**60)), gate.faults(sums=-1.001 * 2**60)) == ([], [DENSITY])


def test_a_density_sum_is_cut_from_above_too():
    """The sketches have one seller in each layer, and vastly more buyers."""
    gate = later_gate(random_site(2), np.array([[1], [10**17]]), centre=10.0)
    assert (gate.faults(sums=2**60), gate.faults(sums=1.001 * 2**60)) == ([], [DENSITY])


def degree_bins(local, degrees):
    edges, top = local.study.settings.degree_edges, sorted(degrees)[-local.rules.min_firms]
    bins = Counter(max(edge for edge in edges if edge <= round(min(degree, top))) for degree in degrees)
    return [bins[edge] for edge in edges]


def true_receipt(gate):
    """The degree bins, and the sum of squared residuals."""
    seen, (*whole, itself) = np.array(observed(gate.local)), expected(gate, gate.state.delta)
    model = np.maximum(whole - itself, 0)
    bins = [[degree_bins(gate.local, degrees) for degrees in side] for side in zip(seen, model, strict=True)]
    return np.array(bins), float(np.sum((seen - model).sum(axis=0) ** 2))


@pytest.mark.parametrize("settings", [{}, {"fitness": "links"}, {"own_rules": STRICTER}])
def test_no_client_is_in_another_bin_of_degrees(settings):
    gate = later_gate(random_site(3, **settings), delta=0.03 if "fitness" not in settings else 0.5)
    bins, squares = true_receipt(gate)
    assert gate.faults(degrees=bins, residuals=math.ceil(squares)) == []
    for side, kind in np.ndindex(2, 2):
        filled = np.flatnonzero(bins[side, kind])
        for old, new in ((filled[-1], filled[-1] + 1), (filled[-1], filled[-1] - 1), (filled[0], filled[0] + 1)):
            wrong = moved(moved(bins, (side, kind, old), -1), (side, kind, new % len(EDGES)), 1)
            assert gate.faults(degrees=wrong, residuals=math.ceil(squares)) == [DEGREES]


def test_an_expected_degree_is_never_below_zero():
    """The sketches have one firm of each side in the layer, which is far smaller than these clients."""
    local = without_blur(buy("na012", "ra0", 1000) + buy("ra0", "na012", 1000), degree_edges=EDGES)
    gate = later_gate(local, 1, delta=1e-5)
    assert gate.faults(degrees=[3] + [0] * 7, residuals=0) == []
    assert gate.faults(degrees=[3] + [0] * 7, residuals=2) == [RESIDUALS]


@pytest.mark.parametrize(("off", "allowed"), [(-1.1e-6, [1]), (-9e-7, [1, 2]), (9e-7, [1, 2]), (1.1e-6, [2])])
def test_an_expected_degree_within_a_millionth_of_an_edge_may_be_in_either_bin(off, allowed):
    local = without_blur(buy("ra0", "na012", 1), degree_edges=EDGES)
    probe = later_gate(local, delta=1.0)
    gate = later_gate(local, delta=brentq(lambda delta: expected(probe, delta)[0, 0] - 1.5 * (1 + off), 0, 1))
    for degree in (1, 2):
        bins = np.zeros((2, 2, len(EDGES)))
        bins[0, 0, 0] = bins[0, 1, degree] = bins[1, :, 0] = 3
        assert gate.faults(degrees=bins, residuals=7) == [DEGREES] * (degree not in allowed)


@pytest.mark.parametrize("members", [12, 60])
def test_the_squared_residuals_are_raised_by_at_most_a_fifth(members):
    gate = later_gate(random_site(3), members, delta=0.03)
    bins, squares = true_receipt(gate)
    least, most = math.ceil(0.999 * squares - 1), math.floor(1.201 * squares + 1)
    found = [gate.faults(degrees=bins, residuals=stated) for stated in (least - 1, least, most, most + 1)]
    assert found == [[RESIDUALS], [], [], [RESIDUALS]]


def test_the_squared_residuals_are_cut_so_that_the_sum_over_sites_fits_a_word():
    gate = later_gate(random_site(3), 2 * 10**9, delta=10.0)
    bins, squares = true_receipt(gate)
    assert squares > 2**62
    assert [gate.faults(degrees=bins, residuals=share * 2**60) for share in (0.99, 1)] == [[RESIDUALS], []]


@pytest.mark.parametrize(
    ("correction", "allowed"), [(0.707, False), (2**-0.5, True), (2**0.5, True), (1.415, False), (math.nan, False)]
)
def test_the_correction_of_the_rounded_sizes_is_within_half_a_bin(correction, allowed):
    """The figures are true for the correction, or for 1 if that is no number."""
    local = random_site(2, 25)
    density, receipt = (
        later_gate(local, correction=np.nan_to_num(correction, nan=1), **{job: 0.1}) for job in ("centre", "delta")
    )
    sums, (bins, squares) = density_bounds(density)[0], true_receipt(receipt)
    density.correction = receipt.correction = correction
    assert density.faults(sums=sums) == [CORRECTION] * (not allowed)
    assert receipt.faults(degrees=bins, residuals=math.ceil(squares)) == [CORRECTION] * (not allowed)
