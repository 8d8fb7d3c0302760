import json

import pytest


@pytest.fixture
def files(tmp_path):
    (tmp_path / "p.csv").write_text("from,payee,amount\na,b,10\nb,c,5\nx,a,2.5\na,a,1\nc,r,1\n")
    (tmp_path / "f.csv").write_text("firm,sector,site\na,01,[bold]n\nb,01,[bold]n\nc,02,s\nr,03,\n")
    return tmp_path / "p.csv", "--firms", tmp_path / "f.csv", "--column", "payer=from"


def test_inspect(run_cli, files):
    found = run_cli("inspect", *files, "--json").json
    assert found.pop("read_as")["payments"]["columns"] == {"payer": ["from"], "payee": ["payee"], "amount": ["amount"]}
    assert found.pop("accounting")["read"] == 19.5
    assert found == {
        "rows": 5,
        "payments": 4,
        "dropped": {"own_transfer": 1},
        "total": 18.5,
        "firms": 3,
        "links": 2,
        "row_firms": 2,
        "row_links": 2,
        "several_banks": 0.0,
        "unlisted_accounts": 1,
        "sectors": ["01", "02", "03"],
        "sites": ["[bold]n", "s"],
        "products": [],
        "period": None,
        "warnings": [],
    }
    result = run_cli("inspect", *files)
    assert "18.50" in result.stdout and "[bold]n, s" in result.stdout
    assert "Reading" in result.stderr and "Reading" not in result.stdout


def test_fit_prints_one_delta_both_ways(run_cli, files):
    found = run_cli("fit", *files, "--model", "dcin", "--json").json
    assert (found["model"], found["firms"], found["links"], set(found["seconds"])) == ("dcin", 3, 2, {"read", "fit"})
    table = dict(line.split(None, 1) for line in run_cli("fit", *files, "--model", "dcin").stdout.splitlines())
    assert float(table["δ"]) == pytest.approx(found["delta"], rel=1e-5, abs=0)


@pytest.mark.parametrize("model", ["scin", "dcin", "scgm", "dcgm"])
@pytest.mark.parametrize("case", ["firms.csv", "firms_with_sites.csv", "firms_with_sites.csv --row ignore"])
def test_fit_matches_the_sum_over_every_pair(run_cli, shared, case, model):
    data = shared / "data/irs_migration"
    reference = json.loads((data / "reference.json").read_text())[case]
    firms, *options = case.split()
    found = run_cli("fit", data / "payments.csv.gz", "--firms", data / firms, "--model", model, *options, "--json").json
    assert found["links"] == reference["links"]
    assert found["delta"] == pytest.approx(reference["delta"][model], rel=1e-7, abs=0)
    assert found["expected_links"] == pytest.approx(reference["links"], rel=1e-7)


@pytest.mark.parametrize("rows", ["a,a,1\n", "a,b,1\nb,a,1\n"], ids=["no links", "every link"])
def test_a_fit_with_no_finite_answer_gives_no_delta(run_cli, tmp_path, rows):
    (tmp_path / "p.csv").write_text("payer,payee,amount\n" + rows)
    result = run_cli("fit", tmp_path / "p.csv", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "link" in result.stderr.partition("Error:")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--column", "amount"], "ROLE=NAME"),
        (["--column", "sum=x"], "The roles are"),
        (["--column", "payer=other"], "two columns"),
        (["--column", "amount=Betrag"], "no column 'Betrag'"),
        (["--firms", "absent.csv"], "absent.csv: there is no such file"),
        (["--model", "best"], "scin"),
    ],
)
def test_bad_usage_exits_2(run_cli, files, options, message):
    result = run_cli("fit", *files, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
