"""Typed names against a register's, without any file."""

import csv
import gzip
from random import Random

import numpy as np
import pytest

from fedrecon.demo.raw.names import firm_names, mangled, person_name
from fedrecon.matching.choice import CONFIDENCE, Spellings
from fedrecon.matching.names import alignment
from fedrecon.matching.names.matcher import Matcher
from fedrecon.matching.names.words import looks_personal

NAMES = [
    *("Quillon Steel Works B.V.", "Müller & Söhne Bäckerei GmbH", "Vantora International Holdings Limited"),
    *("Wah Sun Handbags S.p.A.", "Orbel Fund II LP", "Orbel Fund III LP", "Unit 12 Storage Ltd"),
    *("Acmora Ltd", "Acmora PLC", "Acmora Holdings Ltd", "Brennick Roofing Ltd", "Brennick Plumbing Ltd"),
    *("ООО «Ромашка Строй»", "北京华信科技有限公司", "北京华新科技有限公司", "Παπαδόπουλος Τρόφιμα Α.Ε."),
    *(
        "شركة النور للتجارة",
        "トヨタ自動車株式会社",
        "삼성전자 주식회사",
        "J Sainsbury plc",
        "Smith Joinery Ltd",
        "Smith Ltd",
    ),
]


def found(register, typed):
    """Each typed name's position in the register, or None."""
    spellings = Spellings(Matcher(register, np.arange(len(register)), np.zeros(len(register), bool)), typed)
    return [spellings.choose({name: 1}, CONFIDENCE).firm for name in typed]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((typed, 0) for typed in ("QUILLON STEEL WOR", "Quillon Stl. Wks BV", "QuillonSteel", "Quilon Steel Works")),
        *((typed, 1) for typed in ("MUELLER UND SOEHNE BAECKEREI", "Bäckerei Müller Söhne")),
        ("VANTORA INTL HLDGS", 2),
        ("WAHSUN HANDBAGS SPA", 3),
        ("ORBEL FUND II", 4),
        ("ACMORA LIMITED", 7),
        ("Acmora plc", 8),
        ("ACMORA HLDGS", 9),
        *((typed, 12) for typed in ("РОМАШКА СТРОЙ", "OOO Romashka Stroy")),
        ("北京华信科技", 13),
        ("北京华新科技股份有限公司", 14),
        ("ΠΑΠΑΔΟΠΟΥΛΟΣ ΤΡΟΦΙΜΑ", 15),
        ("النور للتجارة شركة", 16),
        ("トヨタ自動車", 17),
        ("삼성전자", 18),
        ("J. SAINSBURY", 19),
        *((typed, None) for typed in ("ACMORA", "BRENNICK", "Brennick Scaffolding Ltd", "UNIT 13 STORAGE LTD")),
        *(
            (typed, None)
            for typed in ("SMITH J", "J Smith", "Mr Smith", "北京华鑫科技有限公司", "", "-", "LTD", "x" * 9999)
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_name_finds_its_firm_or_none(typed, meant):
    assert found(NAMES, [typed]) == [meant]


@pytest.mark.parametrize(
    "name", ["J. Smith", "SMITH J", "S.A. de Vries", "Mrs Okafor", "Anna & Tom Berg", "Berg, Anna"]
)
def test_a_person_is_told_by_the_shape_of_the_name(name):
    assert looks_personal(name)
    assert not looks_personal("Anna Berg B.V.")
    assert not looks_personal("J Smith Plumbing")


def test_a_word_that_persons_bear_finds_only_a_firm_of_just_that_name():
    persons = ["J. Quillon", "Anna Quillon", "Mr Quillon", "J. Smith", "Anna Smith", "Mr Smith"]
    assert found(NAMES, ["QUILLON", "SMITH"]) == [0, 21]
    assert found(NAMES, ["QUILLON", "SMITH", *persons])[:2] == [None, 21]


@pytest.mark.parametrize("namesakes", [2, 40, 3000])
def test_namesakes_are_never_settled_by_chance(namesakes):
    others = firm_names(500, Random(1))
    assert found([*others, *["Meridel Foods Ltd"] * namesakes], ["Meridel Foods Ltd", "MERIDEL FOO"]) == [None, None]


def test_every_spelling_of_an_account_counts():
    names = ["BRENNICK", "BRENNICK ROOF", "Brennick Plumbing", "invoice 7", "SMITH", "J Smith"]
    spellings = Spellings(Matcher(NAMES, np.arange(len(NAMES)), np.zeros(len(NAMES), bool)), names)

    def firm(seen):
        return spellings.choose(seen, CONFIDENCE).firm

    assert firm({"BRENNICK": 50, "invoice 7": 5, "BRENNICK ROOF": 1}) == 10
    assert firm({"BRENNICK ROOF": 3, "Brennick Plumbing": 2}) is None
    assert firm({"BRENNICK ROOF": 500, "Brennick Plumbing": 1}) == 10
    assert (firm({"SMITH": 1}), firm({"SMITH": 1, "J Smith": 1})) == (21, None)


def test_generated_firms_are_found_and_private_persons_are_not():
    rng = Random(7)
    register = firm_names(20_000, rng)
    firms = found(register, [mangled(name, rng) for name in register[:3000]] + [person_name(rng) for _ in range(4000)])
    assert sum(firm == at for at, firm in enumerate(firms[:3000])) > 0.9 * 3000
    assert sum(firm is not None for firm in firms[3000:]) < 0.005 * 4000


def test_names_as_exchanges_cut_them(shared):
    def rows(name):
        with gzip.open(shared / "data" / "names" / name, "rt", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    register, typed = rows("register.csv.gz"), rows("typed.csv.gz")[1::2]
    firms = found([row["name"] for row in register], [row["name"] for row in typed])
    matches = [register[firm]["id"] == row["id"] for firm, row in zip(firms, typed, strict=True) if firm is not None]
    assert sum(matches) >= 0.985 * len(matches)
    assert sum(matches) >= 0.9 * sum(bool(row["id"]) for row in typed)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("ORLIVAN HOTELS LIM", 0),
        ("ORLIVAN MARINE SE", 2),
        ("Tessmor Foods, Accounts Payable", 3),
        ("TESSMOR FOODS EUR", 3),
        ("GARNON A", None),
        ("O. Brevik", None),
    ],
)
def test_a_last_word_may_be_cut_or_added_and_an_initial_is_no_lost_letter(typed, meant):
    register = [
        "Orlivan Hotels Ltd",
        "Orlivan Hotels GmbH",
        "Orlivan Marine Services Europe Group Ltd",
        "Tessmor Foods Ltd",
    ]
    assert found([*register, "Garnona Ltd", "O Brevik Roofing Ltd"], [typed]) == [meant]


def test_in_a_national_register_a_name_needs_its_legal_form_to_win_over_longer_ones(monkeypatch):
    register = [
        "Dovrel Ltd",
        "Dovrel Roofing Ltd",
        "Dovrel Holdings Ltd",
        "Kestwin Foods GmbH",
        "Kestwin Foods Co., Ltd.",
    ]
    register += ["Marolle", "Marolle Bois", "Marolle Transports"]
    typed = ["DOVREL", "DOVREL LIMITED", "KESTWIN FOODS CO", "MAROLLE", "MAROLLE SARL"]
    assert found(register, typed) == [0, 0, None, 5, 5]
    national = alignment.prior_for(5_000_000)
    assert national == alignment.prior_for(30_000_000) != alignment.prior_for(500_000)
    monkeypatch.setattr(alignment, "prior_for", lambda names: national)
    assert found(register, typed) == [None, 0, 4, 5, 5]


def test_namesakes_that_are_not_shown_still_share_the_confidence():
    spellings = Spellings(Matcher(["Meridel Foods Ltd"] * 10, np.arange(10), np.zeros(10, bool)), ["Meridel Foods"])
    assert spellings.choose({"Meridel Foods": 1}, CONFIDENCE).candidates[0][1] == pytest.approx(0.1, abs=0.001)
