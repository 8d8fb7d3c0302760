"""Tables that must not be added up, labels that are no sector, and coefficients."""

import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.io_tables.io_table import read_io_table
from fedrecon.ingest.options import ReadOptions

PAIRS = [(a, b) for a in ("Farms", "Mills") for b in ("Farms", "Mills")]


@pytest.fixture
def read(tmp_path):
    def read(header, rows, **options):
        (tmp_path / "t.csv").write_text("\n".join([header, *rows]) + "\n")
        return read_io_table(tmp_path / "t.csv", ReadOptions(**options))

    return read


@pytest.mark.parametrize("column", ["REF_DATE", "Vintage"])
def test_several_tables_under_any_column_are_not_added_up(read, column):
    table = (
        f"{column},supplier,buyer,value",
        [f"{year},{a},{b},{year - 2000}" for year in (2018, 2019) for a, b in PAIRS],
    )
    with pytest.raises(InputError, match=f"--select {column}=2018"):
        read(*table)
    assert read(*table, select=f"{column}=2019").amount.tolist() == [19] * 4


def test_in_an_office_s_table_a_label_on_one_axis_is_no_sector(read):
    rows = [f"2020,{a},{b},5" for a, b in [*PAIRS, ("Salaries paid", "Mills"), ("Farms", "Bought by homes")]]
    with pytest.warns(UserWarning, match="'Bought by homes', 'Salaries paid' stand on one axis only"):
        assert read("year,from,to,value", rows).sectors == ("Farms", "Mills")
    assert len(read("year,supplier_sector,buyer_sector,amount", rows).sectors) == 4


@pytest.mark.parametrize("columns", ["refArea,counterpartArea", "exporter,importer"])
@pytest.mark.filterwarnings("ignore:.*one axis only")
def test_each_end_s_country_is_part_of_its_sector(read, columns):
    rows = [f"{x},{y},{a},{b},5" for x in ("NL", "BE") for y in ("NL", "BE") for a, b in PAIRS]
    table = read(f"{columns},rowIi,colIi,obsValue", [*rows, "W2,NL,D1,Farms,9", "NL,BE,Mills,P3_S14,9"])
    assert (table.sectors, table.amount.sum()) == (("BE_Farms", "BE_Mills", "NL_Farms", "NL_Mills"), 80)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Technical coefficients in %\n,farms,mills", ["farms,12,30", "mills,9,14"]),
        (",farms,mills", ["farms,0.12,0.30", "mills,0.09,0.14"]),
        ("unit,from,to,value", [f"Coefficient,{a},{b},12" for a, b in PAIRS]),
    ],
)
def test_coefficients_are_refused(read, header, rows):
    with pytest.raises(InputError, match="holds coefficients"):
        read(header, rows)


def test_a_matrix_may_have_its_codes_on_the_right(read):
    table = read("farms,mills,shops,", ["11,12,13,farms", "21,22,23,mills", "31,32,33,shops"])
    assert table.amount.tolist() == [11, 12, 13, 21, 22, 23, 31, 32, 33]
