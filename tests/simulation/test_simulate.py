import json
import shutil

import pytest

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.fold import fold


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    return write_sites(generate(800, 8, seed=2), tmp_path_factory.mktemp("sites"), ".csv")


@pytest.mark.parametrize("model", ["scin", "dcin"])
@pytest.mark.thorough
def test_the_irs_sites_come_close_to_the_pooled_reference(run_cli, shared, tmp_path, model):
    data = shared / "data" / "irs_migration"
    reference = json.loads((data / "reference.json").read_text())["firms_with_sites.csv"]
    result = run_cli("simulate", *(data / "sites").iterdir(), "--out", tmp_path, "--model", model, "--json").json
    assert result["links"] == reference["links"] == 22_540
    assert result["delta"] == pytest.approx(reference["delta"][model], rel=0.012, abs=0)


def test_simulate_writes_the_result_the_transcript_and_what_each_site_keeps(run_cli, sites, tmp_path):
    out = tmp_path / "study"
    result = run_cli("simulate", *sites, "--out", out, "--samples", 2, "--json").json
    assert json.loads((out / "result.json").read_text()) == result
    paths = sorted((out / "transcript").iterdir())
    assert [path.name for path in paths[:2]] == ["000001-study.json", "000002-summary.json"]
    assert fold(Entry.from_bytes(path.read_bytes()) for path in paths).end.result.delta == result["delta"]
    for site in sites:
        kept = {path.name for path in (out / "sites" / site.name).glob("*.parquet")}
        assert kept == {"degrees.parquet", "sample-0001.parquet", "sample-0002.parquet"}

    again = fedrecon.simulate(sites[::-1], tmp_path / "again")
    assert again["delta"] == result["delta"]
    assert again["study"] != result["study"]
    assert again["coordinator"] != result["coordinator"]

    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    refused = run_cli("simulate", *sites, "--out", out)
    assert (refused.exit_code, "already exists" in refused.stderr) == (2, True)
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


def test_settings_come_from_a_file_and_options_override_them(run_cli, sites, tmp_path):
    (tmp_path / "study.toml").write_text('model = "dcgm"\nsamples = 0\n[rules]\nmin_firms = 12\ndominance = 0.8\n')
    options = "--config", tmp_path / "study.toml", "--model", "dcin", "--min-firms", 15
    assert run_cli("simulate", *sites, "--out", tmp_path / "out", *options).exit_code == 0
    settings = Entry.from_bytes((tmp_path / "out/transcript/000001-study.json").read_bytes()).message.settings
    assert (settings.model, settings.samples, settings.rules.min_firms, settings.rules.dominance) == (
        "dcin",
        0,
        15,
        0.8,
    )


def twin_name(folder):
    return [shutil.copytree(folder, folder.parent / "elsewhere" / folder.name)]


def no_firms(folder):
    (folder / "firms.csv").unlink()


def bad_amount(folder):
    with (folder / "payments.csv").open("a") as file:
        file.write("a,b,inf\n")


def few_clients(folder):
    (folder / "firms.csv").write_text("firm,sector,site\nF0000001,01,west\n")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (twin_name, "two sites have the name"),
        (no_firms, "no firms table"),
        (bad_amount, "inf"),
        (few_clients, "at least 10"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run_cli, sites, tmp_path, damage, cause):
    west = shutil.copytree(sites[2], tmp_path / "in" / "west")
    more = damage(west) or []
    done = run_cli("simulate", *sites[:2], west, *more, "--out", tmp_path / "out")
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "west" in done.stderr.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


@pytest.mark.parametrize(
    "option", [("--min-firms", 2), ("--dominance", 1), ("--seed", -1), ("--config", "absent.toml")]
)
def test_a_bad_setting_is_named(run_cli, sites, tmp_path, option):
    done = run_cli("simulate", *sites, "--out", tmp_path / "out", *option)
    assert done.exit_code == 2
    assert option[0][2:].replace("-", "_") in done.stderr or "absent.toml" in done.stderr


@pytest.mark.thorough
def test_the_demo_sets_each_bank_alone_beside_the_federation_and_pooling(run_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run_cli("demo", "--firms", 4000, "--sectors", 20)
    assert all(word in done.stdout for word in ("north alone", "west alone", "federation", "pooled", "implied links"))
    result = json.loads((tmp_path / "demo-1" / "result.json").read_text())
    rows = {row["fit"]: row for row in result["comparison"]}
    assert rows["pooled"]["implied_links"] == pytest.approx(result["links"])
    assert abs(rows["federation"]["error"]) < 0.02 < 1 < rows["north alone, ROW ignored"]["error"]
    assert (tmp_path / "demo-1" / "sites" / "north" / "degrees.parquet").exists()
