"""The gate's checks of a site's flags and amounts in the table, against the rules in plain Python."""

import math
from collections import defaultdict

import numpy as np
import pytest

from fedrecon.agent.gate.masked.safe_table import TracedTable
from fedrecon.protocol.settings import Classification, Rules
from tests.agent.gate.by_hand import Flow, firms, is_safe, mirrored, random_links
from tests.agent.gate.masked_by_hand import buy, masked_site, moved

FLAGGED = "a cell of the table is flagged as safe, and is not"
COARSE = "a coarse link has too few firms at one end"
UNSAFE = "an amount of the table is unsafe"
UNTRUE = "an amount of the table is not that in the payments"
UNMOVED = "the amounts of the table were not moved by a secret factor"
NAMES = "ea012 ec01 na0123 nb01 nc0123 n_0123 sa01 sb0 sc012 s_012 ra012 rb0 rc012 r_012"


class Table:
    """Amounts are numbered as in protocols/v2/README.md."""

    def __init__(self, local):
        settings, network = local.study.settings, local.network
        self.local, self.gate, self.size = local, TracedTable(local, settings), len(settings.table_sectors)
        size, sector = self.size, [settings.table_of_sector[code] for code in network.sector]
        self.cells = cells = 2 * size**2 + size
        self.flows = []
        """Each with its cell, its rest if it has one, and its last rest."""
        for i, j, amount in zip(network.supplier, network.buyer, network.amount.tolist(), strict=True):
            if local.party[j] == local.own:
                part = int(local.party[i] < 0)
                cell = part * size**2 + sector[i] * size + sector[j]
                places = cell, cells + part * size + sector[j], cells + 2 * size + part
                self.flows.append((Flow(j, 0, i, amount), places))
            elif local.party[j] < 0:
                self.flows.append((Flow(i, 0, j, amount), (2 * size**2 + sector[i], cells + 2 * size + 2)))

    def behind(self, sent):
        """The flows in each of the amounts that are sent. A flow counts in the first of its places that is."""
        flows = defaultdict(list)
        for flow, places in self.flows:
            flows[next((place for place in places if place in sent), None)].append(flow)
        return {place: flows[place] for place in sent}

    def is_safe(self, flows):
        return bool(flows) and is_safe(self.local, flows, self.local.rules)

    def totals(self, sent):
        return {place: sum(flow.amount for flow in flows) for place, flows in self.behind(sent).items()}

    def flag_faults(self, cells):
        return list(self.gate.flag_faults(moved(np.zeros(self.cells), list(cells), 1)))

    def faults(self, amounts, coarse=()):
        units = np.zeros(self.cells + 2 * self.size + 3, dtype=np.int64)
        units[list(amounts)] = list(amounts.values())
        flags = moved(np.zeros(self.size**2), list(coarse), 1).reshape(self.size, self.size)
        return list(self.gate.amount_faults(units, flags))


def random_table(seed):
    """Sectors a and b are one in the table, and one firm has nodes at three banks."""
    links = [
        (i, j, 1000 * amount**0.5, None)
        for i, j, amount, _ in random_links(np.random.default_rng(seed), firms(NAMES), 500)
    ]
    tree = Classification(name="tree", parents={"a": "T", "b": "T"})
    return Table(masked_site(links, NAMES, "ec0 nc01 sc0", classification=tree, table=("T", "c")))


@pytest.mark.parametrize("seed", range(3))
def test_a_cell_may_be_flagged_just_if_it_is_safe(seed):
    table = random_table(seed)
    safe = {cell: table.is_safe(flows) for cell, flows in table.behind(range(table.cells)).items()}
    assert set(safe.values()) == {False, True}
    for cell in safe:
        assert table.flag_faults([cell]) == [FLAGGED] * (not safe[cell]), cell


def test_an_empty_cell_may_not_be_flagged_or_sent():
    table = Table(masked_site(buy("na012", "sa012")))
    assert (table.flag_faults([0]), table.flag_faults([0, 1])) == ([], [FLAGGED])
    assert (table.faults({0: 900}), table.faults({0: 900, 1: 1})) == ([], [UNTRUE])


@pytest.mark.parametrize("seed", range(3))
def test_each_link_counts_in_one_amount_which_must_be_safe(seed):
    table, rng, seen = random_table(seed), np.random.default_rng(seed), set()
    places = np.arange(table.cells + 2 * table.size + 3)
    for share in (0, 0.3, 0.6, 0.9):
        sent = set()
        for place in places.tolist():
            trial = {at: round(total) for at, total in table.totals({*sent, place}).items()}
            safe = table.is_safe(table.behind(trial)[place])
            if trial[place] and (place >= table.cells or share == 0):
                assert table.faults(trial) == [UNSAFE] * (not safe), (sent, place)
                seen.add((place < table.cells, safe))
            if safe and rng.random() < share:
                sent.add(place)
    assert len(seen) == 4


UNSAFE_LINKS = {
    "two clients": buy("na01", "sa012"),
    "two counterparties": buy("na012", "ra01"),
    "two clients hold too much": buy("na012", "ra012", [100, 100, 30]),
    "two counterparties hold too much": buy("na012", "ra01") + buy("na012", "ra2", 30),
    "one site knows the rest": buy("na012", "sa012") + buy("na0", "ea0"),
}


@pytest.mark.parametrize("links", UNSAFE_LINKS.values(), ids=UNSAFE_LINKS)
def test_an_unsafe_amount_is_refused_as_a_cell_as_a_rest_and_as_a_last_rest(links):
    table = Table(masked_site(links))
    for place in table.flows[0][1]:
        assert table.faults({place: round(sum(link[2] for link in links))}) == [UNSAFE]


@pytest.mark.parametrize("same_firm", ["", "na01", "ra01"])
@pytest.mark.parametrize("turned", [list, mirrored])
def test_a_firm_with_two_nodes_counts_once(same_firm, turned):
    table = Table(masked_site(turned(buy("na012", "ra012")), same_firm=same_firm))
    places = table.flows[0][1]
    assert table.flag_faults(places[:1]) == [FLAGGED] * bool(same_firm)
    assert [table.faults({place: 900}) for place in places] == [[UNSAFE] * bool(same_firm)] * len(places)


def test_a_site_s_stricter_rules_apply():
    table = Table(masked_site(buy("na012", "sa012"), "na0123", own_rules=Rules(min_firms=4, min_counterparties=4)))
    assert table.flag_faults([0]) == [FLAGGED]
    assert (table.faults({0: 900}), table.faults({}, coarse=[0])) == ([UNSAFE], [COARSE])


@pytest.mark.parametrize(
    ("buyers", "suppliers", "same_firm", "allowed"),
    [
        ("nb012", "sa012", "", True),
        ("nb01", "sa0123", "", False),
        ("nb0123", "sa01", "", False),
        ("nb012", "sa012", "nb01", False),
        ("nb012", "ea0 sa01", "ea0 sa0", False),
        ("nb012", "ra012", "", False),
    ],
)
def test_a_coarse_link_needs_three_members_clients_at_each_end(buyers, suppliers, same_firm, allowed):
    table = Table(masked_site(buy(buyers, suppliers), same_firm=same_firm, rules=Rules(min_firms=4)))
    assert table.faults({}, coarse=[1]) == [COARSE] * (not allowed)
    assert table.faults({}, coarse=[3]) == [COARSE]


@pytest.mark.parametrize("unit", [1.0, 0.25])
def test_an_amount_is_within_half_a_percent_and_rounded_down(unit):
    table = Table(masked_site(buy("na012", "sa012", 1234.5), unit=unit))
    least, most = (math.floor(9 * 1234.5 * factor / unit) for factor in (0.995, 1.005))
    for place in table.flows[0][1]:
        found = [table.faults({place: units}) for units in (-least, least - 1, least, most, most + 1)]
        assert found == [[UNTRUE], [UNTRUE], [], [], [UNTRUE]]


def test_an_amount_may_be_moved_by_exactly_half_a_percent():
    table = Table(masked_site(buy("na0123", "sa01234", 1000)))
    assert [table.faults({0: units}) for units in (19_898, 19_900, 20_100, 20_101)] == [[UNTRUE], [], [], [UNTRUE]]


def test_a_tiny_amount_is_at_least_one_unit():
    table = Table(masked_site(buy("na012", "sa012", 0.2)))
    assert [table.faults({0: units}) for units in (-1, 1, 2)] == [[UNTRUE], [], [UNTRUE]]
    assert Table(masked_site(buy("na012", "sa012", 0.001), unit=1e9)).faults({0: -1}) == [UNTRUE]


@pytest.mark.parametrize(
    ("units", "shifts", "refused"),
    [
        (1_000_020, [0] * 10, True),
        (1_000_020, [1, -1] * 3 + [2] * 4, True),
        (1_000_020, [0] * 5 + [2, -2, 2, -2, 2], False),
        (1_000_020, [0] * 9, False),
        (1_000_000, [0] * 10, False),
        (1_000_000.625, [0] * 10, True),
    ],
)
def test_most_of_ten_large_amounts_must_be_moved_by_over_a_unit(units, shifts, refused):
    """Eleven cells have that many units of 4, and the first few are sent."""
    links = [link for sector in "abcdefghijk" for link in buy("na0123", f"s{sector}01234", units / 5)]
    table = Table(masked_site(links, unit=4.0))
    amounts = {row * table.size: units + shift for row, shift in enumerate(shifts)}
    assert table.faults(amounts) == [UNMOVED] * refused
