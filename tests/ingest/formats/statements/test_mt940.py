import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.firms.accounts import NO_COUNTERPARTY
from fedrecon.ingest.formats.statements.narrative import read_narrative
from tests.ingest.messages import mt940
from tests.networks import links_of

OWN, OTHER = "NL91ABNA0417164300", "DE89370400440532013000"
ONE = mt940(OWN, [("220315D", 5, "NTRFNONREF", f"/IBAN/{OTHER}/")])


@pytest.mark.parametrize(
    ("text", "supplement", "account", "name"),
    [
        (f"166?00GUTSCHR?20SVWZ+an {OWN}?31{OTHER}?32Mühle ?33GmbH", "", OTHER, "Mühle GmbH"),
        ("051?00UEBERWEISUNG?3037040044?310532013000?32HOF", "", "37040044/0532013000", "HOF"),
        (f"020~00TRF~3010600076~31000777~32HUTA~38{OTHER}", "", OTHER, "HUTA"),
        (f"/EREF/7//CNTP/{OTHER}/COBADEFF/Hof///REMI/USTD//IBAN/x/", "", OTHER, "Hof"),
        ("/EREF/7/BENM//NAME/HOF KG/REMI/factuur 3/ISDT/2022-03-15", OTHER, OTHER, "HOF KG"),
        (f"SEPA OVERBOEKING    IBAN: {OTHER}BIC: COBADEFF    NAAM: HOF KG    OMSCHRIJVING: 3", "", OTHER, "HOF KG"),
        (f"VIREMENT DE {OWN} VERS DE89 3704 0044 0532 0130 00 FACTURE 3", "", OTHER, ""),
        ("BEA NR:XX12 15.03.22/12.54 TANKSTATION,PAS999 REF DE00370400440532013000", "", "", ""),
        ("805?00ENTGELT?20Kontofuehrung?3000000000?310000000000", "", "", ""),
    ],
)
def test_the_other_party_in_each_country_s_spelling(text, supplement, account, name):
    party, _, returned = read_narrative([text[:40], text[40:]], supplement, OWN)
    assert (party.account, party.name, returned) == (account, name, False)


def test_marks_returns_and_the_booking_day_at_new_year(read):
    bookings = [
        ("2301021230CR", 100, "NTRFNONREF", "166?00GUTSCHRIFT?31a"),
        ("221230RCR", 10, "NMSCNONREF", "?00STORNO?31a"),
        ("221230DR", 20, "N009NONREF", "109?00RUECKLASTSCHRIFT?31a"),
        ("221230D", 50, "NTRFEREF//1", "/CNTP/b//Bé///"),
        ("221230C", 5, "NTRFEREF//2", "/RTRN/AC04//CNTP/b//Bé///"),
        ("220230D", 1, "NCHGNONREF", ""),
        ("2212310102D", 900, "NTRFNONREF", "/CNTP/b///"),
    ]
    body = mt940(f"ABNANL2A/{OWN} EUR", bookings, opening=-3).removesuffix("\r\n")
    text = f"{{1:F01ABNANL2AXXXX0000000000}}{{2:O940ABNANL2AXXXXN}}{{4:{body}}}{{5:}}\r\n"
    reading = read((text + "ABNANL2A\r\n940\r\n" + mt940("b", [])).encode("cp1252"), period="2022")
    assert links_of(reading.network) == {(OWN, "a"): 70, ("b", OWN): 45, (NO_COUNTERPARTY, OWN): 1}
    assert (reading.dropped, reading.accounting.balances_compared) == ({"outside_period": 1}, 2)
    assert reading.accounting.balances_differing == 0


@pytest.mark.parametrize("listed", [OTHER, "37040044/532013000", "532013000"])
def test_a_national_number_is_the_account_that_the_firms_table_lists(read, listed):
    text = mt940("37040044/0532013000", [("220315D", 5, "NTRF", "020?3010020030?31000777")])
    network = read(text, f"account,firm,sector\n{listed},mill,1\n10020030/777,farm,2\n").network
    assert links_of(network) == {("farm", "mill"): 5}


def test_daily_and_weekly_statements_overlap(read, tmp_path):
    monday = [("220314D", 5, "NTRFNONREF", "/IBAN/a/")] * 2
    tuesday = [("220315C", 7, "NTRFNONREF//B1", "/IBAN/b/"), ("220315C", 7, "NTRFNONREF//B2", "/IBAN/b/")]
    (tmp_path / "days.sta").write_text(mt940(OWN, monday) + mt940(OWN, tuesday, opening=-10))
    (tmp_path / "week.sta").write_text(mt940(OWN, monday + tuesday[::-1], name="WEEK"))
    reading = read(tmp_path)
    assert (links_of(reading.network), reading.dropped) == ({("a", OWN): 10, (OWN, "b"): 14}, {"repeated": 4})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ONE[: ONE.index(":62F:")], "line 4: the statement is cut off"),
        (ONE[: ONE.index(":62F:")] + ONE, "line 4: the statement is cut off"),
        (ONE.replace("D5,00", "D1.005,00"), "line 5: the booking"),
        (ONE.replace("220315", "221315"), "line 5: the booking"),
        (ONE.replace(OWN, ""), "no account"),
        (":20:X\n:23B:CRED\n:32A:220315USD1,\n", "MT103.*pacs.008"),
        ("{1:F01X}{2:O1031200X}{3:{108:A}}{4:\r\n:20:X\r\n-}", "MT103"),
        (":20:X\n:25:1\n:34F:EUR0,\n:61:220315D1,NTRF\n", "MT942.*MT940"),
        ("101 0210000211234567890230102    B094101".ljust(94) + "5200".ljust(94), "NACHA.*CSV"),
        ("01,BANK,US,230102,0800,7,80,,2/\r\n02,US,BANK,1,230101,,,2/\r\n03,1,USD/\r\n", "BAI2.*camt.053"),
        ("OFXHEADER:100\nDATA:OFXSGML\n", "OFX"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_refused_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_table_may_quote_a_message(read):
    assert read(f'payer,payee,amount,memo\na,b,1,"sent\n{ONE}"\n').total == 1


@pytest.mark.parametrize(
    ("lines", "supplement", "account", "name"),
    [
        (["/BENM/250012345678901", "/LOZAR DOO", "/smetka 4"], "", "250012345678901", "LOZAR DOO"),
        (["12.34.56.789 DE HOEVE", "nota 3"], "", "12.34.56.789", "DE HOEVE"),
        (["0123456789", "DE HOEVE", "nota 3"], "", "0123456789", "DE HOEVE"),
        ([f"{OTHER} hof kg", " " * 65, "nota 3"], "hof kg", OTHER, "hof kg"),
        (["/ORDP//NAME/De Hoeve/REMI/4"], "0123456789", "0123456789", "De Hoeve"),
        (["15.03.2022 KOSTEN"], "", "", ""),
    ],
)
def test_a_domestic_number_and_the_name_after_it(lines, supplement, account, name):
    party = read_narrative(lines, supplement, OWN)[0]
    assert (party.account, party.name) == (account, name)


@pytest.mark.parametrize(
    ("old", "new"),
    [("\r\n", "@@"), ("NTRFNONREF", "//4711"), ("NTRFNONREF", "\r\nNTRFNONREF"), (":61:220315", ":61:220315\r\n")],
)
def test_at_signs_for_line_ends_and_bookings_that_wrap_or_lack_a_type(read, old, new):
    assert old in ONE and links_of(read(ONE.replace(old, new).encode()).network) == {(OTHER, OWN): 5}
