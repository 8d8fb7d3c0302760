"""A study on imperfect data, or with a wrong setting, says so wherever its result is shown."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fedrecon
from fedrecon.auditor.transcript import audit_entries
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view, write_network, write_sites
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.transcript import write_transcript
from fedrecon.report import study as study_report
from tests.federation import Federation

ECONOMY = generate(600, 4, seed=2)


@pytest.mark.thorough
def test_unmarked_clients_of_other_members_are_a_warning_everywhere(run_cli, tmp_path):
    sites, view = write_sites(ECONOMY, tmp_path / "data", ".csv"), site_view(ECONOMY, "south")
    unmarked = ~view.clients("south") & (np.arange(len(view.site)) % 5 == 0)
    write_network(replace(view, site=np.where(unmarked, np.int32(-1), view.site)), tmp_path / "data/south", ".csv")
    with pytest.warns(fedrecon.ResultWarning) as heard:
        result = fedrecon.simulate(sites, tmp_path / "study")
    assert {str(warning.message) for warning in heard} >= set(result["warnings"])
    for command, *more in (
        ["audit"],
        ["report", "--out", tmp_path / "r.html"],
        ["synthesize", "--out", tmp_path / "t.csv"],
    ):
        done = run_cli(command, tmp_path / "study/transcript", *more)
        assert done.exit_code == 0, done.stderr
        assert "Warning: north and south differ by over 5%" in done.stderr
    assert "south is out of line" in (tmp_path / "r.html").read_text()


@pytest.mark.thorough
def test_python_takes_the_commands_spellings_and_gives_its_warnings(run_cli, tmp_path):
    sites = write_sites(ECONOMY, tmp_path / "data", ".csv")
    for site in sites:
        head, *rows = (site / "payments.csv").read_text().splitlines()
        (site / "payments.csv").write_text(f"{head},date,currency\n" + "".join(f"{r},2022-03-15,EUR\n" for r in rows))
    with pytest.warns(fedrecon.ResultWarning) as heard:
        fedrecon.simulate(sites, tmp_path / "a", period="2022", currency="eur", scope="within")
    done = run_cli("simulate", *sites, "--out", tmp_path / "b", "--period", 2022, "--currency", "eur", "--scope=within")
    printed = [line.removeprefix("Warning: ") for line in done.stderr.splitlines() if line.startswith("Warning: ")]
    assert [str(warning.message) for warning in heard] == printed
    assert any("2022-03-15" in text for text in printed)
    one, other = (Entry.from_bytes((tmp_path / out / "coordinator/study.json").read_bytes()) for out in "ab")
    assert one.message.settings == other.message.settings
    assert len(fedrecon.read(sites[0] / "payments.csv", currency="eur").amount)


def test_simulate_refuses_an_economy_smaller_than_the_sites(tmp_path):
    clients = sum(int(ECONOMY.clients(site).sum()) for site in ECONOMY.sites)
    with pytest.raises(fedrecon.InputError, match=f"economy_firms.* {clients} clients"):
        fedrecon.simulate(write_sites(ECONOMY, tmp_path / "data"), tmp_path / "study", economy_firms=clients - 1)
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


def test_an_economy_smaller_than_the_sites_gives_no_interval(run_cli, tmp_path, monkeypatch):
    federation = Federation(tmp_path, ECONOMY, Settings(economy_firms=100)).run()
    assert federation.result.interval == (federation.result.delta,) * 2, "protocol 1 fixes what is signed"
    write_transcript(tmp_path / "all", federation.entries)
    for command in (["audit", tmp_path / "all"], ["coordinator", "status", federation.coordinator.path]):
        result = run_cli(*command, "--json").json["result"]
        assert result["interval"] is None
        assert "economy_firms, 100, is below" in result["warnings"][-1]
    monkeypatch.setattr(study_report, "density_plot", lambda curve, root, interval, currency: interval)
    assert study_report.report_values(audit_entries(federation.entries))["density"] is None

    identities = [tmp_path / f"{site.name}.json" for site in federation.state.study.sites]
    for path, site in zip(identities, federation.state.study.sites, strict=True):
        path.write_text(json.dumps(site.model_dump()))
    for firms, code, doubt in ((29, 2, False), (100, 0, True), (10**6, 0, False)):
        done = run_cli("coordinator", "init", tmp_path / str(firms), "--site", *identities, "--economy-firms", firms)
        assert (done.exit_code, "will have no interval" in done.stderr) == (code, doubt)
