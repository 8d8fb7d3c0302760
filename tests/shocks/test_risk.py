import csv
import stat

import numba
import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view
from tests.model.dense_cascade import dense_cascade, dense_index
from tests.shocks.conftest import SECTORS

NEED = np.random.default_rng(5).integers(3, size=(6, 6))
CODES = [code or "9999" for code in SECTORS]
LISTED = pa.table({"supplier_sector": np.repeat(CODES, 6), "buyer_sector": CODES * 6, "essential": NEED.ravel()})
pytestmark = pytest.mark.filterwarnings("ignore:The firms table has no revenue")


def terms(world, need=NEED):
    return world.flow, world.sector, need[world.sector][:, world.sector], world.revenue, world.costs


def indices(table):
    return np.column_stack([table[name] for name in ("esri", "downstream", "upstream")])


@pytest.mark.parametrize("essential", [True, False])
@pytest.mark.parametrize("replacement", [True, False])
@pytest.mark.parametrize("tolerance", [0.01, pytest.param(1e-4, marks=pytest.mark.thorough)])
def test_the_index_and_the_cascade_equal_the_dense_oracle(world, essential, replacement, tolerance):
    given = {"essential": LISTED if essential else None, "replacement": replacement, "tolerance": tolerance}
    dense, options = (
        terms(world, NEED if essential else np.ones((6, 6))),
        {"tolerance": tolerance, "replaceable": replacement},
    )
    assert_allclose(indices(fedrecon.risk(world.network, **given)), dense_index(*dense, **options), rtol=0, atol=1e-9)
    direct = np.array([0.6, 0.6, 0, 1, 0, 0])[world.sector]
    found = fedrecon.stress(world.network, {"01": 0.6, "10.72": 1}, rule="leontief", **given)
    assert_allclose(found["loss"], 1 - np.minimum(*dense_cascade(*dense, 1 - direct, **options)), rtol=0, atol=1e-9)


def test_without_revenue_and_costs_it_warns_and_takes_the_network_s_own():
    network = generate(100, 4, seed=2, mean_degree=4)
    with pytest.warns(fedrecon.ResultWarning, match="no revenue and no costs.*tolerance \\(0.01\\)"):
        found = fedrecon.risk(network)
    true = dense_index(network.to_scipy().toarray(), network.sector, np.ones((100, 100)), np.zeros(100), np.zeros(100))
    assert_allclose(indices(found), true, rtol=0, atol=1e-9)


def test_neither_the_threads_nor_the_other_firms_change_an_index(monkeypatch):
    network, found = generate(1500, 10, seed=0), []
    for threads in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        found.append(fedrecon.risk(network))
    assert found[0].equals(found[1]) and found[0].equals(found[2])
    largest = np.sort(np.argsort(found[0]["sales"])[-7:])
    assert fedrecon.risk(network, largest=7).equals(found[0].take(largest))
    with pytest.warns(fedrecon.ResultWarning, match="1 of the 8 chosen firms"):
        assert fedrecon.risk(network, only=[*network.ids.take(largest).to_pylist(), "x"]).equals(found[0].take(largest))


def test_a_firm_with_two_banks_fails_as_one():
    payments = {"payer": ["b", "c", "a2", "c"], "payee": ["a1", "a2", "c", "b"], "amount": [5, 3, 2, 4]}
    firms = {"firm": list("aabc"), "account": ["a1", "a2", "b", "c"], "sector": list("xxyz")}
    split = fedrecon.read(pa.table(payments), pa.table({**firms, "counts_as": ["a1", "a2", None, None]}))
    whole = fedrecon.read(pa.table(payments), pa.table(firms))
    assert len(split.ids) == 4 and fedrecon.risk(split).equals(fedrecon.risk(whole))


def test_over_samples_it_gives_the_mean_and_the_spread(world):
    fit = fedrecon.fit(world.network)
    samples = [fit.sample(seed=seed, balanced=True) for seed in range(3)]
    each, found = np.array([fedrecon.risk(sample)["esri"] for sample in samples]), fedrecon.risk(iter(samples))
    assert_allclose(np.array([found["esri"], found["esri_std"]]), [each.mean(axis=0), each.std(axis=0)])
    assert each.std(axis=0).max() > 0
    assert fedrecon.validate(fit, samples=2, balanced=True, risk=True)["risk"]["rank_correlation"] > 0.7
    with pytest.raises(fedrecon.InputError, match="different firms"):
        fedrecon.risk([samples[0], generate(30, 3, seed=0)])


def test_one_bank_s_files_are_warned_of():
    with pytest.warns(fedrecon.ResultWarning, match="needs a whole network"):
        fedrecon.risk(site_view(generate(200, 4, seed=0), "north"))


def files_of_members(clients, outsiders):
    """A site called `members`, whose two clients trade with each other and with both outsiders."""
    (a, b), (buyer, seller) = clients, outsiders
    links = pa.table({"supplier": [a, b, seller], "buyer": [b, buyer, a], "amount": [1.0, 2.0, 3.0]})
    firms = pa.table({"firm": [a, b, buyer, seller], "sector": ["x"] * 4, "site": ["members", "members", None, None]})
    return fedrecon.read(links, firms)


@pytest.mark.parametrize(
    ("clients", "outsiders", "is_twin"),
    [
        (("T1", "T2"), ("ROW", "ROW-x"), True),
        (("mill", "bakery"), ("ROW", "ROW-x"), False),
        (("T1", "T2"), ("ROW", "farm"), False),
    ],
)
def test_a_bank_called_members_is_not_taken_for_a_twin(clients, outsiders, is_twin):
    with pytest.warns(fedrecon.ResultWarning) as said:
        index = fedrecon.risk(files_of_members(clients, outsiders))
    assert len(index) == (2 if is_twin else 4)
    assert any("needs a whole network" in str(one.message) for one in said) != is_twin


def test_the_command_lists_writes_and_draws(world, run_cli, tmp_path, saved):
    out, plot = tmp_path / "risk.csv", tmp_path / "risk.svg"
    result = run_cli("risk", *world.files, "--out", out, "--plot", plot, "--no-replacement")
    rows, true = list(csv.DictReader(out.read_text().splitlines())), fedrecon.risk(world.network, replacement=False)
    assert list(rows[0]) == ["firm", "sector", "sales", "esri", "downstream", "upstream", "name"]
    assert [float(row["esri"]) for row in rows] == true["esri"].to_pylist()
    assert f"Firm {world.ids[np.argmax(true['esri'])]}" in result.stdout and "tolerance" in result.stdout
    assert {stat.S_IMODE(path.stat().st_mode) for path in (out, plot)} == {0o600}
    assert run_cli("risk", *world.files, "--only", saved("firm\n7\n0009\n"), "--json").json["firms"] == 2


COARSE = np.array([[2, 0, 1], [1, 2, 2], [0, 0, 1]])
BY_DIVISION = np.pad(COARSE[[0, 0, 1, 1, 2]][:, [0, 0, 1, 1, 2]], (0, 1), constant_values=1)


@pytest.mark.parametrize(
    "text",
    [
        '"","01","10","20"\n"01",2,0,1\n"10",1,2,2\n"20",0,0,1\n',
        "Essential inputs\r\n\r\nsupplier;1;10;20\r\n1;2;0;\r\n10;1;2,0;2\r\n20;0;0;1\r\nSource: a survey\r\n",
        "X01\tX10\tX20\n01\t2\t0\t1\n10\t1\t2\t2\n20\t0\t0\t1\n",
        "code,name,C20,C10-C12,A01\nA01,Crops,1,0,2\nC10-C12,Food,2,2,NA\nC20,Chemicals,1,0,0\n",
        "supplier,1.0,10.0,20.0\n1.0,2.0,0.0,1.0\n10.0,1.0,2E+00,2.0\n20.0,0.0,0.0,1.0\nTotal,3,2,4\n",
        ",supplier,01,10,20\n0,01,2,0,1\n1,10,1,2,2\n2,20,0,0,1\n",
        "supplier,buyer,need\n01,01,2\n01,10,irrelevant\n10,10,Essential\n10,20,2\n20,01,0\n20,10,0\n",
        "from;to;x\n01;01;2\n01;10;2\n01;10.7;0\n10.71;10;2\n10.72;10;2\n10;10;0\n10;20;2\n20;01;0\n20;10;0\n",
    ],
)
def test_a_table_of_essential_inputs_is_read_wide_or_long_and_a_code_stands_for_those_under_it(world, saved, text):
    found = fedrecon.risk(world.network, essential=saved(text), replacement=False)
    assert_allclose(indices(found), dense_index(*terms(world, BY_DIVISION), replaceable=False), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",01,10\n01,2,0.5\n10,1,1\n", "row 2, column 3: '0.5' does not say"),
        ("supplier,buyer,need\n01,10,2\n01,10,1\n", "two values"),
        (",A,B\nA,2,0\nB,1,1\n", "covers the sectors of 0% of the firms"),
        (",01,#REF!\n01,2,0\n10,1,1\n", "'#REF!' is no sector"),
        ("hello\n", "is no matrix"),
    ],
)
def test_a_bad_table_of_essential_inputs_is_refused(world, saved, text, message):
    with pytest.raises(fedrecon.InputError, match=message):
        fedrecon.risk(world.network, essential=saved(text))


def test_a_table_that_covers_few_firms_is_warned_of(world, saved):
    with pytest.warns(fedrecon.ResultWarning, match="covers the sectors of 33% of the firms"):
        fedrecon.risk(world.network, essential=saved("supplier,buyer,need\n01,01,2\n"))


def test_a_published_table_is_read(world, shared):
    path = shared / "data" / "essential_inputs_nace2.csv"
    rows = {row[""]: row for row in csv.DictReader(path.read_text().splitlines())}
    divisions = [code[:2] if code else "9999" for code in SECTORS]
    need = np.array([[int(rows[supplier][buyer]) for buyer in divisions] for supplier in divisions])
    assert_allclose(
        indices(fedrecon.risk(world.network, essential=path)), dense_index(*terms(world, need)), rtol=0, atol=1e-9
    )
