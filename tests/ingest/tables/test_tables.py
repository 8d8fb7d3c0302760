"""Files, folders and tables in memory; bookings, currencies and banks."""

import os
import re
import tempfile

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.database import open_database
from fedrecon.ingest.firms.accounts import NO_COUNTERPARTY
from fedrecon.ingest.read import read_network
from fedrecon.ingest.tables.small_table import read_table
from fedrecon.storage.tables import require_table_path, write_table
from tests.networks import links_of

HEAD = "payer,payee,amount\n"
MIXED = "payer,payee,amount,currency\na,b,10,EUR\na,b,100,chf\nc,b,1000,USD\n"


@pytest.mark.parametrize(
    "table",
    [
        'payer,payee,amount,"a\nb"\r\né,b,1,\r\né,b,2,\r\n',
        HEAD + "é,b,1\r\né,b,2\n",
        'A "title\n\npayer, payee, amount\né, b, "1,0"\né, b, 2\n',
        (HEAD + "é,b,1\né,b,2\n").encode("utf-32"),
    ],
    ids=["header on two lines", "mixed line endings", "spaces", "utf-32"],
)
def test_awkward_csv(read, table):
    assert links_of(read(table).network) == {("b", "é"): 3}


def test_a_code_page_shows_late_and_can_be_named(read):
    table = (HEAD + "a,b,1\n" * 20_000 + "Łódź,b,2\n").encode("cp1250", "strict")
    assert links_of(read(table, encoding="cp1250").network)["b", "Łódź"] == 2
    assert "--encoding" in read(table).warnings[0]


def test_every_row_left_out_is_counted(read):
    reading = read("payer,payee,amount,status\na,b,1,\n,,,\na,b,,PDNG\na,b,4,Rejected\nTotal,,5,\n")
    assert (reading.total, reading.dropped) == (1, {"empty_row": 1, "pending": 1, "not_booked": 1, "total_row": 1})
    assert reading.network.ids.to_pylist() == ["a", "b"]


def test_what_may_be_a_slip_is_pointed_out(read):
    reading = read("payer,payee,amount,status\na,b,1,booked\na,b,2,held\n", "firm,sector,site\na,1,North\nb,1,north\n")
    assert reading.total == 3
    assert "two sites" in reading.warnings[0] and "line 3: the status 'held'" in reading.warnings[1]


@pytest.mark.parametrize("typed", ["BAKERY", "bakery.", "\uff42akery"])
@pytest.mark.parametrize("firms", [None, "firm,sector\nbakery,1\n", "account,firm,sector\nbakery,f,1\n"])
def test_an_account_that_is_nearly_another_stays_apart_with_a_warning(read, typed, firms):
    reading = read(f"payer,payee,amount\nbakery,mill,1\n{typed},mill,2\n", firms)
    [warning] = reading.warnings
    assert "two accounts" in warning and "'bakery'" in warning and f"'{typed}'" in warning
    assert sorted(reading.network.amount) == [1, 2]


def test_a_firm_that_is_nearly_another_gets_a_warning(read):
    payments, firms = "payer,payee,amount\na,b,1\n", "account,firm,sector\na,Mill,1\nb,{},1\n"
    [warning] = read(payments, firms.format("mill")).warnings
    assert "'Mill' and 'mill' are read as two firms" in warning
    assert not read(payments, firms.format("Mills")).warnings


def test_a_partitioned_folder(read, tmp_path):
    for name, table in {
        "date=2022-01-05/product=it%27s/0.parquet": {"payer": ["a"], "payee": ["b"], "amount": [1]},
        "date=2022-01-06/product=oil/0.parquet": {"amount": [2.5], "payee": ["b"], "payer": ["a"]},
        "date=2023-01-05/product=oil/0.parquet": {"payer": ["a"], "payee": ["b"], "amount": [4]},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True)
        pq.write_table(pa.table(table), tmp_path / name)
    (tmp_path / "_SUCCESS").write_text("x")
    (tmp_path / "late.csv").write_text('Bedrag;payer;payee;date;product\n"0,5";a;b;2022-02-01;oil\n')
    reading = read(tmp_path, period="2022")
    assert links_of(reading.network) == {("b", "a", "it's"): 1, ("b", "a", "oil"): 3}
    (tmp_path / "more.csv").write_text("payer,payee,amount,date,product\na,b,1,2022-02-01,x\na,b\n")
    with pytest.raises(InputError, match=r"more\.csv, line 3"):
        read(tmp_path)


def test_a_workbook_holds_both_tables_and_typed_cells(read, tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "May": [["payer", "payee", "amount"], [7, "b", 1.234], [7, "b", "1.000,5"]],
        "June": [["payer", "payee", "amount"], [7, "b", "x"]],
        "Firms": [["firm", "sector"], [7, 10.71]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "all.xlsx")
    network = read(path, path, sheet="May").network
    assert (links_of(network), network.sectors) == ({("b", "7"): pytest.approx(1001.734)}, ("10.71",))
    for sheet, cause in [(None, "'May', 'June'.*--sheet"), ("June", "sheet 'June', row 2")]:
        with pytest.raises(InputError, match=cause):
            read(path, sheet=sheet)
    book["May"]["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="over the limit"):
        read(path)


@pytest.mark.parametrize("make", [pa.table, pd.DataFrame, pl.DataFrame])
def test_tables_in_memory_are_left_as_they_are(make):
    columns = {"Buyer": ["a", "a"], "payee": ["b", "c"], "amount": [1.5, 2.0]}
    table = make(columns)
    network = read_network(table, make({"firm": ["a", "b"], "sector": ["01", None]})).network
    assert (links_of(network), network.sector.tolist()) == ({("b", "a"): 1.5, ("c", "a"): 2}, [0, -1, -1])
    found = read_table(table, ["payee", "site"], ["amount"], ["site"])
    assert found.to_pydict() == {"payee": ["b", "c"], "amount": [1.5, 2]}
    assert pa.table(table).to_pydict() == columns


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".parquet"])
def test_no_id_becomes_a_formula_and_each_comes_back(read, tmp_path, suffix):
    ids = ["=1+1", "'=1+1", "+31", "-x", "@a", "'s-Hertogenbosch", 'a"b', '="7"']
    write_table(pa.table({"payer": ids, "payee": ["z"] * 8, "amount": range(1, 9)}), path := tmp_path / f"p{suffix}")
    write_table(pa.table({"firm": ids, "sector": ["=s"] * 8}), firms := tmp_path / f"f{suffix}")
    network = read(path, firms).network
    assert links_of(network) == {("z", name): amount for amount, name in enumerate(ids, 1)}
    assert (network.sectors, len(network.ids)) == (("=s",), 9)
    if suffix != ".parquet":
        assert not any(name.startswith(tuple("=+-@")) for name in pd.read_csv(path)["payer"])
    with pytest.raises(InputError, match=r"\.parquet"):
        require_table_path(tmp_path / "p.xlsx")


@pytest.mark.parametrize(
    "table",
    [
        "account,counterparty,amount\na,b,-10\nb,a,10\na,,-3\nb,x,4\n",
        "account,counterparty,amount\na,b,10 DR\nb,a,10 CR\na,,3 DR\nb,x,4 CR\n",
        "rekening,tegenrekening,af bij,bedrag\na,b,Af,-10\nb,a,Bij,10\na,,Af,-3\nb,x,Bij,4\n",
        "compte,contrepartie,débit,crédit\na,b,10,\nb,a,0,10\na,,3,\nb,x,,4\n",
    ],
    ids=["signed", "DR and CR", "marked and signed", "two columns"],
)
def test_a_table_of_bookings_counts_a_payment_once(read, table):
    reading = read(table)
    assert links_of(reading.network) == {("b", "a"): 10, (NO_COUNTERPARTY, "a"): 3, ("b", "x"): 4}
    assert reading.dropped == {"second_leg": 1}
    assert len(reading.warnings) == 1 and "no counterparty's account (1)" in reading.warnings[0]


def test_legs_pair_by_account_and_the_fuller_books_count(read):
    firms = "account,firm,sector\na1,a,1\na2,a,1\nb1,b,1\nb2,b,1\n"
    reading = read("account,counterparty,amount\na1,b2,-1\nb1,a2,2\na1,b1,-4\nb1,a1,4\nb1,a1,8\n", firms)
    assert links_of(reading.network) == {("b", "a"): 15}
    assert "1 of 1 pairs" in reading.warnings[0]


def test_legs_pair_though_only_one_has_the_product(read):
    network = read("account,counterparty,amount,product\na,b,-5,oil\nb,a,5,\n").network
    assert links_of(network) == {("b", "a", "oil"): 5}


def test_the_memory_limit_holds_and_no_copy_is_left(read, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with pytest.raises(InputError, match=f"--memory.*{re.escape(str(scratch))}"):
        read("A title\n" + HEAD + "".join(f"a{row},b,1\n" for row in range(100_000)), memory="1MB")
    assert not list(scratch.iterdir())


def test_the_default_memory_limit_grows_with_the_bank():
    limits = []
    for accounts in (0, 10**6, 10**12):
        with open_database() as database:
            database.allow_for(accounts)
            size, unit = database.connection.sql("SELECT current_setting('memory_limit')").fetchall()[0][0].split()
            limits.append(float(size) * {"GiB": 2**30, "TiB": 2**40}[unit])
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    assert limits[0] == limits[1] == pytest.approx(2.5e9, rel=0.05)
    assert limits[1] <= limits[2] <= max(limits[1], machine / 2)


def test_one_currency_or_rates(read):
    chosen = read(MIXED, currency="CHF")
    assert (links_of(chosen.network), chosen.dropped) == ({("b", "a"): 100}, {"other_currency": 2})
    rates = "currency;rate\nEUR;1\nCHF;1,025\nUSD;0,5\n"
    assert read(MIXED, rates=rates).total == pytest.approx(10 + 102.5 + 500)
    assert read(MIXED, rates=rates, currency="USD").total == pytest.approx(20 + 205 + 1000)
    with pytest.raises(InputError, match="no rate for 'USD'"):
        read(MIXED, rates="currency,rate\nCHF,1.025\n", currency="EUR")
    with pytest.raises(InputError, match="1 other currency"):
        read("payer,payee,Amount (CHF)\na,b,1\n", currency="EUR")


def test_a_counterpartys_bank_comes_from_its_iban_or_its_bic(read):
    others = ["NL10INGB0000000001", "DE10370400440000000001", "IT60X0542811101000000123456", "77"]
    row = ["NL10BANK0000000009", "FR1030006000011234567890189"]
    rows = "".join(f"NL10BANK0000000001,{other},-1,{'ABCDBEBBXXX' * (other == '77')}\n" for other in others + row)
    reading = read(
        "account,counterparty,amount,counterparty_bic\n" + rows,
        "account,firm,sector\nNL10BANK0000000001,Mill,10\n",
        banks="code,site\nNL BANK,north\nINGBNL2A,south\n37040044,west\nIT05428,west\nABCDBEBB,east\n",
    )
    network = reading.network
    sites = {name: network.sites[at] for name, at in zip(network.ids.to_pylist(), network.site, strict=True) if at >= 0}
    assert sites == {"Mill": "north", **dict(zip(others, ["south", "west", "west", "east"], strict=True))}
    assert links_of(network) == {(other, "Mill"): 1 for other in others + row}
