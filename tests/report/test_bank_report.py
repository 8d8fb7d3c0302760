import os
import re
import stat
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.stats import spearmanr

from fedrecon.agent.local.client_influence import client_influence, own_baskets, unseen_purchases
from fedrecon.agent.local.client_report import open_site
from fedrecon.agent.local.client_tables import client_tables
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view
from fedrecon.model.influence import influence
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Settings
from tests.federation import Federation
from tests.report.pages import SITES


@pytest.fixture(scope="module")
def clients(bank_report):
    return pq.read_table(bank_report["clients"])


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
@pytest.mark.thorough
def test_only_the_owner_can_read_the_files(bank_report):
    assert {stat.S_IMODE(Path(path).stat().st_mode) for path in bank_report.values()} == {0o600}


def test_expected_partners_are_those_that_the_receipt_commits_to(bank_report, clients):
    kept = pq.read_table(Path(bank_report["report"]).with_name("degrees.parquet"))
    assert clients["firm"].to_pylist() == kept["firm"].to_pylist()
    for ours, theirs in (("buyers", "out"), ("suppliers", "in")):
        for kind in ("observed", "covered", "expected"):
            np.testing.assert_allclose(clients[f"{kind}_{ours}"], kept[f"{kind}_{theirs}"], rtol=1e-12)


def test_exposure_is_that_of_the_payments(bank_report, clients, economy):
    ids, expected = economy.ids.to_pylist(), {}
    for side, near, far in (("sales", economy.supplier, economy.buyer), ("purchases", economy.buyer, economy.supplier)):
        for client, other, amount in zip(near, far, economy.amount, strict=True):
            if economy.site[client] == 0:
                key = ids[client], side, (*SITES, None)[economy.site[other]], economy.sectors[economy.sector[other]]
                expected[key] = expected.get(key, 0.0) + amount
    exposure = pq.read_table(bank_report["exposure"]).to_pylist()
    assert {tuple(row.values())[:4]: row["amount"] for row in exposure} == pytest.approx(expected)
    for column, sites in (("sales_own_site", SITES[:1]), ("sales_other_sites", SITES[1:]), ("sales_row", [None])):
        total = sum(amount for (_, side, site, _), amount in expected.items() if side == "sales" and site in sites)
        assert clients[column].to_numpy().sum() == pytest.approx(total)


def test_both_rankings_are_nearer_the_truth_than_the_links_among_clients(clients, economy):
    own, firms = economy.clients(SITES[0]), len(economy.ids)
    inside = own[economy.supplier] & own[economy.buyer]
    true = influence(economy.supplier, economy.buyer, economy.amount, firms)[own]
    inner = influence(economy.supplier[inside], economy.buyer[inside], economy.amount[inside], firms)[own]
    for column in ("influence_alone", "influence_federation"):
        assert spearmanr(true, clients[column]).statistic > max(0.9, spearmanr(true, inner).statistic)
    assert not np.allclose(clients["influence_alone"], clients["influence_federation"], rtol=0.01)


def test_a_bank_that_sees_everything_gets_the_exact_influence(economy, tmp_path):
    whole = replace(economy, site=np.zeros_like(economy.site), sites=("only",))
    view = Federation(tmp_path, whole).drafts("only").local
    true = influence(economy.supplier, economy.buyer, economy.amount, len(economy.ids))
    found = client_influence(view, own_baskets(view), unseen_purchases(view))
    np.testing.assert_allclose(found, true / true.mean(), rtol=1e-9)


def test_an_unfinished_study_gives_exposure_and_no_formula_in_csv(economy, tmp_path, run_cli):
    federation = Federation(tmp_path, economy)
    early = run_cli("agent", "report", tmp_path / SITES[0])
    assert early.exit_code == 2 and "has not read its payments" in early.stderr
    federation.answer(SITES[0])
    files = run_cli("agent", "report", tmp_path / SITES[0], "--out", tmp_path / "a/r.html", "--format", "csv", "--json")
    assert "has not seen the study close" in (tmp_path / "a" / "r.html").read_text()
    header, first = Path(files.json["clients"]).read_text().splitlines()[:2]
    assert "influence_alone" in header and "expected" not in header and "federation" not in header
    assert first.startswith("\"'=<script>")


def test_a_study_without_samples_gives_the_same_tables(economy, tmp_path, clients):
    federation = Federation(tmp_path, economy, Settings(model="dcgm", samples=0)).run()
    found = client_tables(*open_site(federation.agents[SITES[0]].folder, None))["clients"]
    assert found.column_names == clients.column_names
    assert spearmanr(found["influence_federation"], clients["influence_federation"]).statistic > 0.9


def test_unmatched_accounts_do_not_pass_for_outsiders_among_the_peers(tmp_path, run_cli):
    """North has matched only half of the other members' clients."""
    economy = generate(1500, 3, seed=2)
    economy = replace(economy, amount=np.full(len(economy.amount), 100.0))
    lost = (economy.site > 0) & (np.arange(1500) % 2 == 0)
    unmatched = replace(economy, site=np.where(lost, -1, economy.site), sector=np.where(lost, -1, economy.sector))
    Federation(tmp_path, economy, MaskedSettings(), views={"north": site_view(unmatched, "north")}).run()
    run_cli("agent", "report", tmp_path / "north", "--out", tmp_path / "bank.html")
    peers = (tmp_path / "bank.html").read_text().partition('id="peers"')[2].partition("</table>")[0]
    outside, not_matched = map(int, re.findall(r"(\d+)%", peers)[:2])
    assert abs(outside - 30) < 7 and abs(not_matched - 17) < 7
