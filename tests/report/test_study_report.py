import asyncio
import json
import subprocess
import sys

import httpx
import pytest

from fedrecon.auditor.transcript import audit_entries
from fedrecon.coordinator.service import create_app
from fedrecon.coordinator.status_page import add_status_page
from fedrecon.protocol.settings import Classification
from fedrecon.protocol.transcript import write_transcript
from fedrecon.protocol.versions import protocol_of
from fedrecon.report.plots.kinds import stacked
from fedrecon.report.plots.plot import render
from fedrecon.report.plots.sectors import MOST_BANDS, bands_of
from fedrecon.report.study import report_values
from tests.federation import Federation
from tests.report.pages import SECTORS, SITES, plot_texts, svg_texts


@pytest.mark.thorough
def test_names_stay_text_in_plots(closed, study_report):
    texts = plot_texts(study_report.read_text())
    masked = closed.state.study.settings.masked
    assert ({"all members"} if masked else {SITES[0], "<img src=x o…t(1)>", SITES[2]}) <= texts["row"]
    assert {"$x$", "<script>", "=1+1"} <= texts["coarse-graph" if masked else "purchases"]
    bars = stacked("", "", "", SECTORS, dict.fromkeys("abc", [1.0] * len(SECTORS)), "share")
    assert {*SECTORS[:-1], "a\ufffd&b"} <= svg_texts(render(bars))


def test_row_shares_are_those_of_the_payments(closed, economy, study_report):
    clients = economy.clients(None if closed.state.study.settings.masked else SITES[0])[economy.supplier]
    true = economy.amount[clients & ~economy.clients()[economy.buyer]].sum() / economy.amount[clients].sum()
    share = protocol_of(closed.state).overview(closed.state).row_shares.parts["sales"][0]
    assert share == pytest.approx(true, abs=0.03)
    assert f"{share:.0%}" in plot_texts(study_report.read_text())["row"]


def test_a_failed_audit_is_said_at_the_top_and_gives_no_figure(tampered, tmp_path, run_cli):
    done = run_cli("report", tampered, "--out", tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert done.exit_code == 1
    assert html.index("The audit FAILED") < html.index("replay") < html.index("<h2>")
    assert 'id="delta"' not in html and "<figure" not in html


def test_another_coordinators_key_fails_the_report(closed, tmp_path, run_cli):
    done = run_cli("report", closed.path / "transcript", "--out", tmp_path / "report.html", "--trust", "0" * 64)
    assert done.exit_code == 1
    assert "not the trusted one" in (tmp_path / "report.html").read_text()


def test_an_unfinished_study_gives_what_there_is(closed, tmp_path, run_cli):
    write_transcript(tmp_path / "part", closed.entries[:2])
    done = run_cli("report", tmp_path / "part", "--out", tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert done.exit_code == 1
    assert "The study is unfinished" in html and "1 of 3 sites" in html and html.count(">awaited<") == 2
    assert ("row" in plot_texts(html)) != closed.state.study.settings.masked and "density" not in plot_texts(html)


def test_each_plot_appears_with_the_entries_that_it_needs(closed):
    kinds = [entry.message.kind for entry in closed.entries]
    for count in (1, kinds.index("density") + 1, kinds.index("fine_grain_job") + 1, len(kinds) - 1):
        values = report_values(audit_entries(closed.entries[:count]))
        assert values["standing"] == "unfinished"
        receipts = kinds[:count].count("receipt")
        assert len(values["degrees"]) == (receipts // 3 if closed.state.study.settings.masked else receipts)
        assert (values["density"] is not None) == (kinds[:count].count("density") >= 3)


def test_a_page_never_replaces_data(closed, run_cli):
    for out in (closed.path, closed.path / "payments.csv", closed.path / "transcript" / "report.html"):
        done = run_cli("report", closed.path / "transcript", "--out", out)
        assert done.exit_code == 2 and str(out) in done.stderr and not out.is_file()


def test_many_sectors_become_few_bands():
    codes = [f"{division:02}{leaf}" for division in range(10, 100) for leaf in range(10)]
    assert bands_of(codes, None).names == [str(division) for division in range(10, 100)]
    assert bands_of(codes[:50], None).names == codes[:50]
    assert bands_of(["101", "102", "10", "111", "other"], None).names == ["10", "11", "other"]
    flat = bands_of(codes, Classification(name="flat", parents=dict.fromkeys(codes)))
    assert len(flat.names) <= MOST_BANDS and set(flat.of_code.values()) == set(range(len(flat.names)))


def test_the_status_page_needs_its_token_and_only_reads(economy, tmp_path):
    coordinator = Federation(tmp_path, economy).coordinator
    app = create_app(coordinator, print)
    add_status_page(app, coordinator, "secret")

    def ask(query, method="GET"):
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1", trust_env=False)
        return asyncio.run(client.request(method, f"/status{query}"))

    for query in ("", "?token=", "?token=secre", "?token=secret2", "?token=é"):
        refused = ask(query)
        assert refused.status_code == 403 and coordinator.study.study not in refused.text
    assert ask("?token=secret", "POST").status_code == 405
    page = ask("?token=secret")
    assert "Round 1 of 3 is open" in page.text and "secret" not in page.text
    assert (page.headers["cache-control"], page.headers["referrer-policy"]) == ("no-store", "no-referrer")
    assert page.headers["content-security-policy"].startswith("default-src 'none'")
    assert "/status" not in app.openapi()["paths"]
    coordinator.abort("<b>withdrawn</b>")
    assert "&lt;b&gt;withdrawn" in ask("?token=secret").text


def test_importing_the_report_and_the_twin_loads_no_plotting_and_no_reader():
    code = (
        "import sys, fedrecon.report.study, fedrecon.twin.synthesize\n"
        "print({'matplotlib', 'fedrecon.ingest.read', 'fedrecon.agent', 'fedrecon.network'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


@pytest.mark.thorough
def test_the_demo_writes_a_report_and_says_where(tmp_path, run_cli):
    done = run_cli("demo", "--out", tmp_path / "demo", "--firms", 400, "--sectors", 3)
    links = json.loads((tmp_path / "demo" / "result.json").read_text())["links"]
    assert str(tmp_path / "demo" / "report.html") in done.stdout
    html = (tmp_path / "demo" / "report.html").read_text()
    assert f'id="links">{links:,}<' in html and "Basic " in html
