"""The check on second studies follows a blurred study's amounts to round 3."""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent.release.approval import CLOSE_FLAG, approve
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from tests.federation import Federation

ECONOMY = generate(600, 3, seed=3)

pytestmark = pytest.mark.thorough


def holds_at_north(federation):
    """By kind of answer: why it was held. Each is then approved."""
    held = {}
    while federation.state.end is None:
        for name, agent in federation.agents.items():
            if reason := agent.respond(federation.job).held:
                kind = approve(agent.folder, None, None, allow_close_amounts=True).kind
                held |= {kind: reason} if name == "north" else {}
        federation.answer()
    return held


def test_one_changed_payment_holds_the_table_although_no_size_has_changed(tmp_path, run_cli):
    federation = Federation(tmp_path, ECONOMY, BlurredSettings(fitness="links")).run()
    amount = ECONOMY.amount.copy()
    amount[np.flatnonzero(ECONOMY.clients("north")[ECONOMY.buyer] & (ECONOMY.site[ECONOMY.supplier] < 0))[0]] *= 3
    federation.views["north"] = site_view(replace(ECONOMY, amount=amount), "north")
    federation.start(tmp_path / "second", BlurredSettings(fitness="links"))
    held = holds_at_north(federation)
    assert list(held) == ["density"] and CLOSE_FLAG in held["density"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_table_with_blur_and_one_without_need_an_approval_of_their_own(tmp_path, order):
    first, second = (MaskedSettings(), BlurredSettings())[::order]
    federation = Federation(tmp_path, ECONOMY, first).run()
    federation.start(tmp_path / "second", second)
    held = holds_at_north(federation)
    with_table = ["density" if second.blurred else "summary"]
    assert [kind for kind, why in held.items() if "give away firms' secret factors" in why] == with_table


def test_an_approval_lapses_when_a_table_of_the_other_kind_leaves_in_the_meantime(tmp_path):
    federation = Federation(tmp_path, ECONOMY, BlurredSettings()).run(until_round=3)
    blurred, north = federation.job, federation.agents["north"]
    approve(north.folder, north.prepare(blurred)[1].digest, None)
    federation.start(tmp_path / "second", MaskedSettings())
    holds_at_north(federation)
    assert "give away firms' secret factors" in federation.agents["north"].respond(blurred).held


def test_an_amount_whose_firms_have_new_factors_is_no_repeat(tmp_path, run_cli):
    federation = Federation(tmp_path, ECONOMY, BlurredSettings(fitness="links")).run()
    amount = ECONOMY.amount.copy()
    bought = np.flatnonzero(ECONOMY.clients("north")[ECONOMY.buyer])
    amount[bought[np.bincount(ECONOMY.supplier[bought])[ECONOMY.supplier[bought]].argmax()]] *= 1.01
    federation.views["north"] = site_view(replace(ECONOMY, amount=amount), "north")
    federation.start(tmp_path / "second", BlurredSettings(fitness="links"))
    federation.run(until_round=1)
    while federation.state.job.round < 3:
        for agent in federation.agents.values():
            if agent.respond(federation.job).held:
                approve(agent.folder, None, None)
        federation.answer()
    federation.agents["north"].prepare(federation.job)
    assert run_cli("agent", "preview", tmp_path / "north", "--json").json["overlap"]["close_amounts"] >= 4
