"""Names with text around them or damaged letters, numbers that hold an id, and national registers."""

import pytest

from tests.matching.conftest import ELSE, write
from tests.matching.test_names import found

NAMES = [
    *("Drävenloh Gerüstbau GmbH", "Drävenloh Gerüstbau GmbH & Co. KG", "Blåskär Måleri AB", "Wexmoor Dairies Ltd"),
    *("Zielnik Spółka z ograniczoną odpowiedzialnością", "Windpark Tessau IV GmbH", "Windpark Tessau VI GmbH"),
    *("HRV Kessel GmbH", "Paylo Ltd", "+++ Ltd"),
]
GERMAN = "DE89370400440532013000"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((f"DR{gap}VENLOH GER{gap}STBAU GMBH", 0) for gap in "?. \ufffd"),
        *((typed, 0) for typed in ("DrÃ¤venloh GerÃ¼stbau GmbH", "Dr&auml;venloh Ger&uuml;stbau GmbH")),
        ("Drävenloh Gerüstbau GmbH, Am Hafen 3, 12345 Tessau", 0),
        *((f"Draevenloh Geruestbau GmbH {end}", 1) for end in ("& Co", "+ Co. K", "u. Co. KG")),
        ("BLAASKAER MAALERI AB", 2),
        *(
            (typed, 3)
            for typed in (
                "Wexmoor Dairies Ltd t/a The Milk Float",
                "PAYLO *WEXMOOR DAIRIES",
                "J Doe dba Wexmoor Dairies",
            )
        ),
        ("ZIELNIK SP. Z O.O.", 4),
        ("Windpark Tessau 4 GmbH", 5),
        ("H R V Kessel G m b H", 7),
        *((typed, None) for typed in ("Ltd", "Somebody c/o Wexmoor Dairies Ltd", "Windpark Tessau 5 GmbH")),
    ],
)
def test_a_name_is_found_as_it_comes(typed, meant):
    assert found(NAMES, [typed]) == [meant]


def test_an_account_abroad_under_another_legal_form_is_a_namesake_s(bank):
    bank.pay(
        (GERMAN, "Quillon Steel Works GmbH"),
        (GERMAN[:-1] + "1", "Vantora Logistics GmbH"),
        (f"{ELSE}01", "Smith Engineering BV"),
    )
    assert bank.found() == {GERMAN[:-1] + "1": "003", f"{ELSE}01": "007"}


@pytest.mark.parametrize(
    ("country", "its_id", "number", "name", "matched"),
    [
        ("FR", "552100554", "552 100 554 00013", "", True),
        ("FR", "552100554", "FR96552100554", "", True),
        ("NO", "974760673", "NO 974 760 673 MVA", "", True),
        ("SE", "556012-5790", "SE556012579001", "", True),
        ("NL", "13585628", "DK13585628", "", False),
        ("DK", "13585628", "13585628", "Malerbetrieb Ott", False),
        ("DK", "13585628", "13585628", "Nordhavn Fisk", True),
    ],
)
def test_a_number_names_a_firm_only_within_its_country(bank, country, its_id, number, name, matched):
    write(bank.register, [("id", "name", "sector", "country"), (its_id, "Nordhavn Fisk", "10.71", country)])
    bank.pay((GERMAN, name, 5, number))
    assert bank.found() == ({GERMAN: its_id} if matched else {})


SIRENE = "siren,etatAdministratifUniteLegale,denominationUniteLegale,"
SIRENE += "activitePrincipaleUniteLegale,nomenclatureActivitePrincipaleUniteLegale"


@pytest.mark.parametrize(
    "rows",
    [
        [
            SIRENE,
            "1,C,Ostrel Bois,52.29A,NAFRev2",
            "2,A,Ostrel Bois,16.10A,NAFRev2",
            "3,A,Garnavo,50.2Z,NAFRev1",
            "4,A,[ND],10.71C,NAFRev2",
        ],
        [
            "organisasjonsnummer,navn,naeringskode1.kode,slettedato",
            "1,Ostrel Bois,52.290,2019-01-01",
            "2,Ostrel Bois,16.100,",
            "3,Garnavo,00.000,",
        ],
        ["EntityNumber,Denomination,NaceCode", "2,Houthandel Ostrel,16100", "3,Garnavo,", "2,Ostrel Bois,16100"],
    ],
)
def test_a_national_register_is_known_by_its_header(bank, rows):
    write(bank.register, [row.split(",") for row in rows])
    write(bank.clients, [("firm", "sector"), ("me", "10.71")])
    bank.pay(("X", "OSTREL BOIS", 5, "", "me"), ("Y", "GARNAVO", 5, "", "me"), ("Z", "[ND]", 5, "", "me"))
    assert bank.found("--classification", "NACE", column="sector") == {"me": "10.71", "X": "16.10", "Y": ""}
