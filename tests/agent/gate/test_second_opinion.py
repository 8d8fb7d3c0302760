"""The gate's check of a summary passes every honest draft, and refuses a wrong one while the bug is still in place."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fedrecon.agent.gate.open import side as open_side
from fedrecon.agent.gate.open import summary as recheck_summary
from fedrecon.agent.gate.open.delta import delta_fits
from fedrecon.agent.gate.open.side import OpenSide
from fedrecon.agent.gate.open.summary import summary_faults
from fedrecon.demo.economy import generate
from fedrecon.model.fit import solve
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.open.messages import Amount, Flows
from fedrecon.protocol.settings import Rules, Settings
from tests.agent.open.drafts import BUGS, draft, odd_view, view_in

SEEDS = (*range(40), 48)  # the last is the first whose trade with members alone is unsafe


@pytest.fixture(scope="module")
def views():
    return [odd_view(seed) for seed in SEEDS]


def test_the_gate_s_check_of_a_summary_uses_none_of_the_model_s_code():
    gate = Path(open_side.__file__).parents[1]
    for name in ("open/summary", "open/delta", "open/solving", "open/side", "traced_side", "tracing"):
        tree = ast.parse((gate / f"{name}.py").read_text(encoding="utf-8"))
        imported = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
        ours = {module for module in imported if re.match(r"fedrecon(?!\.protocol|\.agent\.gate)", module)}
        assert ours <= {"fedrecon.agent.data.site_network", "fedrecon.model.arrays"}


def faults(view, summary):
    """The gate gets no part of the view that drafting built."""
    return " | ".join(summary_faults(replace(view, added=None), summary))


@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 300), marks=pytest.mark.thorough)])
def test_honest_drafts_pass(seeds):
    for seed in seeds:
        view = odd_view(seed)
        assert faults(view, draft(view)) == "", seed


def test_sizes_are_the_same_to_the_last_bit_so_that_ties_fall_the_same_way(views):
    for view in views:
        for side in SIDES:
            traced, strengths = OpenSide.of(view, side), view.flows(side).strengths
            assert np.array_equal(
                [traced.firm, traced.layer, traced.value], [strengths.node, strengths.layer, strengths.value]
            )


def test_spread_purchases_may_be_traced_in_batches(views, monkeypatch):
    side = OpenSide.of(views[0], "purchases")
    assert side.spread.nnz > 20
    whole = side.trace(side.firm % 7, 7)
    monkeypatch.setattr(open_side, "_BATCH", 20)
    np.testing.assert_allclose(side.trace(side.firm % 7, 7), whole, rtol=1e-12)


@pytest.mark.parametrize("bug", BUGS)
def test_a_bug_in_drafting_is_refused_while_it_is_in_place(views, monkeypatch, bug):
    patches, cause = BUGS[bug]
    for patch in patches:
        monkeypatch.setattr(*patch)
    assert any(re.search(cause, faults(view, draft(view))) for view in views)


def test_only_the_true_digit_of_the_within_site_delta_passes(views):
    for view in views[:8]:
        links = int(np.sum((view.supplier_party == view.own) & (view.buyer_party == view.own)))
        true, sides = solve(view.within_curve, links, view.link), [OpenSide.of(view, side) for side in SIDES]
        nearest = {float(f"{true * factor:.0e}") for factor in (0.99, 1, 1.01)}
        tried = {float(f"{true * factor:.0e}") for factor in np.geomspace(0.3, 3, 40)}
        assert {float(f"{true:.0e}")} <= {delta for delta in tried if delta_fits(*sides, links, delta)} <= nearest


def test_a_sector_that_sells_nothing_is_a_group_from_exactly_min_firms_clients():
    network = generate(300, 3, seed=0)
    buyers = np.flatnonzero(network.site == 0)[:10]
    sector, kept = network.sector.copy(), ~np.isin(network.supplier, buyers)
    sector[buyers] = len(network.sectors)
    links = {name: getattr(network, name)[kept] for name in ("supplier", "buyer", "amount")}
    view = view_in(replace(network, sector=sector, sectors=(*network.sectors, "zz"), **links), Settings())
    summary = draft(view)
    assert {group.name: group.firms for group in summary.groups}.get("zz") == 10
    assert faults(view, summary) == ""
    assert "group 'zz' is unsafe" in faults(replace(view, rules=Rules(min_firms=11)), summary)


def test_a_client_hides_a_row_part_only_while_no_site_can_take_off_the_rest_of_its_trade():
    view = view_in(generate(200, 3, seed=0, mean_degree=4), Settings(model="dcin"))
    sides, summary = {side: OpenSide.of(view, side) for side in SIDES}, draft(view)
    partners = [set(view.buyer_party[view.network.supplier == client]) for client in view.clients]
    left = [sum(-1 in sites and bool(sites - {-1, known}) for sites in partners) for known in (-1, 1, 2)]
    check = recheck_summary._Check(view, summary, sides, np.zeros(len(view.party), dtype=int))
    assert check.mixed_firms("sales")[0] == min(left) < left[0]


def in_a_group(summary, change):
    at = next(k for k, group in enumerate(summary.groups) if group.purchases.total and group.purchases.cells)
    group = summary.groups[at]
    return {"groups": (*summary.groups[:at], group.model_copy(update=change(group)), *summary.groups[at + 1 :])}


def in_purchases(**changes):
    def change(group):
        return {"purchases": group.purchases.model_copy(update={k: f(group.purchases) for k, f in changes.items()})}

    return lambda summary: in_a_group(summary, change)


def recounted(amount):
    return Amount(amount.firms + 1, amount.value)


FALSEHOODS = {
    "site's firms": lambda s: {"firms": s.firms + 1},
    "group left out": lambda s: {"groups": s.groups[1:]},
    "group's firms": lambda s: in_a_group(s, lambda group: {"firms": group.firms + 1}),
    "total alone": lambda s: in_a_group(s, lambda group: {"purchases": Flows(total=group.purchases.total)}),
    "total's firms": in_purchases(total=lambda flows: recounted(flows.total)),
    "rest's firms": in_purchases(rest=lambda flows: recounted(flows.rest)),
    "cells' firms": in_purchases(cells=lambda flows: {k: recounted(cell) for k, cell in flows.cells.items()}),
    "withheld layers": lambda s: {"sales": s.sales.model_copy(update={"withheld": s.sales.withheld + 1})},
    "links bought": lambda s: {"links": s.links.model_copy(update={"bought": dict.fromkeys(s.links.bought, 9999)})},
}


@pytest.mark.parametrize("name", FALSEHOODS)
def test_a_false_figure_is_refused(closed, name):
    view, summary = closed.drafts("north").local, closed.state.summaries["north"]
    assert re.search("(does|do|are|is) not", faults(view, summary.model_copy(update=FALSEHOODS[name](summary))))
