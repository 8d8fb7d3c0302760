"""A blurred study's table, against loops over the whole economy."""

from dataclasses import replace

import numpy as np
import pytest

import fedrecon
from fedrecon.agent.data.blur import draw_blur
from fedrecon.agent.data.site_network import site_network
from fedrecon.agent.masked.blurred_table import BlurredTable
from fedrecon.auditor.transcript import audit_transcript
from fedrecon.demo.economy import generate
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked.completed import completed
from fedrecon.protocol.transcript import write_transcript
from fedrecon.storage.arrow import take
from tests.agent.masked.members import finish, lie, plain_words
from tests.blurred.studies import blurred_study, true_cells
from tests.federation import blur_key, with_links


def test_the_cells_that_appear_and_the_rests_are_those_of_the_rule(closed):
    economy, size, expected = closed.economy, len(closed.economy.sectors) + 1, []
    _, links = true_cells(economy)
    in_column = np.bincount(economy.sector[economy.site >= 0], minlength=size)
    counts = np.zeros(len(links))
    for cell, its in enumerate(links):
        row = [one for other in links[cell // size * size :][:size] for one in other]
        flagged = [max(len({j for at, _, j in some if at == site}) for site in range(3)) >= 3 for some in (row, its)]
        if flagged[0] and in_column[cell % size] >= 10:
            counts[cell] = sum(min(len({i for at, i, _ in its if at == site}), 7) for site in range(3))
        expected.append(counts[cell] >= 10 and flagged[1])
    hidden = np.where(expected, 0, counts).reshape(-1, size)
    columns = hidden[:size].sum(axis=0), hidden[size:-1].sum(axis=0)
    lasts = [*(part[part < 10].sum() for part in columns), hidden[-1].sum()]
    assert closed.state.asked.tolist() == [*expected, *(np.concatenate([*columns, lasts]) >= 10)]
    assert 50 < sum(expected) < np.count_nonzero(counts) and closed.state.table.rests.any()


def test_a_cell_that_appears_has_three_clients_outside_any_one_site(closed):
    _, links = true_cells(closed.economy)
    shown = [its for its, asked in zip(links, closed.state.asked, strict=False) if asked]
    assert min(len({i for at, i, _ in its if at != site}) for its in shown for site in range(3)) >= 3


@pytest.mark.thorough
def test_over_many_secrets_the_mean_of_each_cell_is_its_true_value(closed):
    state, secrets = closed.state, 150
    found = np.zeros((secrets, len(state.asked)))
    for name, view in closed.views.items():
        local = site_network(view, name, state.study)
        for seed in range(secrets):
            table = BlurredTable(replace(local, blur=draw_blur(local, blur_key(name, seed))), state.settings)
            found[seed] += table.own_part(state)
    np.testing.assert_allclose(found[0], state.amounts, atol=1e-6)  # the study itself had the first secrets
    true = true_cells(closed.economy)[0]
    shown = np.flatnonzero(state.asked[: len(true)])
    ratio = found[:, shown] / true[shown]
    z = (ratio.mean(axis=0) - 1) / ratio.std(axis=0) * np.sqrt(secrets)
    assert np.abs(z).max() < 4 and abs(ratio.mean() - 1) < 0.005
    assert ratio.std(axis=0).min() > 0.02


@pytest.mark.thorough
def test_the_same_payments_give_the_same_table_in_a_second_study_with_no_approval(tmp_path):
    federation = blurred_study(tmp_path).run()
    first = federation.state
    federation.start(tmp_path / "second", BlurredSettings())
    assert np.array_equal(federation.run().state.amounts, first.amounts)
    assert federation.result.delta == first.end.result.delta


def test_the_completed_table_keeps_what_was_sent_and_spreads_each_rest_in_its_own_column(closed):
    state, table = closed.state, completed(closed.state)
    sent, true = np.array([state.table.members, state.table.row]), true_cells(closed.economy)[0]
    assert np.array_equal(table.purchases[sent > 0], sent[sent > 0]) and not table.estimated[sent > 0].any()
    has_rest = state.table.rests > 0
    np.testing.assert_allclose(table.estimated.sum(axis=1)[has_rest], state.table.rests[has_rest])
    assert table.purchases.sum() + table.exports.sum() == pytest.approx(state.amounts.sum())
    true = true[: sent.size].reshape(sent.shape)
    assert np.abs(table.purchases - true).sum() < np.abs(sent - true).sum()


def test_a_site_takes_off_what_it_sent(closed):
    state = closed.state
    parts = [closed.drafts(name).table.own_part(state) for name in closed.agents]
    np.testing.assert_allclose(np.sum(parts, axis=0), state.amounts, atol=1e-6)


def with_products(economy):
    product = np.random.default_rng(0).integers(0, 3, len(economy.amount)).astype(np.int32)
    return replace(economy, product=product, products=("p", "q", "r"))


@pytest.mark.parametrize(
    ("model", "fitness", "products"),
    [
        pytest.param(model, fitness, products, marks=[pytest.mark.thorough] * (number % 5 > 0))
        for number, (model, fitness, products) in enumerate(
            (model, fitness, products)
            for model in ("scin", "dcin", "scgm", "dcgm")
            for fitness in ("money", "links")
            for products in (True, False)
        )
    ],
)
def test_every_model_fitness_and_kind_of_layer_closes_near_the_pooled_fit(tmp_path, model, fitness, products):
    economy = generate(2000, 5, seed=1)
    economy = with_products(economy) if products else economy
    federation = blurred_study(tmp_path, economy, model=model, fitness=fitness).run()
    assert federation.result.delta == pytest.approx(fedrecon.fit(economy, model, fitness=fitness).delta, rel=0.04)
    true = true_cells(economy)[0]
    assert 0.005 < np.abs(federation.state.amounts[: len(true)] - true).sum() / true.sum() < 0.2
    write_transcript(tmp_path / "transcript", federation.entries)
    assert audit_transcript(tmp_path / "transcript").ok


def test_a_firm_with_three_banks_is_one_client_of_a_cell(tmp_path):
    """Four firms with three banks each would otherwise pass for twelve clients."""
    economy = generate(900, 3, seed=3)
    nodes = np.array([np.flatnonzero(economy.site == site)[:4] for site in range(3)])
    sector, owner = economy.sector.copy(), np.arange(len(economy.ids))
    sector[nodes], owner[nodes] = 3, nodes[0]
    suppliers = np.flatnonzero(sector == 0)[:12]
    economy = with_links(economy, np.repeat(suppliers[economy.site[suppliers] >= 0][0], 12), nodes.ravel(), np.ones(12))
    economy = replace(economy, sector=sector, sectors=(*economy.sectors, "zz"))
    counts = []
    for number, firm_ids in enumerate((None, take(economy.ids, owner))):
        state = blurred_study(tmp_path / str(number), replace(economy, firm_ids=firm_ids)).run(until_round=3).state
        counts.append((state.summary["cell_clients"][3::5].max(), state.asked[3:55:5].any()))
    assert counts[0][0] >= 10 and counts[0][1]
    assert counts[1] == (4, False)


def overflowing(figures):
    figures["cell_clients"][:] = 30


GARBAGE = {
    1: lambda figures: figures["several_banks"].fill(-(10**9)),
    2: overflowing,
    3: lambda figures: figures["amounts"].fill(-(2**60)),
}


@pytest.mark.parametrize("number", GARBAGE)
def test_garbage_from_a_member_closes_the_study_with_a_reason_and_no_table(tmp_path, run_cli, number):
    federation = blurred_study(tmp_path, generate(500, 3, seed=3)).run(until_round=number)
    lie(federation, "west", GARBAGE[number])
    assert finish(federation, "west").result.no_delta == "impossible_sums"
    write_transcript(tmp_path / "transcript", federation.entries)
    assert "no amount" in run_cli("table", tmp_path / "transcript", "--out", tmp_path / "table.csv").stderr
    assert run_cli("show", tmp_path / "transcript", "--sums").exit_code == 0


def test_only_the_first_density_answer_holds_amounts(tmp_path):
    """A second table, under other masks, would be the same figures. But each job may get only what it asks for."""
    federation = blurred_study(tmp_path, generate(500, 3, seed=3)).run(until_round=3)
    lie(federation, "west", lambda figures: figures["sums"].__iadd__(10**5))
    amounts = federation.answer().state.amounts
    assert (federation.state.job.round, len(federation.state.layout(3))) == (3, 6)
    assert len(plain_words(federation, "north", "density")) == 6 + federation.state.asked.sum()
    assert np.array_equal(finish(federation, "west").state.amounts, amounts)
