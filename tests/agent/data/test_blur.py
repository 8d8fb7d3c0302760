"""The factors that blur a site's links: their spread, what they are keyed on, and how many draws a firm gets."""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent.data import blur
from fedrecon.agent.data.site_network import site_network
from fedrecon.agent.drafting.embedded_site import embedded
from fedrecon.agent.masked import blurred_correction
from fedrecon.agent.masked.drafts import MaskedDrafts
from fedrecon.network import Network
from fedrecon.storage.arrow import text_array
from tests.agent.masked.members import study_among
from tests.federation import blur_key

KEY, CLIENTS = blur_key("north"), 10
OF_FIRM, BY_SECTOR = 0.12**2 + 0.09**2, 0.08**2
"""Variances of the log of one draw."""


def site(links, *, sectors, banks=3, ids=None, role="supplier", own=CLIENTS, **changes):
    """`links` are (counterparty, client, amount), in order. The first `own` firms are north's, and one is south's."""
    counterparty, client, amount = (np.array(column) for column in zip(*links, strict=True))
    supplier, buyer = (counterparty, client) if role == "supplier" else (client, counterparty)
    codes, sector = np.unique(list(sectors), return_inverse=True)
    bank = np.select([np.arange(len(sector)) < own, np.arange(len(sector)) == own], [0, 1], -1).astype(np.int32)
    network = Network(
        ids=text_array(ids or [f"firm{number}" for number in range(len(sector))]),
        listed=len(sector),
        sector=sector.astype(np.int32),
        sectors=tuple(codes.tolist()),
        site=bank,
        sites=("north", *(f"south{number:02}" for number in range(banks - 1))),
        supplier=supplier.astype(np.int32),
        buyer=buyer.astype(np.int32),
        amount=amount.astype(np.float64),
        **changes,
    )
    return site_network(network, "north", study_among(network))


def logs(local, role="supplier", key=KEY):
    return np.log(getattr(blur.draw_blur(local, key), role))


def crowd(amount=1.0, firms=20_000, **options):
    """Many small counterparties. Each trades with clients 0 and 1, of one sector, and with client 2, of another."""
    links = [(CLIENTS + firm, client, amount) for firm in range(firms) for client in range(3)]
    return site(links, sectors=["a", "a", *"b" * (CLIENTS - 2), *"c" * firms], **options)


@pytest.mark.parametrize("role", ["supplier", "buyer"])
def test_a_small_firm_has_one_draw_of_each_part_with_mean_1(role):
    local = crowd(role=role)
    now, grown = (logs(one, role).reshape(-1, 3) for one in (local, crowd(1.01, role=role)))
    assert np.array_equal(now[:, 0], now[:, 1])
    assert np.exp(now).mean() == pytest.approx(1, abs=0.003)
    assert now[:, 0].var() == pytest.approx(OF_FIRM + BY_SECTOR, rel=0.03)
    assert (now[:, 0] - now[:, 2]).var() == pytest.approx(2 * BY_SECTOR, rel=0.03)
    assert (now[:, 0] - grown[:, 0]).var() == pytest.approx(2 * 0.09**2, rel=0.03)
    assert np.mean(((now[:, 0] - now[:, 0].mean()) / now[:, 0].std()) ** 4) == pytest.approx(3, abs=0.15)
    assert not logs(local, {"supplier": "buyer", "buyer": "supplier"}[role]).any()


def test_factors_are_the_same_for_the_same_payments_and_unrelated_under_another_key_or_role():
    first = logs(crowd(firms=3000))
    assert np.array_equal(first, logs(crowd(1 + 1e-13, firms=3000)))
    assert (first != logs(crowd(1 + 1e-7, firms=3000))).mean() > 0.99
    assert (logs(crowd(0.01, firms=3000)) != logs(crowd(0.02, firms=3000))).mean() > 0.99
    for other in (logs(crowd(firms=3000), key=blur_key("south")), logs(crowd(firms=3000, role="buyer"), "buyer")):
        assert abs(np.corrcoef(first[::3], other[::3])[0, 1]) < 0.06


def test_factors_follow_the_firm_s_id_and_the_sector_s_code_and_no_place_or_node():
    def of_mill(names, sectors, mill_links, **changes):
        others = [(len(names) + CLIENTS - 1, 0, 1e9)]
        ids = [*(f"client{number}" for number in range(CLIENTS)), *names]
        return logs(site(mill_links + others, sectors=sectors, ids=ids, **changes))[: len(mill_links)].tolist()

    (alone,) = of_mill(["mill", "giant"], [*"b" * CLIENTS, "c", "c"], [(CLIENTS, 0, 6.0)])
    assert of_mill(["new", "mill", "giant"], [*"b" * CLIENTS, "a", "c", "c"], [(CLIENTS + 1, 0, 6.0)]) == [alone]
    firms = text_array([*(f"client{number}" for number in range(CLIENTS)), "mill", "mill", "giant"])
    at_two_banks = [(CLIENTS, 0, 2.0), (CLIENTS + 1, 1, 4.0)]
    assert of_mill(["x", "y", "giant"], [*"b" * CLIENTS, *"ccc"], at_two_banks, firm_ids=firms) == [alone, alone]


def test_the_factors_of_a_key_never_change():
    """Other factors for the same firm would let a reader average studies from before and after an upgrade."""
    links = [(CLIENTS, 0, 123.45), (CLIENTS + 1, 0, 1.0)]
    found = [logs(site(links, sectors="bbbbbbbbbbcc", role=role), role) for role in ("supplier", "buyer")]
    assert np.concatenate(found).tolist() == pytest.approx([-0.085752, 0.098598, -0.40136, 0.194259], abs=1e-6)


def leaders(share, banks, role="supplier", groups=250):
    """The log factors of many firms that each hold `share` of a layer, over several keys. The rest is spread thinly.

    As buyers they are all in one sector, in which each is small.
    """
    links, sectors = [], [f"{group:03}" for group in range(groups)]
    for group in range(groups):
        first = groups + 1 + 13 * group
        links += [(first, group, share / 4), *((first + 1 + small, group, (1 - share) / 48) for small in range(12))]
    others = [code for code in sectors for _ in range(13)] if role == "supplier" else ["000"] * 13 * groups
    local = site(links, sectors=[*sectors, "000", *others], banks=banks, role=role, own=groups)
    return np.concatenate([logs(local, role, blur_key("north", seed))[::13] for seed in range(12)])


@pytest.mark.parametrize(
    ("share", "banks", "role", "draws"),
    [
        (0.1, 10, "supplier", 1),
        (0.25, 10, "supplier", 5),
        (0.4, 10, "supplier", 9),
        (0.9, 30, "supplier", 9),
        (0.25, 3, "supplier", 2),
        (0.9, 3, "supplier", 3),
        (0.9, 10, "buyer", 9),
    ],
)
def test_a_large_counterparty_gets_more_draws_up_to_the_number_of_sites(share, banks, role, draws):
    found, variance = leaders(share, banks, role), draws * (OF_FIRM + BY_SECTOR)
    assert found.var() == pytest.approx(variance, rel=0.06)
    assert found.mean() == pytest.approx(-variance / 2, abs=0.06 * variance**0.5)


def test_more_width_comes_from_more_draws_and_no_draw_is_rescaled():
    """What a fourth bank adds is independent of the first three draws. A rescaled draw would follow from them."""
    three, four = leaders(0.9, 3), leaders(0.9, 4)
    assert (four - three).var() == pytest.approx(OF_FIRM + BY_SECTOR, rel=0.06)
    assert abs(np.corrcoef(three, four - three)[0, 1]) < 0.06


def test_a_buyer_that_dominates_its_own_sector_is_large_in_every_layer():
    links = [(CLIENTS + 1 + firm, 0, 1.0) for firm in range(250)]
    local = site(links, sectors=[*"a" * (CLIENTS + 1), *map(str, range(100, 350))], banks=10, role="buyer")
    found = np.concatenate([logs(local, "buyer", blur_key("north", seed)) for seed in range(12)])
    assert found.var() == pytest.approx(9 * (OF_FIRM + BY_SECTOR), rel=0.06)


def test_a_client_s_place_in_its_bin_sways_c_little_more_than_chance_does(monkeypatch):
    """Some clients sell to the next one, and each sells to ROW until it has the wanted size. Client 0 is a hub."""
    rng, count = np.random.default_rng(0), 1000

    def log_c(place, others):
        sales = 2 ** (10 + others * rng.uniform(-0.49, 0.49, count))
        sales[0] = 2 ** (19 + place)
        links = [(number + 1, number, 2 ** (others * rng.uniform(-0.49, 0.49))) for number in range(0, count, 4)]
        links += [(count + 1 + number, number, size) for number, size in enumerate(sales)]
        local = site(links, sectors="a" * (2 * count + 1), role="buyer", own=count)
        even = blur.Blur(np.ones(len(links)), np.ones(len(links)), "")
        return np.log(MaskedDrafts(embedded(replace(local, blur=even)), None, b"").correction)

    def ratio():
        return np.std([log_c(place, 0) for place in np.linspace(-0.45, 0.45, 6)]) / chance

    chance = np.std([log_c(0, 1) for _ in range(25)])
    assert 0 < ratio() < 3
    monkeypatch.setattr(blurred_correction, "TIMES_CHANCE", 1e6)
    assert ratio() > 4
