import gzip

import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.folders import site_files
from fedrecon.ingest.read import read_network

HEAD = "payer,payee,amount\n"
GOOD = HEAD + "a,b,1\n"
LONG = HEAD + "".join(f"a{row},b,1\n" for row in range(150_000))

BAD_PAYMENTS = {
    "no bytes": ("", "", "file is empty"),
    "no rows": (HEAD, "", "no payment"),
    "no parquet rows": ({"payer": [], "payee": [], "amount": []}, "", "no payment"),
    "no header": ("\n" + GOOD, "line 1", "line is empty"),
    "header on two lines": ('payer,payee,amount,"a\nb"\r\na,b,1,\r\n', "line 1", "line break"),
    "mixed line endings": (HEAD + "a,b,1\r\na,b,1\n", "", "one kind of line ending"),
    "missing column": ("payer,payee,sum\na,b,1\n", "", "no column 'amount'.*'sum'"),
    "column twice": ("payer,payee,amount,amount\na,b,1,2\n", "", "2 columns are named 'amount'"),
    "word": (GOOD + "a,b,twenty\n", "line 3", "'twenty' is not a finite"),
    "nan": (GOOD + "a,b,NaN\n", "line 3", "not a finite"),
    "infinities that cancel": (GOOD + "a,b,inf\na,b,-inf\n", "line 3", "not a finite"),
    "too large": (GOOD + "a,b,1e999\n", "line 3", "not a finite"),
    "sum too large": (GOOD + "a,b,1e308\na,c,1e308\n", "", "more than a float"),
    "no amount": (GOOD + "a,b,\n", "line 3", "amount is empty"),
    "bad own transfer": (GOOD + "a,a,x\n", "line 3", "not a finite"),
    "after blank and quoted lines": (HEAD + '"a\nb",c,1\n\na,b,x\n', "line 5", "'x'"),
    "far down": (LONG + "a,b,x\na,b,y\n", "line 150002", "'x'"),
    "null amount": ({"payer": ["a", "a"], "payee": ["b", "b"], "amount": [1.0, None]}, "row 2", "amount is empty"),
    "no payer": (GOOD + ",b,1\n", "line 3", "payer is empty"),
    "blank payee": (GOOD + "a, ,1\n", "line 3", "payee is empty"),
    "empty parquet payee": ({"payer": ["a"], "payee": [""], "amount": [1]}, "row 1", "payee is empty"),
    "float ids": ({"payer": [1.0], "payee": ["b"], "amount": [1]}, "", "'payer' is of type double"),
    "boolean amounts": ({"payer": ["a"], "payee": ["b"], "amount": [True]}, "", "'amount' is of type bool"),
    "short row": (GOOD + "a,b\n", "line 3", "3 fields and this row has 2"),
    "long row": (GOOD + "a,b,1,080.00\n", "line 3", "3 fields and this row has 4"),
    "short in an unused column": ("payer,payee,amount,memo\na,b,1\n", "line 2", "this row has 3"),
    "open quote": (GOOD + 'a,"b,1\na,b,1\n', "line 3", "not valid CSV"),
    "not utf-8": (GOOD.encode() + b"caf\xe9,b,1\n", "line 3", "not UTF-8"),
    "utf-16": (GOOD.encode("utf-16"), "line 1", "not UTF-8"),
    "cut-off gzip": (gzip.compress(LONG.encode(), 1)[:-2000], "", "cut off"),
    "cut-off parquet": (b"PAR1" + bytes(40), "", "cannot be read"),
    "two currencies": ("payer,payee,amount,currency\na,b,1,EUR\na,b,1,CHF\n", "", "mixed.*'CHF', 'EUR'"),
    "a missing currency": ("payer,payee,amount,currency\na,b,1,EUR\na,b,1,\n", "", "mixed"),
}

BAD_FIRMS = {
    "no rows": ("firm,sector\n", "", "no firm"),
    "missing column": ("firm\na\n", "", "no column 'sector'"),
    "no id": ("firm,sector\na,1\n,2\n", "line 3", "firm is empty"),
    "shared account": ("account,firm,sector\nx,a,1\ny,b,1\nx,b,1\n", "line 4", "'x' has two firms, 'a' and 'b'"),
    "two sectors": ("firm,sector\na,01\nb,2\na,1\n", "line 4", "'a' has two sectors, '01' and '1'"),
    "two sites": ("firm,sector,site\na,1,north\na,1,\n", "line 3", "'a' has two sites, 'north' and ''"),
    "float sectors": ({"firm": ["a"], "sector": [6.1]}, "", "'sector' is of type double"),
    "ragged": ("firm,sector\na,1\nb\n", "line 3", "this row has 1"),
}


def assert_explained(error, stem, line):
    file, _, where = error.place.partition(", ")
    assert file.endswith((f"{stem}.csv", f"{stem}.parquet"))
    assert where == line
    assert error.remedy


@pytest.mark.parametrize(("table", "line", "cause"), BAD_PAYMENTS.values(), ids=BAD_PAYMENTS)
def test_bad_payments(read, table, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(table, "firm,sector\na,1\n")
    assert_explained(caught.value, "payments", line)


@pytest.mark.parametrize(("table", "line", "cause"), BAD_FIRMS.values(), ids=BAD_FIRMS)
def test_bad_firms(read, table, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(GOOD, table)
    assert_explained(caught.value, "firms", line)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [({"product": "goods"}, "no column 'goods'"), ({"payer": "payee"}, "same column"), ({"sum": "x"}, "role 'sum'")],
)
def test_bad_column_choices(read, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(GOOD, **columns)


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_network(tmp_path / "*.csv")
    with pytest.raises(InputError, match="not a file"):
        read_network(tmp_path)


def test_a_site_folder_holds_one_of_each_table(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        site_files(tmp_path / "absent")
    for name in ("payments.csv.gz", "payments.csv.bak"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="no firms table"):
        site_files(tmp_path)
    (tmp_path / "firms.parquet").touch()
    assert site_files(tmp_path) == (tmp_path / "payments.csv.gz", tmp_path / "firms.parquet")
    (tmp_path / "payments.csv").touch()
    with pytest.raises(InputError, match="more than one payments table"):
        site_files(tmp_path)
