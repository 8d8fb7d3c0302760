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
    "no header": ("a,b,1\n", "", "no column 'payer'"),
    "two columns fit": ("buyer,koper,payee,amount\na,a,b,1\n", "", "'buyer', 'koper' could be the payer"),
    "no table at all": (b"%PDF-1.7\n\x00\x01", "", "no kind of file"),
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
    "two encodings": ((GOOD + "é,b,1\n").encode() + b"caf\xe9,b,1\n", "line 4", "not utf-8.*--encoding"),
    "a stray byte": (HEAD.encode() + b"\xff,b,1\n" + "é,b,1\n".encode(), "line 2", "not utf-8"),
    "cut-off utf-16": (GOOD.encode("utf-16")[:-1], "", "cut off"),
    "cut inside the last amount": (HEAD + "a,b,10.50\n" * 12 + "a,b,10", "line 14", "looks cut off"),
    "cut-off workbook": (b"PK\x03\x04" + bytes(40), "", "cannot be read as a workbook"),
    "cut-off json": ('{"payer": "a", "payee": "b", "amount": 1}\n{"payer": "a", "pay', "line 2", "cut off"),
    "line too long": (GOOD + "a,b," + "1" * (3 << 20) + "\n", "line 3", "longer than the limit"),
    "row too long": (GOOD + '"a\nb",' * (1 << 18), "line 3", "longer than the limit"),
    "too many columns": ("," * 30_000, "line 1", "limit of 20,000 fields"),
    "id too long": (GOOD + "a" * 1001 + ",b,1\n", "line 3", "longer than the limit"),
    "rounded id": (GOOD + "1.23457E+17,b,1\n", "line 3", "spreadsheet has rounded"),
    "ambiguous mark": (HEAD + "a,b,20\na,b,1.080\n", "line 3", "ambiguous.*--decimal"),
    "two marks": (HEAD + "a,b,1.50\n" * 300 + 'a,b,"1,50"\n', "line 302", "',' as its decimal mark.*line 2"),
    "bad grouping": (HEAD + 'a,b,1.50\na,b,"1,08,0.00"\n', "line 3", "not a finite"),
    "a word for a size": (GOOD + "a,b,5 mln\n", "line 3", "not a finite"),
    "two currency signs": (HEAD + "a,b,€ 1\na,b,2\na,b,£3\n", "line 4", "mixed.*'EUR', 'GBP'.*--currency.*--rates"),
    "sign against column": ("payer,payee,amount,currency\na,b,£1,EUR\n", "line 2", "currency column says"),
    "bad mark": ("account,counterparty,dc,amount\na,b,D,1\na,b,X,1\n", "line 3", "'X' says neither"),
    "debit and credit": ("account,counterparty,debit,credit\na,b,1,\na,b,1,2\n", "line 3", "a debit and a credit"),
    "no own account": ("account,counterparty,amount\na,,1\n,b,1\n", "line 3", "account is empty"),
    "only pending": ("payer,payee,amount,status\na,b,1,Pending\n", "", "no payment is left.*1 pending"),
    "cut-off gzip": (gzip.compress(LONG.encode(), 1)[:-2000], "", "cut off"),
    "cut-off parquet": (b"PAR1" + bytes(40), "", "cannot be read"),
    "two currencies": ("payer,payee,amount,currency\na,b,1,EUR\na,b,1,CHF\n", "line 3", "mixed.*'CHF', 'EUR'"),
    "a missing currency": ("payer,payee,amount,currency\na,b,1,EUR\na,b,1,\n", "line 3", "mixed"),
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
@pytest.mark.thorough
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
        read(GOOD, columns=columns)


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_network(tmp_path / "*.csv")
    with pytest.raises(InputError, match="holds no table"):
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
