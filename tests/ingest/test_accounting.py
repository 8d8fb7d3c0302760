import pytest

BOOKINGS = """account,counterparty,amount,currency,status,text
a,,1000,EUR,,Opening balance
a,b,-100,EUR,,
b,a,100,EUR,,
a,x,-30,EUR,,
a,y,8,EUR,,
a,a,-2,EUR,,
a,z,-7,EUR,pending,
a,,876,EUR,,Closing balance
b,z,-70,CHF,,
b,z,-5,CHF,pending,
"""
FIRMS = "firm,sector\na,1\nb,2\n"


def test_every_row_and_all_the_money(run_cli, tmp_path):
    (tmp_path / "p.csv").write_text(BOOKINGS)
    (tmp_path / "f.csv").write_text(FIRMS)
    command = "inspect", tmp_path / "p.csv", "--firms", tmp_path / "f.csv", "--currency", "EUR"
    left_out = {"balance_row": (2, 1876), "pending": (2, 7), "other_currency": (1, 0), "second_leg": (1, 100)}
    links = [("a", "b", 100), ("a", "x", 30), ("y", "a", 8)]
    assert run_cli(*command, "--json").json["accounting"] == {
        "currency": "EUR",
        "rows": 10,
        "read": 2123,
        "left_out": {why: {"rows": n, "amount": x} for why, (n, x) in (left_out | {"own_transfer": (1, 2)}).items()},
        "netted": 0,
        "between_clients": 100,
        "with_row": 38,
        "other_currencies": {"CHF": 75},
        "balances_compared": 1,
        "balances_differing": 0,
        "largest_links": [{"payer": a, "payee": b, "product": None, "amount": x} for a, b, x in links],
    }
    shown = " ".join(run_cli(*command).stdout.split())
    assert "money read 2,123.00 EUR in 10 rows" in shown and "largest link 3 8.00 EUR y pays a" in shown


def test_a_table_of_bookings_that_misses_its_closing_balance(read):
    reading = read(BOOKINGS.replace("a,x,-30,EUR,,\n", ""), currency="EUR")
    assert reading.accounting.balances_differing == 1 and "miss it by up to 30.00" in reading.warnings[0]


def test_agent_check_prints_the_same_accounting(run_cli, tmp_path):
    (tmp_path / "p.csv").write_text("payer,payee,amount\n" + "".join(f"f{n},f{n + 1},{n + 1}\n" for n in range(30)))
    (tmp_path / "f.csv").write_text("firm,sector\n" + "".join(f"f{n},1\n" for n in range(30)))
    files = tmp_path / "p.csv", "--firms", tmp_path / "f.csv"
    assert run_cli("agent", "init", tmp_path / "site", "--name", "north", "--payments", *files).exit_code == 0
    books = run_cli("agent", "check", tmp_path / "site", "--json").json["accounting"]
    assert books == run_cli("inspect", *files, "--json").json["accounting"]
    assert [link["amount"] for link in books["largest_links"]] == [30, 29, 28, 27, 26]
    assert "f29 pays f30" in run_cli("agent", "check", tmp_path / "site").stdout


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("", None),
        ("f0,f1,20220315\n", "line 22: this one row holds 100% of the money in 21 rows"),
        ("".join(f"f{n},clearing,15\n" for n in range(20)), "60% of the money goes to or comes from 'clearing'"),
    ],
    ids=["even", "one row", "one counterparty"],
)
def test_an_implausible_share(read, more, warning):
    found = read("payer,payee,amount\n" + "".join(f"f{n},f{n + 1},10\n" for n in range(20)) + more).warnings
    assert warning in found[0] if warning else not found
