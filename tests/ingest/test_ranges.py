"""Ranges of codes, as NAICS has, and a classification that is too large for a study."""

import pyarrow as pa
import pytest

import fedrecon
from fedrecon.ingest.study_terms import study_settings


@pytest.mark.parametrize("table", ["code,parent\n22,\n48-49,\n484,48-49\n4849,484\n", "code\n22\n48-49\n484\n4849\n"])
@pytest.mark.parametrize("typed", ["48-49", "48 \u2013 49", "48\u201449", "49", "48\u201349 Transport"])
def test_a_range_is_read_with_any_dash_or_by_any_of_its_codes(tmp_path, table, typed):
    (tmp_path / "naics.csv").write_text(table)
    payments, firms = (
        {"payer": ["a", "b"], "payee": ["b", "c"], "amount": [1, 1]},
        {"firm": list("abc"), "sector": ["22", typed, "4849"]},
    )
    network = fedrecon.read(pa.table(payments), pa.table(firms), classification=tmp_path / "naics.csv")
    assert network.sectors == ("22", "48-49", "4849")
    assert fedrecon.stress(network, {typed: 1})["direct"].to_pylist() == [0, 1, 1]


def test_a_classification_that_is_too_large_is_refused_in_plain_words(tmp_path):
    (tmp_path / "codes.csv").write_text("code\n" + "".join(f"{code}\n" for code in range(100_000, 125_000)))
    with pytest.raises(fedrecon.InputError, match="has 25,000 codes, and a study's classification has at most 20,000"):
        study_settings({"classification": "codes.csv"}, tmp_path, place="settings", remedy="")
