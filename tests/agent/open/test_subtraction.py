"""No firm's amount, nor the total of two, follows from all that a study releases. `equations.py` is the attacker."""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent.gate import signing
from fedrecon.agent.gate.open import summary as recheck_summary
from fedrecon.agent.open.summary import balance, cell_table
from fedrecon.agent.open.summary.solvable_firms import solvable
from fedrecon.demo.economy import generate
from fedrecon.protocol.settings import Rules, Settings
from tests.agent.open.equations import Equations
from tests.federation import Federation

THREE, ONE = {"north": 0.35, "south": 0.25, "west": 0.1}, {"north": 0.7}
LOOSEST = Rules(min_firms=3, dominance=0.95)


def solved(path, economy, settings, drop=False):
    """What an outsider, or any one site, can solve for."""
    federation = Federation(path, economy, settings.model_copy(update={"samples": 0})).run(2)
    if drop:
        federation.answer("north", "south").coordinator.drop("west")
    equations = Equations(economy, federation.run().state)
    assert len(federation.state.density_rounds) >= 1 + drop
    attackers = (None, *economy.sites) if len(economy.sites) > 1 else (None,)
    return [found for attacker in attackers for found in equations.solvable(attacker)]


CASES = {
    "scin": (500, THREE, Settings(), False),
    "scin, a site dropped": (500, THREE, Settings(), True),
    "dcin, a site dropped": (300, THREE, Settings(model="dcin"), True),
    "scgm": (300, THREE, Settings(model="scgm"), False),
    "dcgm, within": (300, THREE, Settings(model="dcgm", scope="within"), False),
    "one site": (150, ONE, Settings(), False),
}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(1, 6))])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.thorough
def test_nothing_can_be_solved_for_under_the_default_rules(tmp_path, case, seed):
    firms, shares, settings, drop = CASES[case]
    assert solved(tmp_path, generate(firms, 6, seed=seed, shares=shares, mean_degree=5), settings, drop) == []


def small(firms, sectors, degree, seed, shares=ONE):
    return lambda: generate(firms, sectors, seed=seed, shares=shares, mean_degree=degree)


def nearly_closed_sector():
    """All that the busiest sector sells runs between the site's clients, but for one client's import."""
    economy = generate(150, 3, seed=0, shares=ONE, mean_degree=3)
    in_layer = economy.sector[economy.supplier] == np.bincount(economy.sector[economy.supplier]).argmax()
    sold, bought = economy.site[economy.supplier] == 0, economy.site[economy.buyer] == 0
    imported = np.argmax(in_layer & bought & ~sold)
    kept = ~in_layer | (sold & bought & (economy.buyer != economy.buyer[imported]))
    kept[imported] = True
    return replace(economy, supplier=economy.supplier[kept], buyer=economy.buyer[kept], amount=economy.amount[kept])


# Each protection, with an economy that needs it. Most need small classes, which only loose rules allow.
PROTECTIONS = {
    "classes against cells": (
        small(60, 6, 4, seed=8),
        LOOSEST,
        (cell_table, "solvable", lambda firm, *others: np.zeros(len(firm), dtype=bool)),
    ),
    "what another site knows": (
        small(150, 4, 10, seed=0, shares=THREE),
        LOOSEST,
        (cell_table, "solvable", lambda firm, row, column, known_to: solvable(firm, row, column)),
    ),
    "all sales against all purchases": (
        small(60, 3, 2, seed=10),
        LOOSEST,
        (cell_table, "_protect_balance", lambda table, with_row, *others: with_row),
    ),
    "a layer's imports": (
        small(150, 6, 5, seed=24),
        Rules(),
        (balance, "covered_by_imports", lambda view, group, groups: np.ones(groups, dtype=bool)),
    ),
    "a layer's outside trade": (
        nearly_closed_sector,
        Rules(),
        (balance, "barred", lambda view, side: np.zeros(view.layers, dtype=bool)),
    ),
}


@pytest.mark.parametrize("name", PROTECTIONS)
@pytest.mark.thorough
def test_a_firm_is_solved_for_when_a_protection_is_switched_off(tmp_path, monkeypatch, name):
    economy, rules, patch = PROTECTIONS[name]
    assert solved(tmp_path / "on", economy(), Settings(rules=rules)) == []
    monkeypatch.setattr(*patch)
    with pytest.raises(signing.GateError):
        solved(tmp_path / "drafting off", economy(), Settings(rules=rules))
    monkeypatch.setattr(recheck_summary, "summary_faults", lambda view, summary: ())
    assert solved(tmp_path / "gate off too", economy(), Settings(rules=rules)) != []
