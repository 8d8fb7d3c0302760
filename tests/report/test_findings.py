"""The report's opening sentences and tables, against the payments that the study never saw together."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from fedrecon.auditor.transcript import audit_entries
from fedrecon.demo.economy import generate
from fedrecon.demo.invented_names import invented_classification
from fedrecon.demo.sites import write_sites
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Period, Settings
from fedrecon.report.study import report_values, study_page
from fedrecon.report.words import SectorNames, listed, money, period_name
from tests.federation import Federation
from tests.report.pages import plot_texts


@pytest.mark.parametrize(
    "settings", [Settings(), MaskedSettings(), BlurredSettings()], ids=["open", "masked", "blurred"]
)
@pytest.mark.thorough
def test_where_no_firm_dominates_flows_and_dependence_are_those_of_the_payments(tmp_path, settings):
    economy = generate(1500, 4, seed=2)
    sector = np.random.default_rng(0).choice(4, 1500, p=[0.4, 0.25, 0.2, 0.15]).astype(np.int32)
    economy = replace(economy, amount=np.full(len(economy.amount), 100.0), sector=sector)
    values = report_values(audit_entries(Federation(tmp_path, economy, settings).run().entries))
    bought = economy.clients()[economy.buyer]
    true = np.zeros((2, *2 * [len(economy.sectors)]))
    outside = (~economy.clients()[economy.supplier]).astype(int)
    np.add.at(true, (outside, economy.sector[economy.supplier], economy.sector[economy.buyer]), economy.amount * bought)
    cells, place = true.sum(axis=0), economy.sectors.index
    assert len(values["flows"]) >= 5
    assert all(flow.low <= cells[place(flow.supplier), place(flow.buyer)] <= flow.high for flow in values["flows"])
    assert max(flow.amount for flow in values["flows"]) == pytest.approx(
        cells.max(), rel=0.05 if settings.blurred else 0.005
    )
    shares = true[1].sum(axis=0) / cells.sum(axis=0)
    found = [(one.share, shares[place(one.sector)]) for one in values["dependent"]]
    assert len(found) == 4 * settings.blurred and found == sorted(found, reverse=True)
    assert all(abs(share - true) < 0.02 for share, true in found)
    assert values["overview"].outside == pytest.approx(true[1].sum() / true.sum(), abs=0.02)
    among = int((bought & economy.clients()[economy.supplier]).sum())
    assert f"The {economy.clients().sum():,} clients of 3 banks have {among:,} supply links" in values["found"]["Size"]


@pytest.mark.thorough
def test_with_fitness_from_links_nothing_has_a_currency_s_unit_or_passes_for_a_test(economy, tmp_path, run_cli):
    year = Period(first=date(2022, 1, 1), last=date(2022, 12, 31))
    federation = Federation(tmp_path, economy, MaskedSettings(fitness="links", currency="EUR", period=year)).run()
    html = study_page(audit_entries(federation.entries))
    (axis,) = (text for text in plot_texts(html)["density"] if text.startswith("δ ("))
    assert "per" not in axis and "no test of it" in html and "is a test of the model" not in html
    assert ", 2022</h1>" in html and "shows at least EUR " in html and " group" not in html
    run_cli("agent", "report", tmp_path / economy.sites[0], "--out", tmp_path / "bank.html")
    assert "Alone, the bank would have found" not in (own := (tmp_path / "bank.html").read_text())
    assert "number of partners in the whole economy" in own


@pytest.mark.thorough
@pytest.mark.parametrize(("kind", "has_flows"), [(Settings, False), (MaskedSettings, True)])
def test_a_model_of_one_layer_has_flows_between_sectors_only_if_masked(economy, tmp_path, kind, has_flows):
    values = report_values(audit_entries(Federation(tmp_path, economy, kind(model="dcin")).run().entries))
    assert ("Flows" in values["found"], "purchases" in [plot.name for plot in values["sectors"]]) == (has_flows,) * 2
    assert "Dependence" in values["found"]


@pytest.mark.thorough
def test_simulate_hands_its_classification_s_names_to_each_site(tmp_path, run_cli):
    economy, table = generate(600, 4, seed=1), tmp_path / "codes.csv"
    rows = invented_classification(economy.sectors).to_pylist()
    table.write_text("Code;Description\n" + "".join(f"{row['code']};{row['name']}\n" for row in rows))
    sites = write_sites(economy, tmp_path / "data", ".csv")
    assert run_cli("simulate", *sites, "--out", tmp_path / "study", "--classification", table).exit_code == 0
    report = "agent", "report", tmp_path / "study" / "sites" / "north", "--out", tmp_path / "bank.html"
    run_cli(*report)
    assert f"{rows[-1]['code']} {rows[-1]['name']}" in (tmp_path / "bank.html").read_text()
    table.write_text("code\n01\n")
    assert (quiet := run_cli(*report)).exit_code == 0 and "Warning" not in quiet.stderr
    refused = run_cli(*report, "--classification", table)
    assert refused.exit_code == 2 and "columns code and name" in refused.stderr
    table.unlink()
    assert (done := run_cli(*report)).exit_code == 0 and "codes alone" in done.stderr


def test_a_code_is_named_in_another_spelling_unless_that_is_ambiguous():
    names = SectorNames({"C10.71": "Bread", "1.11": "One", "11.1": "Other"})
    assert [names.get(code) for code in ("1071", "10.71", "11.1", "111", "D10.71")] == [
        *("Bread", "Bread", "Other", None, None)
    ]
    assert (names.label(None), names.label("9"), names.phrase("1071")) == ("unknown", "9", "Bread (1071)")
    assert (names.label("1071", 10), names.label("1071", 9)) == ("1071 Bread", "1071 Bre…")


def test_words():
    periods = {"2024-04-01 2024-06-30": "2024 Q2", "2024-02-01 2024-04-30": "2024-02-01 to 2024-04-30"}
    for days, name in periods.items():
        first, last = map(date.fromisoformat, days.split())
        assert period_name(Period(first=first, last=last)) == name
    assert [money(999_600), money(12_345, "EUR"), money(2.5e16)] == ["1 million", "EUR 12,300", "2.50 × 10¹⁶"]
    assert [listed("a"), listed("abc"), listed("abcdef", most=4)] == ["a", "a, b and c", "a, b, 3 more and f"]
    assert listed(["a, b", "c", "d"]) == "a, b; c; and d"
