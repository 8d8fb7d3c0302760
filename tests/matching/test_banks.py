"""A table of bank codes, as people type it, and one that leaves a member with no firms."""

from types import SimpleNamespace

import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.notices import listening
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.payments.banks import Banks
from fedrecon.storage.arrow import text_array
from tests.matching.conftest import SOUTH, WEST, write

CODES = [("NLNRTH", "north"), ("NLSUTH", "south"), ("NLWEST", "west")]


@pytest.mark.parametrize(
    ("rows", "said"),
    [(CODES, None), ([*CODES[:2], ("NLWSET", "west")], "has a code of 'west'"), ([], "lists no other member's bank")],
)
def test_a_mistyped_code_or_an_empty_table_is_told(bank, run_cli, rows, said):
    bank.pay((f"{SOUTH}02", "Quillon Steel Works"), (f"{WEST}03", "Vantora Logistics"))
    write(bank.banks, [("code", "site"), *rows])
    read = run_cli("inspect", bank.payments, "--firms", bank.clients, "--banks", bank.banks, "--own-site", "north")
    for done in (bank.match("--banks", bank.banks), read):
        assert ("δ then comes out too low" in done.stderr) == bool(said) and (said or "") in done.stderr


def sites_and_warnings(tmp_path, rows, own="north"):
    """The sites of a German, an Italian and a Dutch account."""
    accounts, said = text_array(["DE89370400440532013000", "IT60X0306911101000000123456", f"{SOUTH}02"]), []
    with listening(said.append):
        banks = Banks(str(write(tmp_path / "codes.csv", [row.split(",") for row in rows])), ReadOptions())
        found = banks.sites_of(SimpleNamespace(roles=()), accounts)
        banks.warn_of_unseen(found, own)
    return [banks.sites[at] if at >= 0 else None for at in found], " ".join(said)


@pytest.mark.parametrize("german", ["37040044.0", "370.400.44", "370 400 44"])
def test_a_code_is_read_however_it_is_grouped(tmp_path, german):
    rows = ["code,site,Land", f"{german},a,de", "03069,b,IT", "SUTH,c,GB", "NL SUTH,b,", "3704,c,FR"]
    assert sites_and_warnings(tmp_path, rows, own="c") == (["a", "b", "b"], "")


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("3069,south,IT", "the code '3069', but some have it with zeros in front"),
        ("3069,south,", "the code '3069', but some have it with zeros in front"),
        ("37040044,south,Germany", "no IBAN can have the code 'GERMANY37040044'"),
        ("37040044,south,DEU", "no IBAN can have the code 'DEU37040044'"),
        ("BLZ 37040044,south,", "no IBAN can have the code 'BLZ37040044'"),
        ("NL91 ABNA,south,", "no IBAN can have the code 'NL91ABNA'"),
        ("37040044,South,", "'South' and 'south' are read as two sites"),
        ("37040044,North,", "'North' and 'north' are read as two sites"),
    ],
)
def test_a_row_that_cannot_mean_what_it_says_is_told(tmp_path, row, said):
    assert said in sites_and_warnings(tmp_path, ["code,site,country", "NL SUTH,south,", row])[1]


@pytest.mark.parametrize(
    ("row", "said"), [("1,south", "Keep the zeros"), ("NL SUTH,n/a", "needs a bank code and a site")]
)
def test_a_row_without_a_whole_code_or_a_site_is_refused(tmp_path, row, said):
    with pytest.raises(InputError, match=said):
        sites_and_warnings(tmp_path, ["code,site", row])
