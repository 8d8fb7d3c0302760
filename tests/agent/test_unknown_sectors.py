"""The share of purchases whose supplier has no sector, as the operator hears of it."""

import csv
import re

import pytest

from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites

REMEDIES = "`fedrecon match`, or choose the model dcin"


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    """North knows the sectors of its own clients only. Also its share, from the files."""
    folders = write_sites(generate(300, 3, seed=2), tmp_path_factory.mktemp("sites"), ".csv")
    firms, payments = (list(csv.reader((folders[0] / name).open()))[1:] for name in ("firms.csv", "payments.csv"))
    own = {firm for firm, _, site in firms if site == "north"}
    lines = [f"{firm},{sector * (firm in own)},{site}\n" for firm, sector, site in firms]
    (folders[0] / "firms.csv").write_text("firm,sector,site\n" + "".join(lines))
    bought = [(float(amount), payee in own) for payer, payee, amount in payments if payer in own]
    return folders, sum(amount for amount, known in bought if not known) / sum(amount for amount, _ in bought)


@pytest.mark.parametrize(("model", "warned"), [("scin", ["north"]), ("dcin", [])])
@pytest.mark.thorough
def test_simulate_gives_each_share_above_zero_and_warns_where_it_matters(sites, run_cli, tmp_path, model, warned):
    folders, share = sites
    said = run_cli("simulate", *folders, "--out", tmp_path / "out", "--model", model).stderr
    assert f"At north, {share:.1%} of purchases" in said
    assert "At south" not in said
    assert re.findall(rf"Warning: At (\w+),.*{REMEDIES}", said) == warned


def test_check_and_preview_warn_before_anything_leaves(sites, run_cli, tmp_path):
    folders, share = sites
    for folder in folders[:2]:
        files = "--payments", folder / "payments.csv", "--firms", folder / "firms.csv"
        run_cli("agent", "init", tmp_path / folder.name, "--name", folder.name, *files)
    members = [part for name in ("north", "south") for part in ("--site", tmp_path / name / "identity.json")]
    run_cli("coordinator", "init", tmp_path / "hub", *members)
    run_cli("agent", "join", tmp_path / "north", tmp_path / "hub" / "study.json")
    for command in ("check", "preview"):
        result = run_cli("agent", command, tmp_path / "north")
        assert result.exit_code == 0
        assert re.search(rf"Warning: At north, {share:.1%} of purchases.*{REMEDIES}", result.stderr)
    quiet = run_cli("agent", "check", tmp_path / "south")
    assert "0.0% of purchases" in quiet.stdout
    assert "Warning" not in quiet.stderr
