"""The gate's checks of a blurred study. Each test breaks the one thing that a check guards, and expects its message."""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent.data import blur
from fedrecon.agent.data.site_network import Blur
from fedrecon.agent.gate.masked.answers import answer_faults
from fedrecon.agent.gate.masked.blur import client_blur_faults
from fedrecon.agent.gate.masked.blurred_table import RecountedTable
from fedrecon.agent.gate.masked.cross_checks import view_faults
from fedrecon.agent.gate.signing import GateError
from fedrecon.agent.masked import blurred_table, cross_checks
from fedrecon.demo.economy import generate
from fedrecon.errors import InputError
from fedrecon.protocol.fold import fold
from fedrecon.protocol.settings import Rules
from fedrecon.storage.arrow import take
from tests.agent.masked.members import changed, drafted
from tests.blurred.studies import blurred_study

ROW = "a row of the table is flagged, and has too few counterparties"
BANKS = "the share of the money in clients with several banks is not a whole percent of the blurred money"
COUNT = "a cell's count of clients is not that in the payments, capped"
CELL = "a cell of the table is flagged, and has too few counterparties"
COARSE = "a coarse link has too few firms at one end"
AMOUNT = "an amount of the table is not the sum of its blurred links"
FLAGS = "the flags for few and for many links with another site are not those of the payments"
OTHERS = "it has a view of trade between two other sites"
RANDOM = "a view of few links is not a random word"
FAR = "a view of the trade with another site is over 2% from that in the payments"
UNMOVED = "the views of the trade with other sites were not moved by a secret share"
SPREAD = "the factors of the blur lack the stated spread"
SEVERAL = "the blur's factors of firms that need several draws lack the stated spread"
APART = "the blur's factors of one firm with two sectors do not differ by the stated spread"
UNEQUAL = "the blur gives one firm's links with one sector different factors, which would average out"
NORTH, SOUTH, TINY, WEST = range(4)


def economy():
    """Some firms have two or three banks. South has under k links with the bank `tiny`, each way."""
    made = generate(1000, 25, seed=4, shares={"north": 0.3, "south": 0.25, "tiny": 0.012, "west": 0.1})
    north, south, west = (np.flatnonzero(made.site == site) for site in (NORTH, SOUTH, WEST))
    owner, ends = np.arange(len(made.ids)), made.site[made.supplier] * 4 + made.site[made.buyer]
    owner[south[:90]], owner[west[:30]], owner[west[30:60]] = north[:90], north[:30], south[100:130]
    between = np.isin(ends, (SOUTH * 4 + TINY, TINY * 4 + SOUTH)) & (made.site[made.buyer] >= 0)
    kept = ~between | (np.cumsum(between) <= 9)
    links = {name: getattr(made, name)[kept] for name in ("supplier", "buyer", "amount")}
    return replace(made, firm_ids=take(made.ids, owner), **links)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    federation = blurred_study(tmp_path_factory.mktemp("study"), economy())
    for agent in federation.agents.values():  # so that every site knows all of a firm's banks
        agent._read = replace(agent._read, network=federation.economy)
    return federation.run(until_round=4)


class Round:
    """South's honest answer to one job. `faults` gives it to a gate that has traced nothing yet."""

    def __init__(self, study, number):
        self.state = fold(study.entries[: study.state.rounds[number].index + 1])
        self.drafts = drafted(study, "south")[0]
        self.local, self.answer = self.drafts.local, self.drafts.draft(self.state, [])
        self.own = self.state.layout(number).unpack(self.answer.words)

    def faults(self, part=None, place=..., to=None):
        own = {name: figures.copy() for name, figures in self.own.items()}
        if part:
            own[part][place] = to
        found = list(RecountedTable(self.local, self.state.settings).faults(self.state, own))
        return found + (list(view_faults(self.local, own)) if "views" in own else [])

    def firms(self, end, by_row=False):
        """By cell or by row: the firms at one end, by a loop."""
        table, found = self.drafts.table, {}
        nodes = table.ends()[["client", "counterparty"].index(end)]
        for cell, node in zip(table.cell // (table.size if by_row else 1), nodes, strict=True):
            found.setdefault(cell, set()).add(self.local.firm[node])
        return np.array([len(found.get(cell, ())) for cell in range(table.cell_count)])


@pytest.fixture(scope="module")
def rounds(study):
    return {number: Round(study, number) for number in (1, 2, 3)}


@pytest.mark.parametrize("number", [1, 2, 3])
def test_an_honest_answer_passes(rounds, number):
    assert rounds[number].faults() == []


@pytest.mark.parametrize(
    ("number", "part", "fault"),
    [(1, "few", FLAGS), (1, "several_banks", BANKS), (2, "cell_clients", COUNT), (3, "amounts", AMOUNT)],
)
def test_the_gate_runs_these_checks(rounds, number, part, fault):
    one = rounds[number]
    wrong = changed(one.state, one.answer, lambda figures: figures[part].__iadd__(1))
    assert list(answer_faults(one.drafts, one.state, wrong)) == [fault]


def test_a_row_is_flagged_only_from_three_counterparties(rounds):
    firms = rounds[1].firms("counterparty", by_row=True)[: len(rounds[1].own["rows"])]
    assert np.array_equal(rounds[1].own["rows"], firms >= 3) and 3 in firms
    assert rounds[1].faults("rows", list(firms).index(2), 1) == [ROW]


def test_the_share_in_firms_with_several_banks_is_a_whole_percent(rounds):
    stated, clients = rounds[1].own["several_banks"][0], len(rounds[1].local.clients)
    assert 20 * clients < stated < 70 * clients
    assert [rounds[1].faults("several_banks", 0, stated + by) for by in (1, clients, -clients)] == [[BANKS]] * 3


def test_a_cell_s_count_is_capped_and_leaves_out_firms_that_an_earlier_member_counts(rounds):
    one = rounds[2]
    stated, true, sent = one.own["cell_clients"], one.firms("client"), one.state.layout(2).flags["cell_clients"]
    for place in np.argmax(stated), np.argmax(sent & (stated < 7) & (stated < true)), np.argmax(~sent & (true > 0)):
        assert true[place] > stated[place]
        assert one.faults("cell_clients", place, stated[place] + 1) == [COUNT]
    assert (stated.max(), one.faults("cell_clients", np.argmax(stated), 6)) == (7, [COUNT])


@pytest.mark.parametrize(("k", "cap"), [(3, 1), (5, 2), (170, 160)])
def test_the_cap_follows_k(tmp_path, k, cap):
    economy = generate(900, 1, seed=1, shares={"a": 0.4, "b": 0.4})
    assert (
        blurred_study(tmp_path, economy, rules=Rules(min_firms=k)).run(until_round=3).state.summary["cell_clients"][0]
        == 2 * cap
    )


def test_a_cell_and_a_coarse_link_are_flagged_only_from_three_firms(rounds):
    one, size = rounds[2], rounds[2].drafts.table.size
    clients, partners = one.firms("client"), one.firms("counterparty")
    assert one.faults("cell_partners", partners == 3, 1) == []
    assert one.faults("cell_partners", list(partners).index(2), 1) == [CELL]
    clients, partners = (firms[: size**2].reshape(size, size) for firms in (clients, partners))
    assert one.faults("coarse", np.minimum(clients, partners) == 3, 1) == []
    for few, enough in (clients, partners), (partners, clients):
        assert one.faults("coarse", tuple(np.argwhere((few == 2) & (enough >= 3))[0]), 1) == [COARSE]


def test_each_kind_of_amount_is_right_to_the_unit(rounds):
    one = rounds[3]
    stated, (cells, size) = one.own["amounts"], (one.drafts.table.cell_count, one.drafts.table.size)
    for low, high in zip(
        edges := [0, size**2, 2 * size**2, cells, cells + size, cells + 2 * size], [*edges[1:], None], strict=True
    ):
        place = low + np.flatnonzero(stated[low:high])[0]
        assert [one.faults("amounts", place, stated[place] + by) for by in (-1, 1)] == [[AMOUNT]] * 2


def test_a_table_without_the_clients_factors_is_refused(rounds):
    one = rounds[3]
    for its in (None, one.local.blur._replace(client=None)):
        found = RecountedTable(replace(one.local, blur=its), one.state.settings).faults(one.state, one.own)
        assert list(found) == ["the table is not blurred", AMOUNT]


def test_round_1_is_refused_too_without_the_clients_factors(rounds):
    one = rounds[1]
    local = replace(one.local, blur=one.local.blur._replace(client=None))
    assert "the table is not blurred" in RecountedTable(local, one.state.settings).faults(one.state, one.own)


def test_drafting_round_1_without_the_clients_factors_says_what_is_missing(rounds):
    """Also at a site where no firm has several banks, whose figures of round 1 need no factor."""
    one = rounds[1]
    local = replace(one.local, blur=None, network=replace(one.local.network, firm_ids=None))
    table = blurred_table.BlurredTable(local, one.state.settings)
    with pytest.raises(InputError, match="has no blur in its snapshot"):
        cross_checks.cross_check_figures(table, bytes(32))


def true_views(local, a, b):
    links = (local.supplier_party == a) & (local.buyer_party == b)
    return 1000 * np.log([links.sum(), local.network.amount[links].sum(), len(set(local.network.supplier[links]))])


@pytest.mark.parametrize("measure", range(3))
@pytest.mark.parametrize(("pair", "sign"), [((SOUTH, WEST), 1), ((NORTH, SOUTH), -1)])
def test_a_view_is_within_two_percent(rounds, measure, pair, sign):
    true = true_views(rounds[1].local, *pair)[measure]
    for edge, beyond in (np.floor(true + 21), 1), (np.ceil(true - 21), -1):
        assert rounds[1].faults("views", (measure, *pair), sign * edge) == []
        assert rounds[1].faults("views", (measure, *pair), sign * (edge + beyond)) == [FAR]


def test_views_that_are_not_moved_are_refused(rounds):
    views = rounds[1].own["views"].copy()
    for other in NORTH, WEST:
        views[:, SOUTH, other] = np.rint(true_views(rounds[1].local, SOUTH, other))
        views[:, other, SOUTH] = -np.rint(true_views(rounds[1].local, other, SOUTH))
    assert rounds[1].faults("views", ..., views) == [UNMOVED]
    views[0, SOUTH, WEST] += 1
    assert rounds[1].faults("views", ..., views) == []


def test_a_view_of_few_links_is_random_and_no_site_has_a_view_of_others(rounds):
    for pair in (SOUTH, TINY), (TINY, SOUTH):
        assert rounds[1].faults("views", (1, *pair), 2**32 - 1) == [RANDOM]
        assert rounds[1].faults("views", (1, *pair), -(2**32)) == []
    assert rounds[1].faults("views", (0, NORTH, WEST), 1) == [OTHERS]


@pytest.mark.parametrize(("links", "few", "many"), [(9, 1, 0), (10, 0, 0), (29, 0, 0), (30, 0, 1)])
def test_the_flags_turn_at_k_and_at_three_times_k(rounds, links, few, many):
    local = rounds[1].local
    to_west = (local.supplier_party == SOUTH) & (local.buyer_party == WEST)
    kept = {
        name: getattr(local.network, name)[~to_west | (np.cumsum(to_west) <= links)]
        for name in ("supplier", "buyer", "amount")
    }
    local = replace(local, network=replace(local.network, **kept))
    for flags in [(0, 0), (0, 1), (1, 0)]:
        own = {name: figures.copy() for name, figures in rounds[1].own.items()}
        own["few"][0, SOUTH, WEST], own["many"][0, SOUTH, WEST] = flags
        own["views"][:, SOUTH, WEST] = 2**40 if few else np.rint(true_views(local, SOUTH, WEST))
        assert list(view_faults(local, own)) == [FLAGS] * (flags != (few, many))


@pytest.mark.parametrize("role", ["buyer", "supplier"])
def test_the_clients_factors_need_the_stated_spread_in_each_role(rounds, role):
    local, settings = rounds[3].local, rounds[3].state.settings
    links = local.buyer_party == (SOUTH if role == "buyer" else -1)

    def faults(factor):
        client = np.where(links, factor, local.blur.client)
        return list(client_blur_faults(replace(local, blur=Blur(*local.blur[:3], client)), settings))

    assert faults(local.blur.client) == []
    assert faults(1.0) == [SPREAD, APART]
    assert faults(local.blur.client * np.linspace(1, 1.001, len(links))) == [UNEQUAL]


BUGS = {
    "a cap of k": ((blurred_table.CountedCells, "cap", 10), "capped"),
    "true amounts": (
        (blurred_table.BlurredTable, "blurred", property(lambda table: table.amount)),
        "not the sum of its|whole percent",
    ),
    "views not moved": ((cross_checks, "MOVED_BY", 0), "not moved"),
    "no factor for clients": (
        (blur._Drawing, "of_clients", lambda self, role: blur._Logs(np.arange(0), np.zeros(0))),
        "spread",
    ),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_bug_in_drafting_is_refused_while_it_is_in_place(tmp_path, monkeypatch, bug):
    federation, (patch, cause) = blurred_study(tmp_path, generate(600, 4, seed=3)), BUGS[bug]
    monkeypatch.setattr(*patch)
    with pytest.raises(GateError, match=cause):
        federation.run()


def test_a_client_with_nine_banks_needs_nine_draws(tmp_path):
    made = generate(3000, 3, seed=1, shares={f"bank{number:02}": 0.04 if number else 0.55 for number in range(12)})
    nodes = np.array([np.flatnonzero(made.site == site)[:100] for site in range(12)])
    owner = np.arange(len(made.ids))
    owner[nodes] = nodes[0]
    made = replace(made, firm_ids=take(made.ids, owner))
    federation = blurred_study(tmp_path, made, views={"bank00": made})
    local, settings = federation.drafts("bank00").local, federation.state.settings
    assert list(client_blur_faults(local, settings)) == []
    one_draw = blur.draw_blur(replace(local, network=replace(local.network, firm_ids=None)), bytes(32))
    assert SEVERAL in client_blur_faults(replace(local, blur=one_draw), settings)
