import os
import re
import stat
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from fedrecon.agent.operator.preview import preview_of
from fedrecon.agent.operator.preview_brief import brief_of
from fedrecon.demo.economy import generate
from fedrecon.protocol.masked_settings import MaskedSettings
from tests.federation import Federation
from tests.report.pages import SITES, summary_digest


def measured(economy, links):
    """Clients, counterparties and top share of the purchases over some links, by plain counting."""
    shares = []
    for without in (None, *range(1, len(SITES))):
        left = links & (economy.site[economy.supplier] != without)
        for end in (economy.buyer, economy.supplier):
            sums = np.sort(np.bincount(end[left], economy.amount[left]))
            shares += [sums[-2:].sum() / sums.sum()] if left.any() else []
    return len(set(economy.buyer[links])), len(set(economy.supplier[links])), pytest.approx(max(shares))


def test_margins_are_those_of_the_payments(closed, economy):
    agent, rules = closed.agents[SITES[0]], closed.state.study.settings.rules
    brief = brief_of(agent.folder, preview_of(agent, None, study=None, digest=summary_digest(closed), fresh=False))
    margins, checked = {margin.amount: margin[1:] for margin in brief.margins}, 0
    for s, supplier in enumerate(economy.sectors):
        for t, buyer in enumerate(economy.sectors):
            links = (economy.site[economy.buyer] == 0) & (economy.sector[economy.buyer] == t)
            whole, links = links, links & (economy.sector[economy.supplier] == s)
            from_row = economy.site[economy.supplier] < 0
            for name, its in (
                (f"purchases of group {buyer}, total", whole),
                (f"purchases of group {buyer}, ROW part", whole & from_row),
                (f"purchases of group {buyer} in layer {supplier}", links),
                (f"purchases from ROW, {supplier} to {buyer}", links & from_row),
                (f"purchases from members' clients, {supplier} to {buyer}", links & ~from_row),
            ):
                if name in margins:
                    assert margins[name] == measured(economy, its), name
                    checked += 1
    if closed.state.study.settings.blurred:  # which applies no rule to one site's amounts
        assert not margins
        return
    assert checked >= 3
    assert all(m.clients >= rules.min_firms and m.top_share <= rules.dominance for m in brief.margins)
    rows = brief.nearest(1).rows
    assert rows[0][3] == f"{max(m.top_share for m in brief.margins):.1%}"
    assert min(row[1] for row in rows) == min(m.clients for m in brief.margins)
    assert min(row[2] for row in rows if row[2]) == min(m.counterparties for m in brief.margins if m.counterparties)


@pytest.mark.thorough
@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_gets_one_screen(closed):
    import pty

    ours, theirs = pty.openpty()
    command = "agent", "preview", closed.path / SITES[0], "--digest", summary_digest(closed)
    env = {**os.environ, "COLUMNS": "100", "NO_COLOR": "1"}
    subprocess.run([sys.executable, "-m", "fedrecon", *command], stdout=theirs, stderr=theirs, env=env, timeout=200)
    screen = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    assert len(screen.splitlines()) <= 24
    text = " ".join(re.sub(r"\x1b\[\d+m", "", screen).split())  # a line may break anywhere
    assert all(words in text for words in (summary_digest(closed), SITES[1], "10 clients", "--all"))
    assert ("Only the blur then" if closed.state.study.settings.blurred else "Nearest") in screen
    assert ("Only their sum over all 3 members will be seen" in screen) == closed.state.study.settings.masked


def test_the_page_has_every_number_that_a_pipe_gets_and_no_firm(closed, preview_page, run_cli):
    def numbers(text):
        return Counter(re.findall(r"(?<!\S)\d[\d,]*(?:\.\d+)?(?!\S)", text))

    piped = run_cli("agent", "preview", closed.path / SITES[0], "--digest", summary_digest(closed)).stdout
    html = preview_page.read_text()
    tables = numbers(piped.split("\n\n", 2)[2])
    assert tables.total() >= 50 and tables <= numbers(re.sub(r"<[^>]*>", " ", html))
    assert not re.search(r"alert\(\d{4}\)", html + piped)
    assert os.name == "nt" or stat.S_IMODE(preview_page.stat().st_mode) == 0o600


def test_the_page_replaces_nothing_of_the_site_s(closed, run_cli):
    site = closed.path / SITES[0]
    for out in (site / "agent.toml", closed.path / "transcript" / "page.html"):
        done = run_cli("agent", "preview", site, "--digest", summary_digest(closed), "--out", out)
        assert done.exit_code == 2 and str(out) in done.stderr


def test_a_density_sum_below_zero_is_explained(tmp_path, run_cli):
    """The smallest site's part is less than its equal share of the public figure."""
    federation = Federation(tmp_path, generate(900, 4, seed=1), MaskedSettings()).run(until_round=3)
    federation.agents["west"].prepare(federation.job)
    sums = run_cli("agent", "preview", tmp_path / "west", "--json").json["before_masking"][1]
    assert sums["rows"][0][1].startswith("-") and "can be negative" in sums["title"]
