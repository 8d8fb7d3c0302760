"""`fedrecon match`, from files to the firms table."""

import json
import os

import pyarrow as pa
import pytest

import fedrecon
from fedrecon.ingest.options import ReadOptions
from fedrecon.matching.register import read_register
from tests.ingest.payments.test_names_and_purposes import CAMT, MT940, PAIN
from tests.matching.conftest import ELSE, LEI, NORTH, REGISTER, SOUTH, WEST, read, write


def test_the_table_has_the_clients_and_every_matched_account_and_only_firms_get_a_site(bank):
    bank.pay((f"{SOUTH}02", "QUILLON STEEL", 600), (f"{ELSE}03", "Vantora Log.", 300), (f"{SOUTH}09", "J. Smith", 100))
    result = bank.match("--banks", bank.banks).json
    assert [list(row.values()) for row in read(bank.out)] == [
        ["001", f"{NORTH}01", "10.71", "north"],
        ["006", f"{NORTH}06", "18.12", "north"],
        ["002", f"{SOUTH}02", "24.10", "south"],
        ["003", f"{ELSE}03", "49.41", ""],
    ]
    assert list(read(bank.out)[0]) == ["firm", "account", "sector", "site"]
    assert (result["accounts"], result["matched"], result["perhaps_persons"]) == (3, 2, 1)
    assert result["money_matched"] == pytest.approx(0.9)
    assert result["purchases_without_sector"] == pytest.approx({"before": 1, "after": 0.1})
    assert os.name != "posix" or {path.stat().st_mode & 0o77 for path in (bank.out, bank.worklist)} == {0}


def test_trade_names_and_former_names_count_and_a_present_name_comes_first(bank):
    bank.pay(("a", "PARCELINO"), ("b", "Ostwald Spedition"))
    assert bank.found() == {"a": "003", "b": "003"}
    write(bank.register, [*REGISTER, ("008", "Ostwald Spedition GmbH", "49.41", "", "", "", "")])
    assert bank.found() == {"a": "003", "b": "008"}


def test_a_number_comes_before_a_name(bank):
    bank.pay(
        ("id", "Meridel Foods", 1, "5"),
        ("vat", "", 1, "nl812345678b01"),
        ("bare", "", 1, "8123.45.678.B01"),
        ("lei", "Quillon Steel Works", 1, LEI),
        ("other", "Smith Engineering", 1, "NOTPROVIDED"),
        ("twice", "", 1, "002"),
        ("twice", "", 1, "003"),
        ("namesake", "Meridel Foods Ltd"),
    )
    assert bank.found() == {"id": "005", "vat": "002", "bare": "002", "lei": "003", "other": "007"}
    assert {row["account"]: row["status"] for row in read(bank.worklist)} == {
        "namesake": "unmatched",
        "twice": "unmatched",
        "lei": "matched to a, in doubt",
    }


def links(bank):
    network = fedrecon.read(bank.payments, bank.out)
    ids, sites = network.ids.to_pylist(), [(*network.sites, None)[at] for at in network.site]
    return {
        (ids[i], sites[i], ids[j]): x for i, j, x in zip(network.supplier, network.buyer, network.amount, strict=True)
    }


def test_a_clients_transfers_to_its_other_bank_are_no_link(bank):
    bank.pay((f"{SOUTH}01", "HARBOUR BAKERY", 900), ("X", "Quillon Steel"))
    assert bank.match("--banks", bank.banks).json["purchases_without_sector"]["after"] == 0
    assert links(bank) == {("002", None, "001"): 100}


def test_a_firm_with_two_banks_is_a_node_at_each(bank):
    bank.pay(
        (f"{SOUTH}01", "HARBOUR BAKERY", 900),
        (f"{SOUTH}01", "Harbour Bakery Ltd", 7, "", f"{NORTH}06"),
        (f"{SOUTH}02", "Quillon Steel", 50),
        (f"{SOUTH}12", "Quillon Steel", 1),
        (f"{WEST}02", "Quillon Steel", 20),
    )
    assert set(bank.found("--banks", bank.banks).values()) == {"001", "002"}
    expected = {("001@south", "south", "006"): 7, ("002", "south", "001"): 51, ("002@west", "west", "001"): 20}
    assert links(bank) == expected
    first = bank.out.read_text()
    bank.clients = bank.out.rename(bank.folder / "earlier.csv")
    assert bank.found("--banks", bank.banks) == {}
    assert bank.out.read_text() == first


@pytest.mark.thorough
def test_a_client_without_a_register_id_is_known_by_its_name(bank):
    write(bank.clients, [("firm", "account", "sector"), ("c1", f"{NORTH}01", ""), ("c6", f"{NORTH}06", "18.12")])
    bank.pay((f"{NORTH}01", "Harbour Bakery", 5, "", f"{NORTH}06"), (f"{SOUTH}01", "HARBOUR BAKERY LTD"))
    assert bank.found() == {f"{SOUTH}01": "c1"}
    assert read(bank.out)[0]["sector"] == "10.71"
    assert bank.match().json["self_check"] is None


def test_the_banks_own_ids_are_kept_apart_from_the_registers(bank):
    write(bank.clients, [("firm", "account", "sector", "registration"), ("002", f"{NORTH}01", "10.71", "1")])
    bank.pay(("X", "Quillon Steel"), ("Y", "Harbour Bakery"))
    assert bank.found() == {"X": "register:002", "Y": "002"}


def test_the_self_check_hides_who_the_clients_are(bank):
    typed = {"001": "HARBOUR BAK", "002": "Vantora Logistics", "004": "Meridel Foods", "006": "TARNWICK PRINT"}
    sectors = {row[0]: row[2] for row in REGISTER}
    write(bank.clients, [("firm", "sector"), *((firm, sectors[firm]) for firm in (*typed, "007"))])
    bank.pay(*((firm, name, 1, firm, "007") for firm, name in typed.items()))
    # Without its own row, the one Meridel is taken for the other, and the second client still for Vantora.
    assert bank.match().json["self_check"] == pytest.approx(
        {"clients": 4, "precision": 2 / 3, "recall": 2 / 4, "matched_if_absent": 2 / 4}
    )


@pytest.mark.thorough
def test_ids_that_only_look_like_the_registers_are_refused(bank):
    parts = ("bab", "dex", "fil", "gom", "ruz")
    names = [f"{one}{other}ora Trading Ltd" for one in parts for other in parts]
    write(bank.register, [("id", "name", "sector"), *((at, name, "a") for at, name in enumerate(names))])
    write(bank.clients, [("firm", "sector"), *((at, "a") for at in range(25))])
    bank.pay(*((at, names[at - 1], 1, "", (at + 1) % 25) for at in range(25)))
    assert "add a column registration" in bank.refusal()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("id", "name", "sector"), ("1", "A", "10.71"), ("1", "B", "24.10")], "the id '1' more than once"),
        ([("id", "name", "sector"), ("", "A", "10.71")], "the id is empty"),
        ([("id", "sector"), ("1", "10.71")], "no column 'name'"),
        ([("id", "name"), ("1", "A")], "no column 'sector'"),
        ([("id", "name", "sector"), ("1", " ", "10.71")], "no names"),
        ([("id", "name", "sector")], "no names"),
    ],
)
def test_a_bad_register_is_refused_with_its_cause(tmp_path, rows, cause):
    with pytest.raises(fedrecon.InputError, match=cause):
        read_register(write(tmp_path / "register.csv", rows), None, ReadOptions())


@pytest.mark.parametrize("row", [("9", "A", "Energy"), ("9", "A", "311811"), ("001", "A", "15.81")])
def test_a_register_of_another_classification_is_refused(bank, row):
    write(bank.register, [("id", "name", "sector"), row])
    assert "another classification" in bank.refusal()


@pytest.mark.thorough
def test_a_classification_lets_a_few_stray_codes_pass_and_no_more(bank):
    rows = [("id", "name", "sector"), ("002", "Quillon Steel", "2410"), ("x", "Old", "Energy")]
    write(bank.register, rows)
    assert "'Energy' is no code of NACE" in bank.refusal("--classification", "NACE")
    write(bank.register, rows + [(f"n{at}", f"Firm {at}", "0111") for at in range(200)])
    assert bank.found("--classification", "NACE", column="sector") == {"X": "24.10"}


def test_payments_without_names_and_outputs_over_inputs_are_refused(bank):
    assert "--confidence" in bank.refusal("--confidence", "0.5")
    for option in ("--out", "--worklist"):
        assert "is an input" in bank.refusal(option, bank.clients)
    assert "cannot be the worklist" in bank.refusal("--worklist", bank.out)
    write(bank.payments, [("payer", "payee", "amount"), (f"{NORTH}01", "X", 1)])
    assert "no names" in bank.refusal()


@pytest.mark.thorough
def test_a_bulk_file_of_companies_house(bank):
    header = ["CompanyName", " CompanyNumber", "CompanyStatus", "SICCode.SicText_1", "SICCode.SicText_2"]
    header += ["PreviousName_1.CONDATE", " PreviousName_1.CompanyName", " PreviousName_2.CompanyName"]
    rows = [
        ("QUILLON STEEL LTD", "SC000002", "Active", "24100 - Manufacture of basic iron, steel", "", "", "", ""),
        ("VANTORA LTD", "00000003", "Active", "01110 - Growing of cereals", "", "01/02/2020", "A LTD", "OSTWALD LTD"),
        ("SLEEPER LTD", "00000004", "Active", "99999 - Dormant Company", "", "", "", ""),
        ("ANCIENT LTD", "00000005", "Active", "7499 - Non-trading company", "", "", "", ""),
    ]
    write(bank.register, [header, *rows])
    bank.pay(("a", "Quillon Steel"), ("b", "Ostwald Limited"), ("c", "Sleeper Ltd"), ("d", "", 1, "5"))
    assert bank.found("--classification", "NACE", column="sector") == {"a": "24.10", "b": "01.11", "c": "", "d": ""}
    assert read(bank.out)[2]["firm"] == "SC000002"


@pytest.mark.thorough
def test_a_golden_copy_of_gleif(bank):
    other = "Entity.OtherEntityNames.OtherEntityName.1"
    header = ["LEI", "Entity.LegalName", "Entity.LegalName.xmllang", other, f"{other}.type"]
    header += ["Entity.RegistrationAuthority.RegistrationAuthorityEntityID", "Registration.RegistrationStatus"]
    rows = [
        ("LEI1", "Quillon Steel B.V.", "nl", "Ostwald Metals", "TRADING_OR_OPERATING_NAME", "12345678", "ISSUED"),
        ("LEI2", "Quillon Steel B.V.", "nl", "", "", "", "DUPLICATE"),
        ("LEI3", "Vantora GmbH", "de", "Ostwald Metals", "PREVIOUS_LEGAL_NAME", "", "LAPSED"),
    ]
    write(bank.register, [header, *rows])
    bank.pay(("a", "Quillon Steel"), ("b", "Ostwald Metals"), ("c", "", 1, "KvK 12345678"), ("d", "", 1, "LEI3"))
    assert bank.found() == {"a": "LEI1", "b": "LEI1", "c": "LEI1", "d": "LEI3"}
    assert "gives no sectors" in bank.match().json["warnings"][0]


@pytest.mark.thorough
@pytest.mark.parametrize("text", [PAIN, CAMT, MT940], ids=["pain", "camt", "mt940"])
def test_names_come_from_bank_statements_too(bank, text):
    write(bank.clients, [("firm", "account", "sector"), ("m", "mill", "10.61")])
    write(bank.register, [("KvK", "Naam", "SBI"), ("7", "Hof KG", "01.11"), ("8", "Jansen Bouw B.V.", "41.20")])
    bank.payments.write_text(text)
    assert bank.found() == {"farm": "7"}


@pytest.mark.thorough
def test_a_registers_columns_can_be_named(bank):
    write(bank.register, [("nr", "wie", "wat"), ("7", "Quillon Steel", "24.10")])
    assert bank.found(*(f"--column=register_{pair}" for pair in ("id=nr", "name=wie", "sector=wat"))) == {"X": "7"}


def test_banks_without_match_warns_that_it_makes_firms_of_persons(bank):
    bank.pay((f"{SOUTH}09", "J. Smith"))
    result = bank.run_cli("inspect", bank.payments, "--firms", bank.clients, "--banks", bank.banks, "--json")
    assert result.json["firms"] == 3
    assert "private person" in result.stderr
    assert "private person" not in " ".join(bank.match("--banks", bank.banks).json["warnings"])


def test_python_takes_tables_and_returns_no_name_or_id(tmp_path):
    payments = {"payer": ["c", "b"], "payee": ["a", "c"], "amount": [1.0, 2.0]}
    payments |= {"payer_name": ["", "Vantora Logistics"], "payee_name": ["Quillon Steel", ""]}
    register = pa.table(dict(zip(REGISTER[0], zip(*REGISTER[1:], strict=True), strict=True)))
    clients = pa.table({"firm": ["c"], "sector": ["10.71"]})
    with pytest.warns(UserWarning, match="--own-site"):
        result = fedrecon.match(pa.table(payments), clients, register, tmp_path / "out.parquet")
    assert fedrecon.read(pa.table(payments), tmp_path / "out.parquet").ids.to_pylist() == ["002", "003", "c"]
    assert result["worklist"] == str(tmp_path / "out.worklist.csv")
    assert "quillon" not in json.dumps(result).lower()
