"""Shocks files, loan books, and the page for a risk committee."""

import stat

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import fedrecon
from tests.shocks.test_stress import dense_losses


@pytest.mark.parametrize(
    "text",
    [
        "region,share\nFryslân,0.25\n",
        "Region;Share\r\nfryslân ;0,25\r\n",
        "region\tshock\nFryslân\t25 %\n",
        "region,share (%)\nFryslân,25\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.* is not Unicode")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_a_region_is_hit(world, saved, text, encoding):
    found, direct = fedrecon.stress(world.network, saved(text, encoding=encoding)), 0.25 * (world.region == "Fryslân")
    assert_allclose(found["loss"], dense_losses(world.flow, direct, 0.7), atol=1e-10)


def test_the_most_exact_row_counts_and_rows_that_hit_nobody_are_reported(world, saved):
    rows = [
        "0,,,0.05",
        "0,,,0.01",
        ",Zeeland,,0.5",
        ",Zeeland,10,0.2",
        ",,01,0.7",
        ",,01.12,0.1",
        "gone,,,1",
        ",Mars,,1",
    ]
    with pytest.warns(fedrecon.ResultWarning) as heard:
        found = fedrecon.stress(world.network, saved("\n".join(["firm,region,sector,share", *rows])))
    true = np.where(
        world.region == "Zeeland",
        np.array([0.7, 0.1, 0.2, 0.2, 0.5, 0.5])[world.sector],
        np.array([0.7, 0.1, 0, 0, 0, 0])[world.sector],
    )
    assert found["direct"].to_pylist() == [0.05, *true[1:]]
    assert "2 of 8 rows hit no firm" in str(heard[0].message) and "The most exact row counts" in str(heard[1].message)


def test_at_a_bank_a_shocked_firm_may_be_a_counterparty():
    payments = pa.table({"payer": list("aab"), "payee": list("xyy"), "amount": [30, 10, 5]})
    firms = pa.table({"firm": list("abxy"), "sector": list("1122"), "site": ["bank", "bank", None, None]})
    found = fedrecon.stress(fedrecon.read(payments, firms), pa.table({"firm": ["x"], "share": [1.0]}), own_site="bank")
    assert_allclose(found["loss"], [0.7 * 0.75, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("firm,share\n0001,0.2\n0002,30\n", "line 3: the share is '30'. Give a share from 0 to 1"),
        ("firm,share\n0001,-5%\n", "from 0 to 1"),
        ("firm,share\n0001,\n", "the share is empty"),
        ("firm,share\n,0.3\n", "does not say who is hit"),
        ("firm,share %\n0001,0.3\n", "percents or shares"),
        ("regio,share\nZeeland,0.3\n", "no column says who is hit"),
        ("firm,share\nx,0.3\n", "no row hits a firm"),
        ("sector,share\n99,0.3\n", "no firm has the sector '99'"),
        ("firm,share\n", "lists no shock"),
    ],
)
def test_a_bad_shocks_file_is_refused(world, saved, text, message):
    with pytest.raises(fedrecon.InputError, match=message):
        fedrecon.stress(world.network, saved(text))


def test_a_column_that_narrows_nothing_is_warned_of(world, saved):
    with pytest.warns(UserWarning, match="'regio' is no column of the firms table"):
        fedrecon.stress(world.network, saved("sector,regio,share\n10,Zeeland,0.3\n"))
    with pytest.warns(UserWarning, match="the column 'region' is empty"):
        fedrecon.stress(world.network, saved("sector,region,share\n10,,0.3\n"))


def test_a_book_s_loss_is_weighted_by_exposure_and_defaults_are_counted(world):
    rng, loss = np.random.default_rng(1), dense_losses(world.flow, 0.8 * (world.sector < 2), 0.7)
    margin = np.maximum(world.revenue, world.flow.sum(axis=1)) - np.maximum(world.costs, world.flow.sum(axis=0))
    exposure, (equity, liquidity) = rng.uniform(1, 9, 120), abs(margin) * rng.uniform(-0.05, 0.9, (2, 120))
    loans = {
        "firm": world.ids * 2,
        "exposure": np.tile(exposure / 2, 2),
        "equity": [*equity, *[None] * 120],
        "liquidity": [*liquidity] * 2,
    }
    book = fedrecon.stress_loans(world.network, {"01": 0.8}, pa.table(loans))
    weak = (margin <= 0) | (equity <= 0) | (liquidity <= 0)
    defaults = ~weak & (loss * margin >= np.minimum(equity, liquidity))
    assert (book["exposure"], book["loss"]) == pytest.approx((exposure.sum(), np.average(loss, weights=exposure)))
    assert book["defaults"] == pytest.approx({"firms": defaults.sum(), "exposure": exposure @ defaults})
    assert book["already_weak"]["firms"] == weak.sum() and 0 < defaults.sum() < (~weak).sum()


@pytest.mark.parametrize(
    "text",
    [
        "firm,exposure\n0001,1000.5\n0002,2000\ngone,500\n",
        "Loans at year end\n\nFirm ID;Exposure (EUR)\n1;1.000,50\n2;1.500,00\n2;500\ngone;500\nTotal;3.500,50\n",
        'firm,exposure,currency\n0001,"€1,000.50",EUR\n0002,"€2,000",\ngone,500,EUR\n,3500.5,\n',
    ],
)
def test_loans_are_read_as_people_save_them_and_unknown_firms_are_counted(world, saved, text):
    with pytest.warns(fedrecon.ResultWarning, match="1 of 3 firms are not in the network, with an exposure of 500"):
        book = fedrecon.stress_loans(world.network, {"01": 0.8}, saved(text))
    assert (book["exposure"], book["not_found"]) == (3000.5, {"firms": 1, "exposure": 500})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("firm,exposure\n0001,5\n0002,-5\n", "line 3: the exposure -5 is negative"),
        ("firm,exposure\n0001,\n", "the exposure is empty"),
        ("firm,exposure\n0001,5\n,7\n", "the firm is empty"),
        ("firm,exposure,equity\n0001,5,1\n0001,5,2\n", "two values of equity"),
        ("firm,exposure,currency\n0001,5,EUR\n0002,5,USD\n", "several currencies"),
        ("firm,exposure\nx,5\n", "none of its firms"),
    ],
)
def test_a_bad_loans_file_is_refused(world, saved, text, message):
    with pytest.raises(fedrecon.InputError, match=message):
        fedrecon.stress_loans(world.network, {"01": 0.8}, saved(text))


@pytest.mark.parametrize(
    ("costs", "message"), [([-1, -1, 2], "'a' has negative costs"), ([1, 3, 2], "'a' has two values")]
)
def test_a_fault_in_the_costs_stops_only_what_needs_them(costs, message):
    firms = pa.table({"firm": list("aab"), "account": list("xyz"), "sector": list("112"), "costs": costs})
    network = fedrecon.read(pa.table({"payer": ["z"], "payee": ["x"], "amount": [1]}), firms)
    assert fedrecon.stress(network, {"1": 1})["loss"].to_pylist() == [1, 0.7]
    with pytest.raises(fedrecon.InputError, match=message):
        fedrecon.risk(network)


@pytest.mark.parametrize("rule", ["linear", "leontief"])
@pytest.mark.thorough
def test_the_page_has_the_scenario_the_money_and_the_book(world, saved, run_cli, tmp_path, rule):
    names = saved("code,name\n01.11,Cereals\n01.12,Rice\n10.71,Bread\n10.72,Biscuits\n20.11,Gases\n", "names.csv")
    loans, page = saved("firm,exposure,equity\n0001,2000000,1\n0002,1000000,\n", "loans.csv"), tmp_path / "page.html"
    given = "stress", *world.files, "--shocks", saved("region,share\nZeeland,40%\n"), "--loans", loans, "--rule", rule
    found = run_cli(*given, "--classification", names, "--report", page, "--json").json
    text = page.read_text()
    assert "Region Zeeland loses 40%" in text and "owe 3 million" in text and f"{found['total']['loss']:.1%} of" in text
    assert "&lt;b&gt;Firm 0001" in text and "<b>" not in text and "10.71 Bread" in text
    assert stat.S_IMODE(page.stat().st_mode) == 0o600 and ("cascade ends" in text) == (rule == "leontief")
    assert found["firms"][0]["name"] in run_cli(*given).stdout and found["loans"]["not_judged"]["firms"] == 1


def test_two_columns_of_names_stop_no_stress_test(saved, run_cli):
    files = (
        saved("payer,payee,amount\na,b,5\n"),
        "--firms",
        saved("firm,sector,naam,nom\na,x,A,A\nb,y,B,B\n", "firms.csv"),
    )
    assert run_cli("stress", *files, "--shock", "y=1", "--json").json["lost"] == 5
