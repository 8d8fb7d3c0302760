"""The pages as a reader gets them: in headless Chromium, from our own files and our own loopback server."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from fedrecon import fit
from fedrecon.demo.sites import site_view
from tests.federation import Federation
from tests.report.pages import SECTOR_NAME, SITES, number, summary_digest
from tests.service.world import Process, free_port

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on PATH: apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*_QUIET, "--disable-gpu", "--no-first-run"])


@contextmanager
def opened(browser, url):
    """A page at phone width that asks for nothing but itself, and raises no error or dialog."""
    page, asked, faults = browser.new_page(viewport={"width": 375, "height": 700}), [], []
    page.set_default_timeout(120_000)
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.goto(url)
    own = page.url
    yield page
    assert page.locator("script, b, img:not([src^='data:'])").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.evaluate("getComputedStyle(document.body).color") == "rgb(28, 36, 48)", "the style sheet was blocked"
    assert faults == []
    assert {each for each in asked if not each.startswith("data:")} == {own}
    page.close()


def shown_plots(page):
    """The plots that the browser decoded, laid out, and painted with more than their background."""
    return set(
        page.evaluate("""() => [...document.querySelectorAll("figure")].filter(figure => {
            const image = figure.querySelector("img"), pen = new OffscreenCanvas(60, 60).getContext("2d");
            if (!image.naturalWidth || image.width < 300) return false;
            pen.drawImage(image, 0, 0, 60, 60);
            return new Set(pen.getImageData(0, 0, 60, 60).data).size > 20;
        }).map(figure => figure.id.slice(5))""")
    )


def rows(page, table):
    return page.eval_on_selector_all(f"#{table} tbody tr", "rows => rows.map(r => [...r.cells].map(c => c.innerText))")


def check_study(page, state):
    result, masked = state.end.result, state.study.settings.masked
    assert f"The supply network of {SITES[0]}, {SITES[1]} and {SITES[2]}" in page.locator("h1, h2").all_inner_texts()
    assert page.locator("#found dt").all_inner_texts() == ["Size", "Flows", "Dependence", "How far to trust it"]
    assert page.inner_text("#verdict").startswith("The audit passed")
    assert number(page.inner_text("#delta")) == pytest.approx(result.delta, rel=5e-4, abs=0)
    interval = page.inner_text("#delta-note").removeprefix("95%:").split(" to ")
    assert list(map(number, interval)) == pytest.approx(result.interval, rel=5e-3, abs=0)
    assert (number(page.inner_text("#links")), number(page.inner_text("#firms"))) == (result.links, result.firms)
    sites = rows(page, "sites")
    assert tuple(row[0] for row in sites) == SITES
    assert page.locator("#warnings li").count() == len(result.warnings)
    own = shown_plots(page) ^ {"density", "row", "degrees-1", "coarse-graph", "purchases"}
    if masked:
        assert own == {"table", "sketches"}
    else:
        assert own == {"degrees-2", "degrees-3", "groups", "totals", "sales-classes", "purchases-classes"}
        assert [sum(number(row[column]) for row in sites) for column in (1, 3)] == [result.firms, result.links]


def test_the_study_report(browser, closed, study_report):
    with opened(browser, study_report.as_uri()) as page:
        check_study(page, closed.state)
        assert SECTOR_NAME in page.inner_text("#found") and SECTOR_NAME in page.inner_text("#flows")


def test_the_preview(browser, closed, preview_page):
    with opened(browser, preview_page.as_uri()) as page:
        assert SITES[0] in page.inner_text("h1") and SITES[1] in page.inner_text("#to")
        assert page.inner_text("#digest") == summary_digest(closed)
        assert ("Only their sum" in page.inner_text("#to")) == closed.state.study.settings.masked
        assert (
            "signature" in page.inner_text("#sign")
            and (len(rows(page, "nearest")) >= 3) != closed.state.study.settings.blurred
        )


def test_the_banks_report(browser, closed, bank_report):
    clients = {row["firm"]: row for row in pq.read_table(bank_report["clients"]).to_pylist()}
    with opened(browser, Path(bank_report["report"]).as_uri()) as page:
        assert page.inner_text("h1") == f"The clients of {SITES[0]}"
        assert "stays at the bank" in page.inner_text("#private")
        assert number(page.inner_text("#clients")) == len(clients)
        assert number(page.inner_text("#delta")) == pytest.approx(closed.result.delta, rel=5e-4, abs=0)
        ranked = rows(page, "influential")
        assert [clients[row[0]]["rank_federation"] for row in ranked] == list(range(1, 16))
        for firm, _, influence in ranked:
            assert number(influence) == pytest.approx(clients[firm]["influence_federation"], abs=0.05)
        alone = fit(site_view(closed.economy, SITES[0]).with_clients_of(SITES[0])).delta
        assert number(page.inner_text("#delta-alone")) == pytest.approx(alone, rel=5e-4, abs=0)
        sector, count, outside, unmatched, _ = rows(page, "peers")[0]
        its = [row for row in clients.values() if f"{sector} ".startswith(f"{row['sector']} ")]
        share = sum(row["purchases_row"] for row in its) / sum(row["purchases"] for row in its)
        assert (number(count), outside, unmatched) == (len(its), f"{share:.0%}", "0%")
        firm, _, buyers, _ = rows(page, "worst")[0]
        assert buyers == f"{clients[firm]['covered_buyers']:,} / {clients[firm]['expected_buyers']:,.0f}"
        assert {row[0] for row in rows(page, "by-site")} == {f"{SITES[0]} (own)", *SITES[1:], "ROW"}
        assert shown_plots(page) == {"buyers", "suppliers", "sales-exposure", "purchases-exposure"}


def test_the_live_status_page(browser, economy, tmp_path):
    federation = Federation(tmp_path, economy).answer().answer(SITES[0])
    service = Process(tmp_path / "log", ["coordinator", "serve", tmp_path / "coordinator", "--port", free_port()])
    try:
        url = service.says(r"(http://127\.0\.0\.1:\d+/status\?token=\S+)\n")[1]
        with opened(browser, url) as page:
            assert page.inner_text("#awaited") == ", ".join(SITES[1:])
            density = ("answered", "awaited", "awaited")
            for (*stands, contact), site, its in zip(rows(page, "rounds"), SITES, density, strict=True):
                assert (stands, contact[-4:]) == ([site, "answered", its, "–"], " UTC")
        federation.run()
        with opened(browser, url) as page:
            assert {cell for row in rows(page, "rounds") for cell in row[1:-1]} == {"answered"}
            check_study(page, federation.state)
    finally:
        service.kill()
