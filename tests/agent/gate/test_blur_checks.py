"""The gate's check of the blur, on factors that the test draws itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from fedrecon.agent.data.site_network import Blur
from fedrecon.agent.gate.masked.blur import blur_faults, client_blur_faults
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.storage.arrow import text_array
from tests.agent.data.test_blur import BY_SECTOR, CLIENTS, OF_FIRM, crowd, site
from tests.agent.gate.masked_by_hand import buy, masked_site

NO_NUMBER = "a factor of the blur is no positive number"
UNEQUAL = "the blur gives one firm's links with one sector different factors, which would average out"
SPREAD = "the factors of the blur lack the stated spread"
LARGE = "the blur's factors of firms that need several draws lack the stated spread"
APART = "the blur's factors of one firm with two sectors do not differ by the stated spread"


def faults(local, logs, role="supplier"):
    blur = Blur(np.ones(len(logs)), np.ones(len(logs)), "")._replace(**{role: np.exp(logs)})
    return list(blur_faults(replace(local, blur=blur), local.study.settings))


def standard(count, seed):
    """Normal numbers in a random order, whose mean square is exactly 1."""
    z = norm.ppf((np.arange(count) + 0.5) / count)
    return np.random.default_rng(seed).permutation(z / np.sqrt(np.mean(z**2)))


def part(variance, z):
    return np.sqrt(variance) * z - variance / 2


def widest_and_narrowest(count):
    """The mean squares of `count` normal numbers beyond which the chance is below exp(-30)."""
    return [brentq(lambda r: count * (r - 1 - np.log(r)) / 2 - 30, *ends) for ends in ((1, 100), (1e-9, 1))]


def of_crowd(firms, first=1.0, apart=1.0):
    """Logs for `crowd`. The two mean squares that the gate tests are `first` and `apart` times the right ones."""
    one = np.sqrt(first * (OF_FIRM + BY_SECTOR)) * standard(firms, 0) - (OF_FIRM + BY_SECTOR) / 2
    return np.column_stack([one, one, one + np.sqrt(apart * 2 * BY_SECTOR) * standard(firms, 1)]).ravel()


@pytest.mark.parametrize("role", ["supplier", "buyer"])
@pytest.mark.parametrize(("which", "fault"), [("first", SPREAD), ("apart", APART)])
def test_a_spread_passes_unless_chance_cannot_explain_it(role, which, fault):
    local = crowd(firms=2000, role=role)
    for limit, beyond in zip(widest_and_narrowest(2000), (1.001, 0.999), strict=True):
        assert faults(local, of_crowd(2000, **{which: limit / beyond}), role) == []
        assert faults(local, of_crowd(2000, **{which: limit * beyond}), role) == [fault]


def test_no_blur_at_all_is_refused():
    assert faults(crowd(firms=100), np.zeros(300)) == [SPREAD, APART]


@pytest.mark.parametrize("log", [np.nan, np.inf, -np.inf])
def test_a_factor_is_a_positive_number(log):
    assert faults(crowd(firms=100), np.append(log, of_crowd(100)[1:])) == [NO_NUMBER]


@pytest.mark.parametrize("link", [0, 1, 298])
def test_a_firm_has_one_factor_for_all_its_links_with_a_sector(link):
    logs = of_crowd(100)
    logs[link] += 0.01
    assert faults(crowd(firms=100), logs) == [UNEQUAL]


def leading(kind, share, banks, groups=250):
    """In each group, one counterparty has `share` of the trade, and 12 others share the rest. The leader comes first.

    A group is a sector of suppliers, or a layer of buyers that are all in one sector.
    """
    links, codes = [], [f"{group:03}" for group in range(groups)]
    for group in range(groups):
        first, client = groups + 1 + 13 * group, 0 if kind == "sector" else group
        links += [(first, client, share), *((first + 1 + small, client, (1 - share) / 12) for small in range(12))]
    others = [code for code in codes for _ in range(13)] if kind == "sector" else ["000"] * 13 * groups
    role = "buyer" if kind == "layer" else "supplier"
    return site(links, sectors=[*codes, "000", *others], banks=banks, role=role, own=groups), role


@pytest.mark.parametrize("kind", ["sector", "layer"])
@pytest.mark.parametrize(("share", "banks", "draws"), [(0.25, 10, 5), (0.4, 30, 9), (0.9, 3, 3), (0.13, 10, 2)])
def test_a_large_counterparty_must_have_its_number_of_draws(kind, share, banks, draws):
    local, role = leading(kind, share, banks)
    logs = part(OF_FIRM + BY_SECTOR, standard(13 * 250, 0))
    for limit, beyond in zip(widest_and_narrowest(250), (1.001, 0.999), strict=True):
        for square, found in ((limit / beyond, []), (limit * beyond, [LARGE])):
            logs[::13] = part(draws * (OF_FIRM + BY_SECTOR), np.sqrt(square) * standard(250, 1))
            assert faults(local, logs, role) == found


@pytest.mark.parametrize("order", [1, -1], ids=["large in its last link", "in its first"])
def test_a_firm_that_is_large_in_one_cell_has_more_draws_of_that_cell_s_part_alone(order):
    """Each firm is one of 250 that sell to client 0, and is the only one that sells to another client."""
    links = [(251 + 1 + firm, client, 1.0) for firm in range(250) for client in (0, 1 + firm)[::order]]
    local = site(links, sectors=[*(f"{client:03}" for client in range(251)), *"z" * 251], banks=10, own=251)
    shared = part(OF_FIRM, standard(250, 0))
    for draws, found in ((9, []), (1, [APART] if order == 1 else [SPREAD, APART])):
        sectors = part(BY_SECTOR, standard(250, 1)), part(draws * BY_SECTOR, standard(250, 2))
        assert faults(local, np.column_stack([shared + one for one in sectors[::order]]).ravel()) == found


@pytest.mark.parametrize("order", [1, -1], ids=["large in its last link", "in its first"])
def test_a_buyer_that_is_large_in_one_layer_has_more_draws_there_alone(order):
    links = [(251 + 1 + firm, client, 1.0) for firm in range(250) for client in (0, 1 + firm)[::order]]
    sectors = [*(f"{client:03}" for client in range(251)), *"z" * 251]
    local, shared = site(links, sectors=sectors, banks=10, own=251, role="buyer"), part(OF_FIRM, standard(250, 0))
    for more, found in ((8, []), (0, [APART] if order == 1 else [SPREAD, APART])):
        own = part(BY_SECTOR, standard(250, 1)), part(9 * BY_SECTOR + more * OF_FIRM, standard(250, 2))
        assert faults(local, np.column_stack([shared + one for one in own[::order]]).ravel(), "buyer") == found


def test_a_few_buyers_that_are_large_in_their_first_layer_are_not_lost_among_many_small_ones():
    large = [(251 + 1 + firm, client, 1.0) for firm in range(100) for client in (1 + firm, 0)]
    small = [(251 + 101 + firm, 0, 1.0) for firm in range(5000)]
    sectors = [*(f"{client:03}" for client in range(251)), *"z" * 5101]
    local = site(large + small, sectors=sectors, banks=10, own=251, role="buyer")
    logs = np.append(np.repeat(part(OF_FIRM, standard(100, 0)), 2), part(OF_FIRM + BY_SECTOR, standard(5000, 1)))
    assert faults(local, logs, "buyer") == [LARGE, APART]


def test_a_firm_that_is_large_in_one_product_may_have_another_factor_there():
    local = masked_site(buy("na0", "sa0", 1, "x") + buy("na1", "sa0", 1, "y"))
    assert faults(local, np.array([0.1, -0.1])) == []


def test_links_with_no_client_at_the_near_end_are_not_tested():
    """Clients buy from 100 outsiders. They sell to one more, whose link has no factor as a purchase."""
    local = site([(0, CLIENTS, 1.0), *((CLIENTS + 1 + firm, 0, 1.0) for firm in range(100))], sectors="a" * 111)
    assert faults(local, np.append(0, part(OF_FIRM + BY_SECTOR, standard(100, 0)))) == []
    assert faults(local, np.zeros(101)) == [SPREAD]


@pytest.mark.parametrize(
    ("fitness", "predates", "found"),
    [("money", False, ["the sizes are not blurred"]), ("money", True, []), ("links", False, [])],
)
def test_sizes_in_money_need_blur_unless_the_study_began_without(fitness, predates, found):
    local = replace(masked_site(buy("na0", "sa0"), fitness=fitness), predates_blur=predates)
    assert list(blur_faults(local, local.study.settings)) == found


def test_even_one_firm_s_factor_can_be_too_far_out():
    """The only supplier has all the trade, so it needs a draw for each of the four sites."""
    local = masked_site(buy("na0", "sa0"))
    widest = brentq(lambda r: (r - 1 - np.log(r)) / 2 - 30, 1, 100)
    for square, found in ((0.999 * widest, []), (1.001 * widest, [SPREAD])):
        assert faults(local, part(4 * (OF_FIRM + BY_SECTOR), np.sqrt([square]))) == found


@pytest.mark.parametrize("bank", [0, 2])
def test_in_a_blurred_study_a_member_s_client_is_large_among_members_clients_alone(bank):
    """Each leader has 1% of its sector's trade, and the rest is ROW's. One of these sectors is the unknown one."""
    local, _ = leading("sector", share=0.01, banks=10)
    party = np.where(local.party == 0, 1, -1)  # the clients move to site 1, so that site 0 is another member
    party[local.network.supplier[::13]] = bank
    sector = local.network.sector.copy()
    sector[local.network.supplier[:13]] = -1
    local = replace(local, name=local.study.names[1], party=party, network=replace(local.network, sector=sector))
    codes = local.study.settings.sectors
    logs = part(OF_FIRM + BY_SECTOR, standard(13 * 250, 0))
    for draws, found in ((9, []), (1, [LARGE])):
        logs[::13] = part(draws * (OF_FIRM + BY_SECTOR), standard(250, 1))
        blurred = replace(local, blur=Blur(np.exp(logs), np.ones(len(logs)), ""))
        assert list(blur_faults(blurred, BlurredSettings(sectors=codes, table=codes))) == found


def client_faults(local, logs):
    ones = np.ones(len(logs))
    return list(client_blur_faults(replace(local, blur=Blur(ones, ones, "", np.exp(logs))), local.study.settings))


def test_a_client_has_one_factor_for_a_sector_in_all_products():
    local = masked_site(buy("na0", "sa0", 1, "x") + buy("na0", "sa1", 1, "y"))
    assert client_faults(local, np.array([0.1, 0.1])) == []
    assert client_faults(local, np.array([0.1, -0.1])) == [UNEQUAL]


def test_a_client_with_twelve_banks_has_nine_draws_and_no_more():
    """Each of 250 firms has a node at every bank, and buys from one supplier in ROW."""
    ids = text_array([*(f"firm{node % 250}" for node in range(3000)), "supplier"])
    local = site([(3000, client, 1.0) for client in range(250)], sectors="a" * 3001, banks=12, own=250, firm_ids=ids)
    local = replace(local, party=np.append(np.arange(3000) // 250, -1))
    widest, _ = widest_and_narrowest(250)
    for square, found in ((0.999 * widest, []), (1.001 * widest, [SPREAD])):
        assert client_faults(local, part(9 * (OF_FIRM + BY_SECTOR), np.sqrt(square) * standard(250, 0))) == found
