"""`fit`, `sample`, `validate`, `reconstruct` and `experiment`, and the tables that go in and out of Python."""

import re
import shlex
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_network
from fedrecon.storage.tables import write_table

DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.fixture(scope="module")
def world():
    return generate(500, 40, seed=0, mean_degree=4)


@pytest.fixture(scope="module")
def files(world, tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "demo" / "data" / "pooled"
    write_network(world, folder, ".csv")
    return folder / "payments.csv", "--firms", folder / "firms.csv"


@pytest.mark.parametrize("given", [(), ("--given", "sector")])
def test_a_sample_is_simple_repeats_and_matches_the_fit_or_the_sector_graph(given, world, files, run_cli, tmp_path):
    for name, seed, more in (("a.parquet", 1, ()), ("b.parquet", 1, ("--samples", 2)), ("c.csv", 1, ())):
        result = run_cli("sample", *files, *given, "--seed", seed, "--out", tmp_path / name, *more, "--json").json
    table, again, other = (pq.read_table(tmp_path / f"{name}.parquet") for name in ("a", "b-1", "b-2"))
    assert table.column_names == ["supplier", "buyer", "amount"] and table.equals(again) and not table.equals(other)
    links = list(zip(table["supplier"].to_pylist(), table["buyer"].to_pylist(), strict=True))
    assert len(links) == len(set(links)) == len((tmp_path / "c.csv").read_text().splitlines()) - 1
    assert all(supplier != buyer for supplier, buyer in links)
    if given:
        sector, inner = dict(zip(world.ids.to_pylist(), world.sector, strict=True)), world.site >= 0
        inner = inner[world.supplier] & inner[world.buyer]
        observed = zip(world.sector[world.supplier[inner]], world.sector[world.buyer[inner]], strict=True)
        assert {(sector[supplier], sector[buyer]) for supplier, buyer in links} == set(observed)
    else:
        assert abs(len(links) - result["links"]) < 4 * np.sqrt(result["links"])


@pytest.mark.filterwarnings("ignore::fedrecon.ResultWarning")
def test_fit_hands_each_option_on(economy, run_cli, tmp_path):
    (regions, distances), _ = economy.distances()
    tables = {"p": economy.payments, "f": economy.firms, "d": distances}
    for name, table in (tables | {"r": pa.table({"firm": list(regions), "region": list(regions.values())})}).items():
        write_table(table, tmp_path / f"{name}.csv")
    p, f, d, r = (tmp_path / f"{name}.csv" for name in "pfdr")
    plain = fedrecon.embed(economy.network)
    for options, fit in (
        (["--per-layer"], fedrecon.fit(plain, per_layer=True)),
        (["--regions", r, "--distances", d, "--decay", 2], fedrecon.fit(plain.with_distances(r, d, decay=2))),
        (["--fit-at", "random:2"], fedrecon.fit(plain.coarsen("random:2")).predict(plain)),
        (["--fit-at", "firms", "--level", "sector"], fedrecon.fit(plain).predict(plain.coarsen("sector"))),
        (
            ["--undirected", "--self-loops"],
            fedrecon.fit(fedrecon.embed(economy.network, undirected=True, self_loops=True)),
        ),
    ):
        found = run_cli("fit", p, "--firms", f, *options, "--json").json
        assert (found["delta"], found["expected_links"]) == (
            pytest.approx(fit.delta, rel=1e-6, abs=0),
            pytest.approx(fit.expected_links),
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sample --seed 1 --out x.txt", "End it in .csv"),
        ("sample --seed 1 --out x.csv --given sector --model scgm", "cannot be conditioned"),
        ("sample --seed 1 --out x.csv --given sectors", "Give sector, sector:DIGITS"),
        ("sample --seed 1 --out x.csv --given groups.csv", "leaves out 349 of the clients, such as 'F0"),
        ("fit --level sector", "ill-posed"),
        ("fit --decay 2", "Give both --regions and --distances"),
        ("fit --method allocation", "Choose the model dcin"),
        ("validate --alpha 0", "alpha: is 0.0"),
    ],
)
def test_bad_usage_exits_2_and_writes_nothing(arguments, message, world, files, run_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("groups.csv").write_text(f"firm,group\n{world.ids.filter(world.clients())[0]},a\n")
    command, *options = arguments.split()
    result = run_cli(command, *files, *options)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["groups.csv"]


def test_a_sample_never_replaces_its_input(files, run_cli):
    result = run_cli("sample", *files, "--seed", 1, "--out", files[0])
    assert result.exit_code == 2 and "would be lost" in result.stderr


@pytest.mark.thorough
def test_the_manuals_commands_run(files, run_cli, monkeypatch):
    monkeypatch.chdir(files[0].parents[3])
    blocks = "".join(re.findall(r"```sh\n(.*?)```", (DOCS / "commands.md").read_text("utf-8"), re.DOTALL))
    for name, text in re.findall(r"cat > (\S+) <<END\n(.*?)END\n", blocks, re.DOTALL):
        Path(name).write_text(text)
    commands = [
        shlex.split(line, comments=True)[1:] for line in re.findall(r"^fedrecon (?!demo).*", blocks, re.MULTILINE)
    ]
    assert {command[0] for command in commands} == {"fit", "sample", "validate", "reconstruct", "experiment"}
    for command in commands:
        result = run_cli(*command)
        assert result.exit_code == 0 and result.stdout, result.stderr


def test_pandas_and_polars_tables_are_read_and_left_as_they_were(economy):
    import polars as pl

    for convert in (pa.Table.to_pandas, pl.from_arrow):
        payments, firms = convert(economy.payments), convert(economy.firms)
        assert fedrecon.fit(fedrecon.read(payments, firms)).delta == fedrecon.fit(economy.network).delta
        assert payments.equals(convert(economy.payments)) and firms.equals(convert(economy.firms))


@pytest.mark.parametrize("undirected", [False, True])
def test_a_sample_converts_to_scipy_and_networkx(undirected, economy):
    sample = fedrecon.fit(fedrecon.embed(economy.network, "dcin", undirected=undirected)).sample(seed=0)
    matrix, graph, links = sample.to_scipy(), sample.to_networkx(), sample.to_arrow().to_pylist()
    assert (list(graph), graph.is_directed(), graph.size()) == (economy.ids, not undirected, len(links))
    assert matrix.nnz == len(links) * (1 + undirected)
    for supplier, buyer, amount in (link.values() for link in links):
        assert matrix[int(supplier), int(buyer)] == graph[supplier][buyer]["amount"] == amount
    coarse = fedrecon.coarsen(sample)
    assert coarse.to_networkx().size("amount") == pytest.approx(sample.amount.sum()) == coarse.to_scipy().sum()
