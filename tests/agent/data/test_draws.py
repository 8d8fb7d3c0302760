"""How many draws each firm gets in a blurred study, by the tables in protocols/v3/README.md.

Every z is set to 1 here, so the log of a factor is the sum of σ - σ²/2 over its draws. Firms are named as in
`tests/agent/gate/by_hand.py`, and the study has four sites.
"""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent.data import blur
from fedrecon.protocol.blurred_settings import BlurredSettings
from tests.agent.gate.by_hand import mirrored
from tests.agent.gate.masked_by_hand import buy, masked_site

ONE_DRAW_OF_EACH_PART = sum(sigma - sigma**2 / 2 for sigma in (0.12, 0.09, 0.08))


@pytest.fixture(autouse=True)
def every_z_is_1(monkeypatch):
    monkeypatch.setattr(blur, "normals", lambda key, blocks: np.ones(len(blocks)))


def blurred(local):
    settings = BlurredSettings(**local.study.settings.model_dump() | {"min_sites": 1})
    return replace(local, study=local.study.model_copy(update={"settings": settings}))


def draws(local, factor, end):
    """By the firm at that end of a link: how many draws of each part are in the link's factor."""
    found = np.log(getattr(blur.draw_blur(local, bytes(32)), factor)) / ONE_DRAW_OF_EACH_PART
    names = local.network.ids.take(getattr(local.network, end)).to_pylist()
    return dict(zip(names, found.round(4).tolist(), strict=True))


@pytest.mark.parametrize("role", ["supplier", "buyer"])
@pytest.mark.parametrize(("lone", "crowd"), [("sb0", "rb0123456789"), ("rb0", "sb0123456789")])
def test_a_counterparty_s_share_is_taken_among_members_clients_and_in_row_apart(role, lone, crowd):
    """The lone firm has an eleventh of its sector's trade, but all the trade of its own kind."""
    links = buy("na0", f"{lone} {crowd}")
    local = masked_site(links if role == "supplier" else mirrored(links))
    found = draws(blurred(local), role, role)
    assert found.pop(lone) == 4 and set(found.values()) == {1}
    assert set(draws(local, role, role).values()) == {1}  # protocol 2 takes the two kinds together


def test_each_counterparty_stops_at_its_own_number_of_draws():
    """With four sites, 10% of a sector gives one draw, and each further 10% one more."""
    local = blurred(masked_site(buy("sb0123", "na0", [10, 20, 30, 40])))
    assert draws(local, "buyer", "buyer") == {"sb0": 1, "sb1": 2, "sb2": 3, "sb3": 4}


def test_buyers_of_unknown_sector_are_taken_apart_likewise():
    found = draws(blurred(masked_site(buy("r_0 s_0123456789", "na0"))), "buyer", "buyer")
    assert found.pop("r_0") == 4 and set(found.values()) == {1}


@pytest.mark.parametrize("role", ["supplier", "buyer"])
@pytest.mark.parametrize(("nodes", "banks"), [("na0", 1), ("na0 ea0", 2), ("na0 ea0 wa0 ra0", 3)])
def test_a_client_gets_a_draw_for_each_member_that_it_banks_with(role, nodes, banks):
    links = buy("na01", "rb0", 0.5)
    local = masked_site(links if role == "buyer" else mirrored(links), idle=f"na012 {nodes}", same_firm=nodes)
    assert draws(blurred(local), "client", role) == {"na0": banks, "na1": 1}


def test_a_sale_to_another_member_s_client_has_no_client_s_factor():
    """That link counts in the table at the buyer's site."""
    local = blurred(masked_site(buy("sb0 rb0 na1", "na0")))
    assert draws(local, "client", "buyer") == {"sb0": 0, "rb0": 1, "na1": 1}
