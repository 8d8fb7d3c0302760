"""The gate's checks of an open study's density answer and receipt, against sums over every pair in plain Python."""

import math
from collections import Counter
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from fedrecon.agent.gate.open.answers import answer_faults
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.open import messages
from fedrecon.protocol.open.messages import Classes, DegreeBins, Flows, Group, LinkCounts, Node, SizeClass
from fedrecon.protocol.open.state import OpenState
from fedrecon.protocol.settings import Rules
from fedrecon.protocol.state import Round
from tests.agent.gate.by_hand import SITES, Flow, buy, firms, is_safe, random_links, rounded_sizes, site, summary

CORRECTION, DELTAS = 1.25, (1e-3, 2e-3, 0.01, 0.03, 0.1)
NAMES = "ea012 eb012 na01234 nb0123 n_01 sa012 sb01 s_01 wa01 wb0 ra01 rb0 r_0"
GROUPS = ("a", "b", "other")
COUNTS = "the link counts are unsafe, or are not those in the payments"
SUMS = "the density sums are not those of the rounded sizes"
DEGREES = "the binned expected degrees or the sum of squared residuals is not that of the rounded sizes"


class World:
    """North's site, and a study around it. The gate takes round 1 as given, so its figures are invented."""

    def __init__(self, local, shown=lambda name, side, layer: False, counted=lambda seller, buyer: True, absent=()):
        """Sites in `absent` were dropped. West has then sent no summary, and any other has."""
        self.local, self.sites = local, tuple(name for name in SITES if name not in absent)
        self.bank = [None if party < 0 else SITES[party] for party in local.party]
        self.across = local.study.settings.scope == "cross"
        network = local.network
        self.links = list(zip(network.supplier.tolist(), network.buyer.tolist(), local.layer.tolist(), strict=True))
        self.sizes = {side: rounded_sizes(local, side, CORRECTION) for side in SIDES}
        self.summaries = {
            name: self._summary(name, shown, counted) for name in SITES if name in self.sites or name != "west"
        }
        head = {"study": local.study.study, "sender": "coordinator", "history": (), "sites": self.sites}
        rounds = Round(local.study, 0, self.summaries), Round(messages.DensityJob(**head, deltas=DELTAS), 0, {})
        self.head, self.state = head, OpenState(local.study, (), rounds)
        self.nodes = self.state.nodes()

    def _summary(self, name, shown, counted):
        def classes(side):
            size = 1.0 + SITES.index(name) + 0.5 * SIDES.index(side)
            layers = [layer for layer in self.local.layer_names if shown(name, side, layer)]
            return Classes(layers=dict.fromkeys(layers, (SizeClass(3, 3 * size), SizeClass(4, size))), withheld=0)

        sold = {other: 1000 if counted(name, other) else None for other in SITES}
        return summary(self.local).model_copy(
            update={
                "groups": tuple(Group(name=one, firms=3, sales=Flows(), purchases=Flows()) for one in GROUPS),
                "links": LinkCounts(within=sold.pop(name), sold=sold if self.across else {}, bought={}),
                **{side: classes(side) for side in SIDES},
            }
        )

    def faults(self, answer, correction=CORRECTION, state=None):
        return list(
            answer_faults(SimpleNamespace(local=self.local, correction=correction), state or self.state, answer)
        )

    def in_fit(self, seller, buyer):
        if seller not in self.sites or buyer not in self.sites:
            return False
        links = self.summaries[seller].links
        return (links.within if seller == buyer else links.sold.get(buyer)) is not None

    def classes(self, name, side, layer):
        return self.summaries[name].classes(side).layers.get(self.local.layer_names[layer], ())

    def stood_in(self):
        """The three counts, and each layer's weight. A link is dark if neither end's site has classes in its layer."""
        sold = [Flow(i, layer, j, 1) for i, j, layer in self.links if self.bank[i] == "north"]
        inside = Counter(link.layer for link in sold if self.bank[link.other] == "north")
        left = counted = unstated = everything = 0
        weight = dict.fromkeys(range(self.local.layers), float(self.in_fit("north", "north")))
        for name in (name for name in SITES if name != "north" and self.in_fit("north", name)):
            cross = {link for link in sold if self.bank[link.other] == name}
            dark = {link for link in cross if not self.classes("north", "sales", link.layer)}
            dark = {link for link in dark if not self.classes(name, "purchases", link.layer)}
            thin = {link for link in dark if inside[link.layer] < 10}
            leaving = thin if self.safe(thin, cross - thin) else set()
            stated = dark - leaving if self.safe(dark - leaving, cross - dark) else set()
            left, counted, everything = left + len(leaving), counted + len(stated), everything + len(cross)
            unstated += len(dark - leaving - stated)
            for link in dark - thin:
                weight[link.layer] += 1 / inside[link.layer]
            for layer in weight:
                weight[layer] += len(thin - leaving) / max(inside.total(), 1)
        links = 1000 * sum(self.in_fit("north", name) for name in SITES) - left
        complete = 100 * unstated <= everything + inside.total()
        return {"links": links, "stood_in": counted, "stood_in_complete": complete}, weight

    def safe(self, *counts):
        return all(is_safe(self.local, links, self.local.rules) for links in counts)

    def with_classes(self, delta, size, name, side, layer):
        return sum(count * -math.expm1(-delta * size * mean) for count, mean in self.classes(name, side, layer))

    def pairs(self, delta):
        """Each pair of two clients in one layer, with its chance of a link."""
        for ((a, i), x), ((b, j), y) in product(*(self.sizes[side].items() for side in SIDES)):
            if a == b and i != j:
                yield i, j, a, -math.expm1(-delta * x * y)

    def density_sum(self, delta, weight):
        total = sum(weight[layer] * chance for _, _, layer, chance in self.pairs(delta))
        for name in set(SITES) - {"north"}:
            if self.in_fit("north", name):
                for (layer, _), x in self.sizes["sales"].items():
                    total += self.with_classes(delta, x, name, "purchases", layer)
                for layer in range(self.local.layers):
                    for count, mean in self.classes("north", "sales", layer):
                        total -= count * self.with_classes(delta, mean, name, "purchases", layer)
            if self.in_fit(name, "north"):
                for (layer, _), y in self.sizes["purchases"].items():
                    total += self.with_classes(delta, y, name, "sales", layer)
        return total

    def density(self, **changes):
        counts, weight = self.stood_in()
        sums = tuple(self.density_sum(delta, weight) for delta in DELTAS)
        fields = {"sums": sums, "sells_to": ((), (), ()), "buys_from": ((), (), ()), **counts} | changes
        return messages.Density(study=self.local.study.study, sender="north", job="0" * 64, **fields)

    def node(self, firm):
        bank, sector = self.bank[firm], self.local.network.sector[firm]
        if bank is None or (bank != "north" and not self.across):
            return self.nodes.index(Node(None, None))
        if bank not in self.summaries or (sector < 0 and bank != "north"):
            return self.nodes.index(Node(bank, None))
        return self.nodes.index(Node(bank, GROUPS[sector]))

    def degrees(self, delta):
        """Observed and expected, by client: its buyers, and then its suppliers."""
        others, found = [name for name in self.sites if name != "north" and self.across], []
        for near, far in ((0, 1), (1, 0)):
            observed, expected = np.zeros((2, len(self.bank)))
            for *ends, layer in self.links:
                name = self.bank[ends[far]]
                observed[ends[near]] += name == "north" or (
                    name in others and (layer < 0 or bool(self.classes(name, SIDES[far], layer)))
                )
            for *ends, _, chance in self.pairs(delta):
                expected[ends[near]] += chance
            for (layer, client), size in self.sizes[SIDES[near]].items():
                expected[client] += sum(self.with_classes(delta, size, name, SIDES[far], layer) for name in others)
            found.append((observed[self.local.clients], expected[self.local.clients]))
        return found

    def receipt_faults(self, delta=0.01, edges=(0,), squares=1.0, samples=1, out_bins=None, **changes):
        """The job issues every coarse link. `squares` multiplies the true sum of squared residuals."""
        everyone = tuple(range(len(self.nodes)))
        job = messages.FineGrainJob(
            **self.head, delta=delta, seed=0, samples=samples, nodes=self.nodes, supplies=(everyone,) * len(everyone)
        )
        state = OpenState(self.local.study, (), (*self.state.rounds, Round(job, 0, {})))
        degrees, bins = self.degrees(delta), []
        for pair in degrees:
            counts = (np.histogram(np.rint(one), [*edges, np.inf])[0].tolist() for one in pair)
            bins.append(
                DegreeBins(edges=edges, observed=tuple(next(counts)), reconstructed=tuple(next(counts)), ks=0.0)
            )
        residuals = max(float(np.sum(sum(observed - expected for observed, expected in degrees) ** 2)), 1.0)
        fields = {"out_degrees": bins[0].model_copy(update=out_bins), "in_degrees": bins[1]}
        fields |= {"squared_residuals": squares * residuals, "sample_links": (), "skipped_blocks": 0}
        return self.faults(messages.Receipt.model_construct(**fields | changes), state=state)


def random_world(seed):
    """By turns: dropped sites, the scope within, and few links."""
    rng = np.random.default_rng(seed)
    links = random_links(rng, firms(NAMES), 150 if seed % 4 == 3 else 700)
    local = site(links, idle=NAMES, scope="within" if seed == 5 else "cross")
    absent = [(), ("west",), ("east",)][seed % 3]
    return World(local, lambda *_: rng.random() < 0.5, lambda *_: rng.random() < 0.8, absent)


@pytest.fixture(scope="module", params=range(8))
def world(request):
    return random_world(request.param)


@pytest.fixture(scope="module")
def plain():
    """Every site has classes in every layer."""
    return World(site(random_links(np.random.default_rng(0), firms(NAMES), 700)), shown=lambda *_: True)


def test_a_density_answer_worked_out_pair_by_pair_passes(world):
    assert world.faults(world.density()) == []


@pytest.mark.parametrize("at", [0, 4])
def test_a_density_sum_may_be_off_by_its_rounding_and_no_more(at):
    """Here a sum has one term. Rounding may move it by 5e-5 of itself, and arithmetic by 1e-6."""
    world = World(site(stars()))
    sums = np.array(world.density().sums)
    for error, expected in ((5.09e-5, []), (-5.09e-5, []), (5.11e-5, [SUMS]), (-5.11e-5, [SUMS])):
        assert world.faults(world.density(sums=tuple((sums * (1 + error * (np.arange(5) == at))).tolist()))) == expected


@pytest.mark.parametrize("change", [{"links": 3999}, {"stood_in": 3}, {"stood_in_complete": False}])
def test_a_false_count_in_a_density_answer_is_refused(plain, change):
    assert plain.faults(plain.density(**change)) == [COUNTS]


@pytest.mark.parametrize(("correction", "inside"), [(0.7071, False), (2**-0.5, True), (2**0.5, True), (1.4143, False)])
def test_the_correction_of_the_rounded_sizes_is_within_its_range(plain, correction, inside):
    expected = SUMS if inside else "the correction of the rounded sizes is out of range"
    assert plain.faults(plain.density(), correction) == [expected]


NINE, ONE_MORE = buy("nb012", "na012"), buy("nb3", "na3")
DARK, FEW_DARK, LIT = buy("sa012", "na012"), buy("sa0", "na0"), buy("sa012", "na012", product="y")
NINETY = buy("nb0123456789", "na012345678", product="y")
STOOD_IN = {
    "nine links inside are too few to stand in": (NINE + DARK + LIT, (3991, 0, True)),
    "ten are enough": (NINE + ONE_MORE + DARK + LIT, (4000, 9, True)),
    "too few to leave the fit": (NINE + FEW_DARK + LIT, (4000, 0, False)),
    "too few would remain": (NINE + DARK + buy("sa0", "na0", product="y"), (4000, 0, False)),
    "too few to be counted": (NINE + ONE_MORE + FEW_DARK + LIT, (4000, 0, False)),
    "too few would be left uncounted": (NINE + ONE_MORE + DARK + buy("sa0", "na0", product="y"), (4000, 0, False)),
    "one uncounted link in 100": (NINETY + FEW_DARK + LIT, (4000, 0, True)),
    "one in 99": (NINETY[1:] + FEW_DARK + LIT, (4000, 0, False)),
    "one link inside": (ONE_MORE + FEW_DARK + LIT, (4000, 0, False)),
    "no link inside": (buy("na012", "ra0") + FEW_DARK + LIT, (4000, 0, False)),
    "some leave, and some are counted": (
        NINE + ONE_MORE + DARK + LIT + buy("sa012", "na012", product="z"),
        (3991, 9, True),
    ),
    "some leave, and too few are to be counted": (
        NINE + ONE_MORE + FEW_DARK + LIT + buy("sa012", "na012", product="z"),
        (3991, 0, False),
    ),
    "each site is judged apart": (NINE + DARK + buy("ea0 wa0", "na0"), (3991, 0, False)),
}


@pytest.mark.parametrize("name", STOOD_IN)
def test_dark_links_leave_the_fit_or_are_counted_only_where_that_is_safe(name):
    links, counts = STOOD_IN[name]
    world = World(site([(i, j, 1.0, layer) for i, j, _, layer in links]), shown=lambda name, side, layer: layer == "y")
    density = world.density()
    assert (density.links, density.stood_in, density.stood_in_complete) == counts
    assert world.faults(density) == []


def test_a_coarse_link_is_stated_only_with_three_firms_at_each_end(world):
    ends = {}
    for i, j, _ in world.links:
        ends.setdefault((world.node(i), world.node(j)), []).append((i, j))
    enough = {block for block, links in ends.items() if min(len(set(end)) for end in zip(*links, strict=True)) >= 3}
    own, every = [world.nodes.index(Node("north", name)) for name in GROUPS], range(len(world.nodes))
    density = world.density()

    def faults(blocks):
        sells_to = tuple(tuple(to for to in every if (k, to) in blocks) for k in own)
        buys_from = tuple(tuple(one for one in every if (one, k) in blocks and one not in own) for k in own)
        return world.faults(density.model_copy(update={"sells_to": sells_to, "buys_from": buys_from}))

    assert faults(enough) == []
    too_few = sorted(ends.keys() - enough)
    for block in (*too_few[:1], *too_few[-1:], (own[0], own[-1] + 1)):
        assert faults(enough | {block}) == ["a coarse link has fewer than 3 firms at one end"]


@pytest.mark.parametrize("links", [buy("ra01", "na012"), buy("ra012", "na01"), buy("ra0123", "na012")])
def test_the_firms_at_either_end_of_a_coarse_link_may_be_too_few(links):
    """In the last, three suppliers are nodes of two firms."""
    world = World(site(links, idle="na2", same_firm="na12" if len(links) > 6 else ""))
    density = world.density(sells_to=((len(world.nodes) - 1,), (), ()))
    assert world.faults(density) == ["a coarse link has fewer than 3 firms at one end"]


def test_a_client_of_unknown_sector_is_in_the_group_other_and_another_site_s_is_in_no_group():
    world = World(site(buy("s_012", "n_012")))
    for group, expected in ((None, []), ("other", ["a coarse link has fewer than 3 firms at one end"])):
        assert world.faults(world.density(sells_to=((), (), (world.nodes.index(Node("south", group)),)))) == expected


def test_a_receipt_worked_out_pair_by_pair_passes_and_its_residuals_are_known_to_a_factor_2(world):
    for squares, expected in ((0.9991, []), (2.0009, []), (0.9989, [DEGREES]), (2.0011, [DEGREES])):
        assert world.receipt_faults(squares=squares) == expected


def stars():
    """Among eight clients of size 1.25, four sell to three others each. The rest of their trade is with ROW."""
    links = buy("na4567", "na0123", 0.25)
    links = [link for link in links if int(link[1][2]) - int(link[0][2]) != 4] + buy("na4567", "ra0", 0.25)
    return links + buy("ra0", "na0123", 0.25)


@pytest.mark.parametrize(
    ("bins", "expected"),
    [
        ({}, []),
        ({"observed": (5, 3)}, ["the degree bins are not those of the payments"]),
        ({"reconstructed": (5, 3)}, [DEGREES]),
        ({"reconstructed": (3, 5)}, [DEGREES]),
    ],
)
def test_the_degree_bins_are_those_of_the_payments_and_of_the_rounded_sizes(bins, expected):
    assert World(site(stars())).receipt_faults(delta=1.0, edges=(0, 3), out_bins=bins) == expected


@pytest.mark.parametrize(
    ("degree", "counts"), [(2.5 * (1 - 1.1e-6), [(8, 0)]), (2.5, [(8, 0), (4, 4)]), (2.5 * (1 + 1.1e-6), [(4, 4)])]
)
def test_only_an_expected_degree_at_an_edge_may_go_into_either_bin(degree, counts):
    world, delta = World(site(stars())), -math.log(1 - degree / 4) / CORRECTION**2
    whole = DegreeBins(edges=(0,), observed=(8,), reconstructed=(8,), ks=0.0)
    for stated in ((8, 0), (4, 4)):
        found = world.receipt_faults(delta, (0, 3), out_bins={"reconstructed": stated}, in_degrees=whole)
        assert (DEGREES not in found) == (stated in counts)


@pytest.mark.parametrize(("least", "delta", "bins"), [(4, 1.0, 0), (5, 1.0, 2), (4, 0.01, 2)])
def test_each_degree_bin_has_min_firms_clients(least, delta, bins):
    world = World(site(stars(), rules=Rules(min_firms=least)))
    assert world.receipt_faults(delta, (0, 3)) == [f"a degree bin has fewer than {least} clients"] * bins


def test_residuals_below_1_count_as_1():
    world = World(site(buy("na012", "ra0")))
    assert [world.receipt_faults(squares=squares) for squares in (1, 2, 4)] == [[], [], [DEGREES]]


def test_skipped_coarse_links_and_the_links_of_samples_are_within_their_bounds(world):
    seen = len({(world.node(i), world.node(j)) for i, j, layer in world.links if layer >= 0})
    nodes, clients = len(world.nodes), len(world.local.clients)
    issued, most = nodes**2 - (nodes - len(GROUPS)) ** 2, clients**2 + 2 * clients * nodes
    skipped = ["a coarse link is counted as skipped, though the site has a link in it"]
    sampled = ["the samples do not have the links that the receipt counts, which are too few or too many"]
    assert world.receipt_faults(skipped_blocks=issued - seen, sample_links=(seen, most)) == []
    assert world.receipt_faults(skipped_blocks=issued - seen + 1) == skipped
    assert world.receipt_faults(skipped_blocks=1, samples=0) == skipped
    assert world.receipt_faults(skipped_blocks=1, sample_links=(most, issued - 2)) == sampled
    assert world.receipt_faults(sample_links=(most + 1,)) == sampled
