"""The kernels that drafting rests on, and the gate's check of solvability, against slow and plain versions."""

from collections import Counter
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.contributors import Among, measure
from fedrecon.agent.gate.open.solving import can_be_solved
from fedrecon.agent.open.summary.solvable_firms import solvable
from fedrecon.model.embedding import accumulate
from fedrecon.protocol.settings import Rules

RULES = Rules(min_firms=4)


def dominated(flows, end):
    sums = Counter()
    for flow in flows:
        sums[flow[end]] += flow[2]
    return sum(sorted(sums.values())[-2:]) > RULES.dominance * sum(sums.values())


def is_safe(flows, ends):
    if not flows:
        return True
    if len({flow[0] for flow in flows}) < RULES.min_firms:
        return False
    variants = [flows] + [[flow for flow in flows if flow[3] != site] for site in (1, 2)]
    return not any(dominated(variant, end) for variant in variants for end in ends)


@pytest.mark.parametrize("part", list(Among))
@pytest.mark.parametrize("both_ends", [True, False])
def test_amounts_are_traced_to_the_firms_at_both_ends(part, both_ends):
    verdicts = set()
    for seed in range(25):
        rng = np.random.default_rng(seed)
        party = np.concatenate([np.zeros(20, dtype=int), rng.integers(-1, 3, 40)])
        client, other = rng.integers(0, 20, 250), rng.integers(0, 60, 250)
        layer, amount = rng.integers(-1, 3, 250), rng.lognormal(0, 1.7, 250)
        added = accumulate(client, layer, amount, 60, 3)
        strengths = added.strengths
        label = rng.integers(-1, 4, len(strengths))
        firm = np.arange(60, dtype=np.int32)
        if seed % 2:
            firm[rng.integers(0, 60, 30)] = rng.integers(0, 60, 30)
        local = SimpleNamespace(party=party, own=0, firm=firm, layers=3)
        found = measure(ClientFlows.of(local, added, client, other, amount), label, 4, part, both_ends=both_ends)
        for number in range(4):
            flows = [
                (firm[i], firm[j], value * (added.mix[e] if a < 0 else 1.0), party[j])
                for e in np.flatnonzero(label == number)
                for i, j, a, value in zip(client, other, layer, amount, strict=True)
                if i == strengths.node[e] and a in (-1, strengths.layer[e])
                if {Among.ALL: True, Among.ROW: party[j] < 0, Among.NOT_ROW: party[j] >= 0, Among.NOT_OWN: party[j]}[
                    part
                ]
            ]
            assert found.total[number] == pytest.approx(sum(flow[2] for flow in flows))
            assert found.clients[number] == len({flow[0] for flow in flows})
            verdict = is_safe(flows, (0, 1) if both_ends else (0,))
            assert found.safe(RULES)[number] == verdict
            verdicts.add(verdict)
    assert verdicts == {True, False}


def solvable_by_algebra(firm, row, column):
    sums = np.array([label == k for label in (row, column) for k in range(label.max() + 1)], dtype=float)
    project = np.linalg.pinv(sums) @ sums
    seen = (row >= 0) | (column >= 0)
    amounts = list(np.eye(len(firm))[seen]) + [
        (firm == f) * 1.0 * seen for f in set(firm) if (seen & (firm == f)).sum() > 1
    ]
    marked = np.zeros(len(firm), dtype=bool)
    for one, other in combinations([np.zeros(len(firm)), *amounts], 2):
        if any(np.allclose(project @ target, target) for target in (one + other, one - other)):
            marked |= one + other > 0
    return marked


def test_solvable_entries_are_those_that_linear_algebra_finds():
    outcomes = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        size = rng.integers(8, 30)
        firm, row, column = rng.integers(0, size, size), rng.integers(-1, 3, size), rng.integers(-1, 4, size)
        expected = solvable_by_algebra(firm, row, column)
        assert solvable(firm, row, column).tolist() == expected.tolist()
        outcomes.add(bool(expected.any()))
    assert outcomes == {True, False}


@pytest.mark.thorough
def test_each_other_site_takes_off_the_entries_that_it_knows():
    gained = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        size = rng.integers(20, 45)
        firm, row, column = rng.integers(0, size, size), rng.integers(-1, 3, size), rng.integers(-1, 4, size)
        known_to = rng.choice([-1, 0, 2], size, p=[0.7, 0.15, 0.15])
        expected = outsider = solvable_by_algebra(firm, row, column)
        for site in (0, 2):
            expected = expected | solvable_by_algebra(firm, *np.where(known_to == site, -1, [row, column]))
        assert solvable(firm, row, column, known_to).tolist() == expected.tolist()
        gained += (expected != outsider).any()
    assert gained


@pytest.mark.thorough
def test_the_gate_finds_something_solvable_exactly_where_linear_algebra_does():
    outcomes = Counter()
    for seed in range(100):
        rng = np.random.default_rng(seed)
        size = rng.integers(8, 26)
        firm, row, column = rng.integers(0, size // 2, size), rng.integers(-1, 2, size), rng.integers(-1, 3, size)
        known_to = rng.choice([-1, 0, 2], size, p=[0.8, 0.1, 0.1])
        tries = [solvable_by_algebra(firm, *np.where(known_to == site, -1, [row, column])).any() for site in (1, 0, 2)]
        assert can_be_solved(firm, row, column, known_to) == any(tries)
        outcomes[tries[0], any(tries)] += 1
    assert len(outcomes) == 3


def test_the_gate_and_the_drafting_code_agree_on_larger_tables():
    outcomes = set()
    for seed in range(100):
        rng = np.random.default_rng(seed)
        size = rng.integers(40, 300)
        firm, row, column = rng.integers(0, size // 3, size), rng.integers(-1, 12, size), rng.integers(-1, 12, size)
        known_to = rng.choice([-1, 0, 2], size, p=[0.6, 0.2, 0.2])
        outcomes.add(found := can_be_solved(firm, row, column, known_to))
        assert found == solvable(firm, row, column, known_to).any()
    assert outcomes == {True, False}
