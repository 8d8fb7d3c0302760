"""Two years' studies under one coordinator key and in the same agent folders, through the command line."""

import re
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from tests.service.world import World

GROWTH = 1.6


def close(world):
    """By carried files, with the operator's word wherever an answer waits for it."""
    job = world.path / "job.json"
    while True:
        world.must("coordinator", "export", world.hub, "--site", "north", "--out", job)
        for name in world.names:
            respond = "agent", "respond", world.path / name, job, "--out", world.path / f"{name}.json"
            if world.cli(*respond).exit_code:
                world.must("agent", "approve", world.path / name, "--allow-close-amounts")
                world.must(*respond)
        if world.state.end:
            world.must("coordinator", "transcript", world.hub, "--out", transcript := f"{world.hub}-transcript")
            return transcript
        world.must("coordinator", "import", world.hub, *(world.path / f"{name}.json" for name in world.names))


@pytest.fixture(scope="module", params=[pytest.param(False, marks=pytest.mark.thorough), True], ids=["plain", "masked"])
def years(request, tmp_path_factory, run_cli):
    """In the second year one sector sells more, the payments files are overwritten, and south has a new key."""
    root, economy = tmp_path_factory.mktemp("years"), generate(1200, 3, seed=5)
    (root / "codes.csv").write_text("code,parent\n" + "".join(f"{code},\n" for code in economy.sectors))
    options = ("--masked", "--classification", root / "codes.csv") if request.param else ()
    world = World(root, write_sites(economy, root / "data", ".csv"), run_cli, study_options=options)
    too_early = run_cli("agent", "replace-key", root / "south")
    first, hub = close(world), world.hub

    grown = np.bincount(economy.sector).argmax()
    later = replace(economy, amount=economy.amount * np.where(economy.sector[economy.supplier] == grown, GROWTH, 1))
    shutil.rmtree(root / "data")
    write_sites(later, root / "data", ".csv")
    old_key = (root / "south" / "key.pem").read_bytes()
    world.must("agent", "replace-key", root / "south")
    checked = run_cli("agent", "check", root / "south")
    world.hub, identities = root / "next", [root / name / "identity.json" for name in world.names]
    init = world.must("coordinator", "init", world.hub, "--key-from", hub, *options, "--site", *identities)
    joins = {name: world.must("agent", "join", root / name, world.hub / "study.json") for name in world.names}
    world.coordinator, sector = Coordinator(world.hub), economy.sectors[grown]
    second, trust = close(world), Coordinator(hub).current().entries[0].envelope.keyid
    return SimpleNamespace(**locals())


@pytest.mark.thorough
def test_both_years_audit_under_one_fingerprint_also_at_every_site(years, run_cli):
    for transcript in (years.first, years.second):
        for name in years.world.names:
            audit = run_cli("audit", transcript, "--trust", years.trust, "--site", years.root / name, "--json").json
            assert audit["findings"] == []
            assert re.match(r"([35]) of \w+'s \1 answers were checked", audit["notes"][-1])
            assert ("moved on" in audit["notes"][-2]) == (transcript == years.first)


def test_the_one_changed_key_is_told_to_everyone_else(years):
    for done in (years.init, years.joins["north"], years.joins["west"]):
        assert re.findall(r"THE KEY OF (\w+) HAS CHANGED", done.stderr) == ["south"]
    assert "CHANGED" not in years.joins["south"].stderr
    assert re.findall(r"as before|CHANGED|yours", years.joins["north"].stdout) == [
        *("as before", "yours", "CHANGED", "as before")
    ]


def test_a_key_is_replaced_between_studies_and_nothing_is_lost(years, run_cli):
    assert (years.too_early.exit_code, "--abandon-studies" in years.too_early.stderr) == (1, True)
    assert years.checked.exit_code == 0
    assert [path.read_bytes() for path in (years.root / "south").glob("retired-key-*.pem")] == [years.old_key]
    studies = run_cli("agent", "status", years.root / "south", "--json").json["studies"]
    assert [(one["state"], one["waits_for"]) for one in studies] == [("closed", None)] * 2
    assert sum(one["released"] for one in studies) == len(years.world.released("south")) >= 6


def test_compare_finds_the_planted_change(years, run_cli):
    found = run_cli("compare", years.first, years.second, "--trust", years.trust, "--json").json
    assert (found["comparable"], found["same_coordinator"], found["differences"]) == (True, True, [])
    assert found["members"] == {"joined": [], "left": [], "new_key": ["south"]}
    assert found["change"]["density"] == 0 and found["change"]["delta"] < -0.1
    sales = {row["sector"]: row["sales"]["change"] for row in found["sectors"] if row["sales"]}
    assert len(sales) > 1
    assert sales == {sector: pytest.approx((GROWTH - 1) * (sector == years.sector), abs=0.02) for sector in sales}
    assert "No sector is ranked" in run_cli("compare", years.first, years.second).stdout


def test_show_prints_every_entry_and_sums_that_are_true(years, run_cli):
    entries = run_cli("show", years.first, "--json").json["entries"]
    shown = {one["kind"]: one["entry"] for one in entries}
    for kind, number in shown.items():
        done = run_cli("show", years.first, number)
        assert (done.exit_code, done.stdout.split()[:4]) == (0, ["entry", str(number), "kind", kind])
    assert run_cli("show", years.first, len(entries) + 1).exit_code == 2
    if years.options:
        sums, economy = run_cli("show", years.first, "--sums").stdout, years.economy
        assert set(re.findall(r"Round (\d), added over 3 sites", sums)) == set("1234")
        for number, code in enumerate(economy.sectors):
            assert re.search(rf"(?m)^{code} +{((economy.sector == number) & (economy.site >= 0)).sum()}$", sums)
        assert run_cli("show", years.first, shown["counts"]).stdout.split("Round 1")[2] in sums
