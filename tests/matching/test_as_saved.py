"""Registers and worklists, as databases, spreadsheets and data frames save them."""

import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.notices import listening
from fedrecon.ingest.options import ReadOptions
from fedrecon.matching.countries import _register_id
from fedrecon.matching.register import read_register
from fedrecon.matching.worklist import key_of, read_remarks
from tests.matching.conftest import ELSE, write


def saved(path, *lines):
    return write(path, [line.split(";") for line in lines])


def register_and_warnings(tmp_path, *lines):
    said = []
    with listening(said.append):
        return read_register(saved(tmp_path / "register.csv", *lines), None, ReadOptions()), " ".join(said)


def test_a_mark_for_no_sector_is_no_sector(tmp_path):
    marks = ["10.71", "#N/A", "NULL", "n/a", "-"]
    register, said = register_and_warnings(
        tmp_path, "id;name;sector", *(f"{at};Ostrel;{m}" for at, m in enumerate(marks))
    )
    assert [*map(register.sector_of, range(5))] == ["10.71", None, None, None, None]
    assert "such as '#N/A', and get no sector" in said


def test_a_firm_is_closed_however_that_is_spelled(tmp_path):
    cells = ["Dissolved.;", ";March 25, 2019", ";31/12/9999", ";0000-00-00", "active;NULL"]
    rows = (f"{at};Ostrel;1;{each}" for at, each in enumerate(cells))
    register, _ = register_and_warnings(tmp_path, "id;name;sector;status;dissolution_date", *rows)
    assert register.closed.tolist() == [True, True, False, False, False]


def test_a_country_that_is_no_code_is_told(tmp_path):
    register, said = register_and_warnings(tmp_path, "id;name;sector;country", "1;Ostrel;1;uk", "2;Garnavo;1;Germany")
    assert register.countries.to_pylist() == ["GB", None]
    assert "line 3: the country 'Germany'" in said


def test_the_norwegian_register_is_known_by_its_spreadsheet_s_header_too(tmp_path):
    register, _ = register_and_warnings(tmp_path, "Organisasjonsnummer;Navn;Næringskode 1", "912345678;Ostrel;16.100")
    assert (register.sector_of(0), register.countries.to_pylist()) == ("16.100", ["NO"])


def test_a_belgian_firm_s_shops_are_not_its_namesakes(tmp_path):
    ids = ["0412.345.678", "1012.345.678", "412345679", "2.012.345.678", "9000012345"]
    register, _ = register_and_warnings(tmp_path, "EntityNumber;Denomination", *(f"{each};Ostrel" for each in ids))
    assert (register.ids.to_pylist(), register.countries.to_pylist()) == (ids[:3], ["BE"] * 3)


@pytest.mark.parametrize(
    ("number", "held"),
    [("Org.nr. 912 345 678 MVA", ("NO", "912345678")), ("CHE-123.456.789 TPV", ("CH", "CHE123456789"))],
)
def test_a_vat_number_holds_the_id_as_it_is_written_at_home(number, held):
    assert _register_id(number) == held


def test_a_decision_is_for_the_firm_and_the_account_that_the_row_shows(tmp_path):
    register, _ = register_and_warnings(tmp_path, "id;name;sector", "41230;Ostrel;1", "4123;Garnavo;1")
    key, path = key_of(f"{ELSE}01"), tmp_path / "worklist.csv"
    saved(path, "key;account;decision", f"{key};{ELSE}01;4123.0")  # as a data frame saves a column with gaps
    assert read_remarks(path, register, None, ReadOptions())[key].firm == 1
    saved(path, "key;account;decision", f"{key};{ELSE}02;4123")
    with pytest.raises(InputError, match=r"line 2.*the key is not that of the account"):
        read_remarks(path, register, None, ReadOptions())
