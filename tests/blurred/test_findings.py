"""What a report and a comparison say of the economy, against the payments that no study saw together."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import fedrecon
from fedrecon.auditor.transcript import audit_entries
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.transcript import write_transcript
from fedrecon.report.comparison import true_range
from fedrecon.report.study import report_values
from tests.blurred.test_second_study import holds_at_north
from tests.federation import Federation, with_links

ECONOMY, GROWN = generate(1500, 6, seed=5), 2
LATER = replace(ECONOMY, amount=ECONOMY.amount * np.where(ECONOMY.sector[ECONOMY.buyer] == GROWN, 2.5, 1.03))


def two_quarters(path, settings):
    federation = Federation(path, ECONOMY, settings).run()
    write_transcript(path / "first", federation.entries)
    federation.views = {name: site_view(LATER, name) for name in ECONOMY.sites}
    federation.start(path / "hub", settings)
    holds_at_north(federation)
    write_transcript(path / "second", federation.entries)
    return path / "first", path / "second"


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    return two_quarters(tmp_path_factory.mktemp("quarters"), BlurredSettings(samples=0))


def test_a_comparison_leads_with_the_planted_change_and_its_ranges_hold_the_truth(quarters):
    found, code = fedrecon.compare(*quarters), ECONOMY.sectors[GROWN]
    assert f"The purchases of sector {code} changed by +1" in found["findings"][2] and found["warnings"] == []
    for row in [*found["sectors"], *found["cells"]]:
        change, grown = row.get("purchases", row), row.get("sector", row.get("buyer_sector")) == code
        low, high = true_range(change)
        assert low < (1.5 if grown else 0.03) < high and change["clear"] == grown
    assert len(found["cells"]) > 10 and found["sectors"][0]["sector"] == code


def test_it_is_written_as_a_table_and_as_a_page(quarters, run_cli, tmp_path):
    found = run_cli("compare", *quarters, "--out", tmp_path / "changes.csv", "--json").json
    rows = list(csv.DictReader((tmp_path / "changes.csv").open()))
    assert [float(row["change"]) for row in rows if row["measure"] == "cell"] == pytest.approx(
        [c["change"] for c in found["cells"]]
    )
    assert {row["measure"] for row in rows} == {"clients", "sales", "purchases", "cell"}
    (tmp_path / "names.csv").write_text(f"code,name\n{ECONOMY.sectors[GROWN]},<b>Bread</b>\n")
    run_cli("compare", *quarters, "--out", tmp_path / "changes.html", "--classification", tmp_path / "names.csv")
    page = (tmp_path / "changes.html").read_text()
    assert "purchases of &lt;b&gt;Bread" in page and "<b>" not in page and 'id="cells"' in page
    assert run_cli("compare", *quarters, "--out", tmp_path / "changes.txt").exit_code == 2


def test_masked_studies_are_not_ranked_and_their_amounts_are_called_lower_bounds(tmp_path, run_cli):
    quarters = two_quarters(tmp_path, MaskedSettings(samples=0))
    with pytest.warns(fedrecon.ResultWarning, match="lower bound"):
        found = fedrecon.compare(*quarters)
    assert [row["sector"] for row in found["sectors"]] == sorted(ECONOMY.sectors)
    assert {cell["change"] for cell in found["cells"]} == {None} and "No sector is ranked" in found["findings"][-1]
    assert "at least these amounts" in run_cli("compare", *quarters).stdout


def test_a_masked_report_says_at_least_ranks_nothing_and_estimates_what_is_missing(tmp_path):
    """One supplier in ROW sells to every client, and so dominates cells that hold half of the money."""
    clients, outsider = np.flatnonzero(ECONOMY.site >= 0), np.flatnonzero(ECONOMY.site < 0)[:1]
    total = ECONOMY.amount[ECONOMY.site[ECONOMY.buyer] >= 0].sum()
    economy = with_links(
        ECONOMY, outsider.repeat(len(clients)), clients, np.full(len(clients), 3 * total / len(clients))
    )
    values = report_values(audit_entries(Federation(tmp_path, economy, MaskedSettings(samples=0)).run().entries))
    overview, found = values["overview"], values["found"]
    missing = 1 - overview.completed.purchases.sum() / (4 * total)
    assert missing > 0.4 and overview.missing == pytest.approx(missing, abs=0.15)
    assert values["dependent"] == [] and "at least" in found["Flows"] and "largest" not in found["Flows"]
    assert [flow[:2] for flow in values["flows"]] == sorted(flow[:2] for flow in values["flows"])
    assert "are roughly" in found["How far to trust it"]


def test_a_poor_fit_comes_with_the_remedy(closed):
    trust = report_values(audit_entries(closed.entries))["found"]["How far to trust it"]
    assert "poorly" in trust and "--fitness links" in trust
