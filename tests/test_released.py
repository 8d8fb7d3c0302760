"""This version and the released ones, as real processes in one study. A release is taken from git's history."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.storage.arrow import take

pytestmark = pytest.mark.thorough
ROOT = Path(__file__).parents[1]
FIRST_RELEASE, FIRST_MASKED_RELEASE = "325418b", "c823f5f"
SITES = "north", "south"


@pytest.fixture(scope="module")
def release(request, tmp_path_factory):
    folder, commit = tmp_path_factory.mktemp("release"), getattr(request, "param", FIRST_RELEASE)
    packed = subprocess.run(["git", "-C", ROOT, "archive", commit, "fedrecon"], capture_output=True)
    if packed.returncode:
        pytest.fail(f"Release {commit} is not in this checkout's history. Run `git fetch --unshallow`.", pytrace=False)
    subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
    return folder


@pytest.fixture
def versions(release, run_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def old(*args, exit_code=0):
        command, environment = [sys.executable, "-P", "-m", "fedrecon", *args], {"PYTHONPATH": str(release)}
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
        assert done.returncode == exit_code, done.stderr
        return done

    def new(*args):
        done = run_cli(*args)
        assert done.exit_code == 0, done.stderr + done.stdout
        return done

    write_sites(generate(800, 6, seed=2, shares={"north": 0.4, "south": 0.3}), tmp_path / "data", ".csv")
    return old, new


def begin(hub, agents, *options):
    for site, agent in agents.items():
        files = "--payments", f"data/{site}/payments.csv", "--firms", f"data/{site}/firms.csv"
        agent("agent", "init", site, "--name", site, *files)
    hub("coordinator", "init", "hub", *options, "--site", *(f"{site}/identity.json" for site in agents))
    for site, agent in agents.items():
        agent("agent", "join", site, "hub/study.json")


def exchange(hub, agents):
    hub("coordinator", "export", "hub", "--site", "north", "--out", "job.json")
    for site, agent in agents.items():
        agent("agent", "respond", site, "job.json", "--out", f"{site}.json")
    hub("coordinator", "import", "hub", *(f"{site}.json" for site in agents))


def audited_by_both(old, new):
    """The notes of each site's own audit."""
    new("coordinator", "transcript", "hub", "--out", "transcript")
    theirs, ours = (json.loads(audit("audit", "transcript", "--json").stdout)["result"] for audit in (old, new))
    assert theirs["delta"] == ours["delta"] > 0
    return {site: " ".join(new("audit", "transcript", "--site", site, "--json").json["notes"]) for site in SITES}


def test_a_study_that_the_release_began_is_finished_by_this_version(versions):
    old, new = versions
    begin(old, dict.fromkeys(SITES, old))
    exchange(old, dict.fromkeys(SITES, old))
    old("coordinator", "export", "hub", "--site", "north", "--out", "job.json")
    old("agent", "respond", "north", "job.json", "--out", "north.json")
    old("agent", "preview", "south", "job.json")  # prepared from true sizes, and so never to be sent
    for _ in range(2):
        exchange(new, dict.fromkeys(SITES, new))
    notes = audited_by_both(old, new)
    assert (notes["north"].count("true sizes"), notes["south"].count("true sizes")) == (1, 0)


@pytest.mark.parametrize("coordinator", ["old", "new"])
def test_agents_of_both_versions_close_a_study_together(versions, coordinator):
    old, new = versions
    hub, agents = old if coordinator == "old" else new, {"north": old, "south": new}
    begin(hub, agents)
    for _ in range(3):
        exchange(hub, agents)
    notes = audited_by_both(old, new)
    assert (notes["north"].count("true sizes"), notes["south"].count("true sizes")) == (2, 0)


def test_a_released_agent_says_that_a_masked_study_needs_an_upgrade_and_can_then_take_part(versions):
    old, new = versions
    begin(old, dict.fromkeys(SITES, old))
    shutil.rmtree("hub")
    new("coordinator", "init", "hub", "--masked", "--model", "dcin", "--site", *(f"{s}/identity.json" for s in SITES))
    assert "Upgrade" in old("agent", "join", "north", "hub/study.json", exit_code=1).stderr
    for site in SITES:
        new("agent", "join", site, "hub/study.json")
    for _ in range(5):
        exchange(new, dict.fromkeys(SITES, new))
    assert new("coordinator", "status", "hub", "--json").json["delta"] > 0


masked_release = pytest.mark.parametrize("release", [FIRST_MASKED_RELEASE], indirect=True)


def begin_masked(hub, agents):
    """Many firms have two banks here, so that counting firms in place of nodes would change the answers."""
    economy = generate(800, 6, seed=2, shares={"north": 0.4, "south": 0.3})
    owner = np.arange(len(economy.ids))
    north, south = (np.flatnonzero(economy.clients(site))[:200] for site in SITES)
    owner[south] = north
    shutil.rmtree("data")
    write_sites(replace(economy, firm_ids=take(economy.ids, owner)), Path("data"), ".csv")
    Path("study.toml").write_text(f"masked = true\nsectors = {json.dumps(economy.sectors)}\n")
    begin(hub, agents, "--config", "study.toml")


@masked_release
def test_a_masked_study_that_the_release_left_in_any_round_is_finished_with_the_very_same_bytes(versions, tmp_path):
    """Before each round every folder is copied. This version goes on from each copy, and must send what the release
    did: a site that is restored and upgraded could otherwise send a second vector under one mask."""
    old, new = versions
    begin_masked(old, dict.fromkeys(SITES, old))
    for site in SITES:
        old("agent", "preview", site)  # makes the seed of the masks
    sent = []
    while not sent or new("coordinator", "status", "hub", "--json").json["state"] != "closed":
        for folder in ("hub", *SITES):
            shutil.copytree(folder, f"before-{len(sent)}/{folder}")
        exchange(old, dict.fromkeys(SITES, old))
        sent.append([Path(f"{site}.json").read_bytes() for site in SITES])
    assert len(sent) >= 5
    audited_by_both(old, new)
    new("coordinator", "export", "hub", "--site", "north", "--out", "closed.json")
    shutil.copytree("before-1/north", "restored")
    assert new("agent", "respond", "restored", "closed.json", "--out", "none.json").stderr.count("now recorded") >= 4

    for number in range(len(sent)):
        os.chdir(tmp_path / f"before-{number}")
        for answers in sent[number:]:
            exchange(new, dict.fromkeys(SITES, new))
            assert [Path(f"{site}.json").read_bytes() for site in SITES] == answers
        new("coordinator", "transcript", "hub", "--out", "transcript")
        assert all(new("audit", "transcript", "--site", site, "--json").json["ok"] for site in SITES)


@masked_release
@pytest.mark.parametrize("coordinator", ["old", "new"])
def test_agents_that_blur_and_agents_that_do_not_close_a_masked_study_together(versions, coordinator):
    old, new = versions
    hub, agents = old if coordinator == "old" else new, {"north": old, "south": new}
    begin_masked(hub, agents)
    for _ in range(5):
        exchange(hub, agents)
    notes = audited_by_both(old, new)
    assert all("5 of" in notes[site] for site in SITES)
    assert ["were not blurred" in notes[site] for site in SITES] == [True, False]


@pytest.mark.parametrize("release", [FIRST_RELEASE, FIRST_MASKED_RELEASE], indirect=True)
def test_a_released_agent_says_that_a_blurred_study_needs_an_upgrade(versions):
    old, new = versions
    begin(old, dict.fromkeys(SITES, old))
    new("coordinator", "init", "next", "--blurred", "--model", "dcin", "--site", *(f"{s}/identity.json" for s in SITES))
    assert "Upgrade" in old("agent", "join", "north", "next/study.json", exit_code=1).stderr
    member = new("agent", "status", "south", "--json").json["fingerprint"]
    new("agent", "join", "north", "next/study.json", "--blurred", "--member", member)
    new("agent", "respond", "north", "next/study.json", "--out", "key.json")
