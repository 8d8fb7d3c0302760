"""One bank's ordinary mistake ends in a δ that is right, or in a message that names that bank and the likely cause."""

import re
from dataclasses import replace

import numpy as np
import pytest

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view, write_network, write_sites
from tests.blurred.mistakes import MISTAKES, economy_of_four, recoded, swapped
from tests.blurred.studies import blurred_study, shares_of

ECONOMY = economy_of_four(firms=2000)


def simulated(run_cli, path, change, *options):
    folders = write_sites(ECONOMY, path, ".csv")
    write_network(change(site_view(ECONOMY, "south")), path / "south", ".csv")
    return run_cli("simulate", *folders, "--out", path / "study", "--samples", 0, "--json", *options)


def messages(done):
    return re.findall(r"(?m)^(?:Warning|Error): (.*)", done.stderr)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.thorough] * (name not in ("cents", "coarser codes"))) for name in MISTAKES],
)
def test_the_bank_and_the_cause_are_named(run_cli, tmp_path, name):
    change, cause = MISTAKES[name]
    done = simulated(run_cli, tmp_path, change, "--blurred")
    assert any("south" in text and cause in text for text in messages(done)), done.stderr
    assert not any(
        re.search(r"(cause:|cause at|site) (east|north|west)\b", text)
        for text in messages(done)
        if not text.startswith("site")
    )
    if name in ("cents", "thousands", "half of the payments"):  # before any size or amount has left
        assert (done.json["delta"], len(list((tmp_path / "study/transcript").glob("*summary*")))) == (None, 0)


def test_a_swap_is_found_although_both_directions_have_the_same_links_and_money(tmp_path):
    """As between two large banks. Here each pair's links are cut to one number, and given one amount."""
    pair, kept = ECONOMY.site[ECONOMY.supplier] * 5 + ECONOMY.site[ECONOMY.buyer], np.zeros(len(ECONOMY.amount), bool)
    order = np.random.default_rng(0).permutation(len(kept))
    for one in np.unique(pair):
        kept[order[pair[order] == one][:220]] = True
    even = replace(ECONOMY, supplier=ECONOMY.supplier[kept], buyer=ECONOMY.buyer[kept], amount=np.ones(kept.sum()))
    result = blurred_study(tmp_path, even, views={"south": swapped(site_view(even, "south"))}, samples=0).run().result
    (warning,) = (one for one in result.warnings if one.code.startswith("views"))
    assert (warning.code, warning.sites) == ("views_mirror", ("south",)) and max(warning.figures[:2]) < 95


def test_finer_codes_are_rolled_up_to_the_study_s_level(run_cli, tmp_path):
    done = simulated(run_cli, tmp_path, MISTAKES["coarser codes"][0], "--blurred", "--level", 2)
    assert messages(done) == []
    assert done.json["delta"] == pytest.approx(fedrecon.fit(recoded(lambda code: code[:2])(ECONOMY)).delta, rel=0.03)


def capitalised(view):
    return replace(view, sites=tuple("North" if name == "north" else name for name in view.sites))


@pytest.mark.parametrize("kind", [[], pytest.param(["--masked"], marks=pytest.mark.thorough), ["--blurred"]])
def test_a_name_that_is_nearly_a_member_s_is_told_in_every_kind_of_study(run_cli, tmp_path, kind):
    done = simulated(run_cli, tmp_path, capitalised, *kind)
    assert re.search(r"firms table of south:? has the site 'North', which is likely a misspelt", done.stderr)
    assert done.exit_code == (2 if kind == ["--blurred"] else 0)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", [[], ["--masked"]])
@pytest.mark.parametrize(
    ("name", "said", "reported"),
    [
        ("coarser codes", "coarser sector codes", "levels|coarser"),
        ("codes spelled another way", "spells its", "spellings|spells"),
    ],
)
def test_simulate_and_the_report_tell_of_unlike_codes(run_cli, tmp_path, kind, name, said, reported):
    assert (
        f"south {'has ' * (name == 'coarser codes')}{said}"
        in simulated(run_cli, tmp_path, MISTAKES[name][0], *kind).stderr
    )
    done = run_cli("report", tmp_path / "study/transcript", "--out", tmp_path / "report.html")
    assert re.search(reported, done.stderr) and re.search(reported, (tmp_path / "report.html").read_text())


def test_an_agent_warns_before_its_first_answer_of_a_member_that_it_does_not_see(run_cli, tmp_path):
    folders = write_sites(generate(400, 3, seed=1), tmp_path / "data", ".csv")
    (folders[1] / "firms.csv").write_text((folders[1] / "firms.csv").read_text().replace("west", "wset"))
    for site in folders:
        run_cli(
            "agent",
            "init",
            tmp_path / site.name,
            "--name",
            site.name,
            "--payments",
            site / "payments.csv",
            "--firms",
            site / "firms.csv",
        )
    run_cli("coordinator", "init", tmp_path / "hub", "--site", *tmp_path.glob("*/identity.json"))
    run_cli("agent", "join", tmp_path / "south", tmp_path / "hub/study.json")
    done = run_cli(
        "agent", "respond", tmp_path / "south", tmp_path / "hub/study.json", "--out", tmp_path / "answer.json"
    )
    assert done.exit_code == 0 and re.search("names no firm of west.*'wset' for 'west'", done.stderr)


@pytest.mark.thorough
@pytest.mark.parametrize("banks", [3, 10, 30])
def test_the_counties_raise_no_warning(shared, run_cli, tmp_path, banks):
    counties, shares = (
        fedrecon.read(*(shared / "data/irs_migration" / name for name in ("payments.csv.gz", "firms.csv"))),
        shares_of(banks),
    )
    site = np.random.default_rng(0).choice(banks + 1, len(counties.ids), p=[0.3, *shares.values()]).astype(np.int32) - 1
    folders = write_sites(replace(counties, site=site, sites=tuple(shares)), tmp_path)
    done = run_cli("simulate", *folders, "--blurred", "--out", tmp_path / "study", "--json")
    # Reading says, truly, that one county has half of a very small bank's money. That is no check of the study's.
    of_the_study = [text for text in messages(done) if "no clearing account" not in text]
    assert (of_the_study, done.json["warnings"]) == ([], [])


@pytest.mark.thorough
@pytest.mark.parametrize("share", [0, 0.2])
def test_the_raw_demo_warns_only_of_firms_with_several_banks_if_it_has_many(run_cli, tmp_path, share):
    done = run_cli(
        "demo",
        "--raw",
        "--blurred",
        "--firms",
        3000,
        "--sectors",
        10,
        "--several-banks",
        share,
        "--out",
        tmp_path / "demo",
        "--json",
    )
    assert ["several banks" in text for text in done.json["warnings"]] == [True] * (share > 0)
    matched = done.json["matching"]["north"]["several_banks"]
    files = tmp_path / "demo/data/north/payments.csv", "--firms", tmp_path / "demo/data/north/firms.csv"
    assert (matched > 0.5, 0 < run_cli("inspect", *files, "--json").json["several_banks"] < 1) == (share > 0, True)
    checked = run_cli("agent", "check", tmp_path / "demo/sites/north")
    assert ("--fitness links" in checked.stderr) == (share > 0) and "with several banks" in " ".join(
        checked.stdout.split()
    )
