"""`fedrecon table` as an economist uses it, and `reconstruct` on what it writes."""

from collections import Counter

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

import fedrecon
from fedrecon.protocol.masked.completed import completed


@pytest.fixture(scope="module")
def transcript(closed):
    return closed.path / "transcript"


def cells(table):
    return {(row["supplier_sector"], row["buyer_sector"]): row for row in table.to_pylist()}


def test_the_completed_table_has_no_rest_the_same_money_and_a_true_status(transcript, run_cli, tmp_path):
    facts = run_cli("table", transcript, "--complete", "--out", tmp_path / "t.parquet", "--json").json
    sent, whole = cells(fedrecon.table(transcript)), cells(pq.read_table(tmp_path / "t.parquet"))
    assert any("rest" in pair for pair in sent) and not any("rest" in pair for pair in whole)
    assert (facts["amount"], facts["rests"]) == (pytest.approx(sum(row["amount"] for row in sent.values())), 0)
    for pair, row in whole.items():
        expected = "estimated" if pair not in sent else "sent" if sent[pair]["amount"] == row["amount"] else "partly"
        assert row["status"] == expected
    assert {row["status"] for row in whole.values()} == {"sent", "estimated", "partly"}


@pytest.mark.parametrize("complete", [False, True])
def test_a_coarser_level_adds_up_the_finer_one(transcript, complete):
    added = Counter()
    for pair, row in cells(fedrecon.table(transcript, complete=complete)).items():
        added[tuple(code[:2] if code.isdigit() else code for code in pair)] += row["amount"]
    coarse = {
        pair: row["amount"] for pair, row in cells(fedrecon.table(transcript, complete=complete, level=2)).items()
    }
    assert coarse == pytest.approx(added) and len(coarse) < 60


@pytest.mark.parametrize("level", [1, 5])
def test_a_level_that_the_study_lacks_is_refused(transcript, run_cli, tmp_path, level):
    done = run_cli("table", transcript, "--level", level, "--out", tmp_path / "t.csv")
    assert (done.exit_code, "the levels 2 to 4" in done.stderr) == (2, True)


@pytest.mark.parametrize("options", [["--complete"], []])
def test_the_workbook_adds_up_and_keeps_names_as_text(closed, transcript, run_cli, tmp_path, options):
    first, table = closed.economy.sectors[0], completed(closed.state)
    (tmp_path / "names.csv").write_text(f'code,name\n{first},"=1+1"\n')
    out = tmp_path / "table.xlsx"
    assert (
        run_cli("table", transcript, *options, "--classification", tmp_path / "names.csv", "--out", out).exit_code == 0
    )
    book = openpyxl.load_workbook(out)
    assert [(cell.value, cell.data_type) for cell in book["Table"][3][:2]] == [(first, "s"), ("=1+1", "s")]
    header, _, *rows = book["Table"].values
    assert [row[0] for row in rows[-3:]] == ["Total from members' clients", "Purchases from ROW", "Total purchases"]
    assert header[-3:] == ("Total to members' clients", "Sales to ROW", "Total sales")
    assert ("rest" in header) == ("rest" in [row[0] for row in rows]) == (not options)
    amounts = np.array([[value or 0 for value in row[2:]] for row in rows])
    np.testing.assert_allclose(amounts[:-3].sum(axis=0), amounts[-3])
    np.testing.assert_allclose(amounts[:, :-3].sum(axis=1), amounts[:, -3])
    np.testing.assert_allclose(amounts[:-2, -3:-1].sum(axis=1), amounts[:-2, -1])
    assert amounts[-3:, -3] == pytest.approx([*table.purchases.sum(axis=(1, 2)), table.purchases.sum()])
    assert amounts[-3, -2] == pytest.approx(table.exports.sum())
    assert list(book["From ROW"].values)[-1][-1] == pytest.approx(amounts[-2, -3])
    assert "secret random factors" in dict(book["About"].values)["How firms are protected"]


def test_reconstruct_completes_the_rests_and_puts_no_firm_in_them(transcript):
    table = fedrecon.table(transcript)
    with pytest.warns(fedrecon.ResultWarning, match="spread over empty cells"):
        result = fedrecon.reconstruct(table, 500, mean_degree=8)
    assert "rest" not in result.firms_table()["sector"].to_pylist()
    assert result.table_flow == pytest.approx(sum(table["amount"].to_pylist()))


def test_reconstruct_reads_the_completed_table_with_its_status(transcript, run_cli, tmp_path):
    total = run_cli("table", transcript, "--complete", "--out", tmp_path / "t.csv", "--json").json["amount"]
    assert fedrecon.reconstruct(tmp_path / "t.csv", 500, mean_degree=8).table_flow == pytest.approx(total)
