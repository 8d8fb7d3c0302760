"""The files beside the checkout, through the command line, against the answers that come with them."""

import numpy as np
import pytest

from fedrecon.ingest.firms.classification import read_classification
from fedrecon.ingest.io_tables.io_table import read_io_table

SAME = ["clean", "excel_dutch", "spaced_ibans", "ledger_both_legs", "refund_and_own_transfer"]

pytestmark = pytest.mark.thorough


@pytest.mark.parametrize("name", SAME)
def test_one_network_in_five_forms(run_cli, shared, name):
    found = run_cli("inspect", shared / f"forms/{name}.csv", "--firms", shared / "forms/firms.csv", "--json").json
    assert (found["firms"], found["links"], found["total"]) == (3, 2, 3620.5)
    assert found["sectors"] == ["01.11", "06.10", "10.71"]
    assert found["rows"] == found["payments"] + sum(found["dropped"].values())


@pytest.mark.parametrize(
    ("payments", "firms", "words"),
    [
        ("ambiguous_amounts", "firms", ["line 2", "'1.080'", "--decimal"]),
        ("two_currencies", "firms", ["line 3", "'CHF', 'EUR'", "--currency", "--rates"]),
        ("bad_amount", "firms", ["line 3", "'twenty'"]),
        ("clean", "firms_conflict", ["line 3", "two firms"]),
    ],
)
def test_the_stated_refusals(run_cli, shared, payments, firms, words):
    result = run_cli("inspect", shared / f"forms/{payments}.csv", "--firms", shared / f"forms/{firms}.csv", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert all(word in result.stderr for word in words), result.stderr


@pytest.mark.parametrize(
    ("arguments", "rows", "kept", "total"),
    [
        ("ing_en_semicolon.csv", 3, 3, 94.07),
        ("rabobank_nl.csv", 5, 5, 1190.91),
        ("sparkasse_latin1.csv", 2, 1, 123),
        ("camt053_02_batch_no_details.xml", 3, 3, 12441.74),
        ("camt053_08_two_currencies.xml --currency CHF", 3, 2, 563.25),
        ("camt053_08_two_currencies.xml --currency EUR", 3, 1, 20.97),
        ("pacs008_13_sepa.xml", 1, 1, 500),
        ("pain001_03.xml", 2, 2, 6655.86),
    ],
)
def test_other_projects_files(run_cli, shared, arguments, rows, kept, total):
    name, *options = arguments.split()
    found = run_cli("inspect", shared / "forms/public" / name, *options, "--period", "2010..2024", "--json").json
    assert (found["rows"], found["payments"], found["total"]) == (rows, kept, pytest.approx(total, rel=1e-12))


@pytest.mark.filterwarnings("ignore:.*have a (row|column) only")
def test_a_published_use_table_is_its_long_form(shared):
    matrix, long = (read_io_table(shared / f"data/bea_use_2017{end}") for end in (".xlsx", "_long.csv.gz"))
    assert (len(matrix.amount) + matrix.negative_cells, matrix.negative_cells) == (44_281, 7)
    for name, value in vars(long).items():
        np.testing.assert_array_equal(getattr(matrix, name), value, err_msg=name)


def test_the_nace_table_as_a_classification(read, shared):
    path = str(shared / "data/nace_rev2.csv")
    assert read_classification(path).parents["01.11"] == "01.1"
    firms = "firm,sector\na,111\nb,6.1\nc,C 10.71\n"
    assert read("payer,payee,amount\na,b,1\n", firms, classification=path).network.sectors == (
        "01.11",
        "06.10",
        "10.71",
    )
