"""Reversals, batches and repeats. A link is (payee, payer)."""

import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.firms.accounts import NO_COUNTERPARTY
from tests.ingest.messages import account, amount, balance, booking, detail, document, statement
from tests.networks import links_of

REVERSAL, RETURN = "<RvslInd>1</RvslInd>", "<RtrInf><Rsn><Cd>AC04</Cd></Rsn></RtrInf>"
UNPAID = "<BkTxCd><Domn><Fmly><SubFmlyCd>UPDD</SubFmlyCd></Fmly></Domn></BkTxCd>"
REPORT = {"root": "BkToCstmrAcctRpt", "tag": "Rpt"}


def ref(name):
    return f"<AcctSvcrRef>{name}</AcctSvcrRef>"


def write(folder, *texts):
    for number, text in enumerate(texts):
        (folder / f"{number}.xml").write_text(text)
    return folder


def test_what_comes_back_nets_off_however_the_bank_writes_it(read):
    bookings = [booking(100, "DBIT", detail("own", to)) for to in "abcd"]
    bookings += [booking(100, "CRDT", detail(by)) for by in "ef"]
    bookings += [
        booking(10, "CRDT", detail("own", "a", RETURN)),
        booking(20, "CRDT", detail("b", "own", RETURN)),  # the roles swapped
        booking(30, "CRDT", detail("c"), more=REVERSAL),  # swapped, and the own account left out
        booking(40, "CRDT", detail(None, "d", amount(40) + "<CdtDbtInd>DBIT</CdtDbtInd>" + RETURN), more=REVERSAL),
        booking(50, "DBIT", detail("e", "own"), more=UNPAID),
        booking(100, "DBIT", detail("f"), more=REVERSAL),
    ]
    reading = read(statement("own", balance("PRCD", 5), balance("CLBD", -245), *bookings))
    paid = {("a", "own"): 90, ("b", "own"): 80, ("c", "own"): 70, ("d", "own"): 60}
    assert links_of(reading.network) == paid | {("own", "e"): 50}
    books = reading.accounting
    assert (books.read, books.netted, books.balances_compared, reading.warnings) == (850, 300, 1, ())


def test_the_return_of_an_earlier_payment_is_no_payment(read):
    reading = read(statement("own", booking(9, "CRDT", detail("own", "a", RETURN)), booking(4, "CRDT", detail("b"))))
    assert (links_of(reading.network), reading.dropped) == ({("own", "b"): 4}, {"nets_below_zero": 1})


def abroad(value, currency, rate=""):
    exchange = f"<CcyXchg><SrcCcy>EUR</SrcCcy><XchgRate>{rate}</XchgRate></CcyXchg>" if rate else ""
    return f"<AmtDtls><InstdAmt>{amount(value, currency)}{exchange}</InstdAmt></AmtDtls>"


@pytest.mark.parametrize(
    ("count", "details", "expected"),
    [
        (5, [amount(10), amount(20)], {"a": 10, "b": 20, NO_COUNTERPARTY: 70}),
        (5, [""], {NO_COUNTERPARTY: 100}),
        (2, [abroad(300, "SEK"), abroad(900, "SEK")], {"a": 25, "b": 75}),
        (3, [abroad(300, "SEK", 10), abroad(40, "USD", 2)], {"a": 30, "b": 20, NO_COUNTERPARTY: 50}),
        (2, [abroad(600, "SEK", 0.1), abroad(80, "USD", 0.5)], {"a": 60, "b": 40}),
        (2, [amount(40), abroad(777, "HUF")], {"a": 40, "b": 60}),
        (2, [abroad(1, "USD"), abroad(777, "HUF")], {NO_COUNTERPARTY: 100}),
        (2, [amount(100), amount(100)], {"a": 50, "b": 50}),
    ],
    ids=["in part", "one of five", "shares", "rates", "inverse rates", "one abroad", "no rates", "the total twice"],
)
def test_a_batch_adds_up_to_what_was_booked(read, count, details, expected):
    inside = "".join(detail(payer, more=more) for payer, more in zip("ab", details, strict=False))
    network = read(statement("own", booking(100, "CRDT", f"<Btch><NbOfTxs>{count}</NbOfTxs></Btch>{inside}"))).network
    assert links_of(network) == pytest.approx({("own", payer): value for payer, value in expected.items()})


def test_a_booking_counts_once_in_its_most_detailed_form(read, tmp_path):
    morning = booking(5, "DBIT", more=ref("R1")), booking(7, "CRDT", detail("b"), status="PDNG", more=ref("R2"))
    evening = [
        booking(5, "DBIT", detail(payee="a"), more=ref("R1")),
        booking(7, "CRDT", detail("b"), more=ref("R2")),
        booking(7, "CRDT", detail("b"), more=ref("R3")),
        *[booking(1, "DBIT", detail(payee="c"), more=ref("NOTPROVIDED"))] * 2,
    ]
    next_month = booking(5, "DBIT", detail(payee="a"), "2022-04-15", more=ref("R1"))
    files = statement("own", *morning, **REPORT), statement("own", *evening), statement("own", next_month)
    reading = read(write(tmp_path, *files, statement("other", evening[1])))
    assert links_of(reading.network) == {("a", "own"): 10, ("own", "b"): 14, ("c", "own"): 2, ("other", "b"): 7}
    assert reading.dropped == {"repeated": 1, "pending": 1}


def test_a_report_and_a_statement_whose_references_differ_are_not_added_up(read, tmp_path):
    files = (statement("own", booking(5, "DBIT", more=ref(name)), **kind) for name, kind in (("A", REPORT), ("B", {})))
    with pytest.raises(InputError, match=r"camt\.052 and camt\.053 have bookings of 'own' on 2022-03-15"):
        read(write(tmp_path, *files))


def test_a_statement_without_references_that_is_sent_again(read, tmp_path):
    twice = [booking(5, "DBIT", detail(payee="a"))] * 2
    heads = "<Id>7</Id><CpyDplctInd>CODU</CpyDplctInd>", "<Id>7</Id>", "<Id>8</Id>"
    reading = read(write(tmp_path, *(statement("own", *twice, head=head) for head in heads)))
    assert (links_of(reading.network), reading.dropped) == ({("a", "own"): 20}, {"repeated": 2})


def test_version_1_and_a_balance_that_is_missed(read):
    bookings = booking(5, "DBIT", detail(payee="a")).replace("<NtryDtls>", "").replace("</NtryDtls>", "")
    balances = (balance("OPBD", 9) + balance("CLBD", 1)).replace("<CdOrPrtry>", "").replace("</CdOrPrtry>", "")
    reading = read(statement("own", balances, bookings, root="BkToCstmrStmtV01"))
    assert (links_of(reading.network), reading.accounting.balances_differing) == ({("a", "own"): 5}, 1)
    assert "closing balance is stated as 1, and the content gives 4" in reading.warnings[0]


def test_an_order_for_as_soon_as_possible_that_is_sent_twice(read, tmp_path):
    transfer = f"<CdtTrfTxInf><Amt><InstdAmt>2</InstdAmt></Amt>{account('CdtrAcct', 'b')}</CdtTrfTxInf>"
    body = "<GrpHdr><MsgId>M</MsgId><CreDtTm>2023-07-04T08:00:00Z</CreDtTm></GrpHdr><PmtInf><ReqdExctnDt>"
    body += f"<Dt>1999-01-01</Dt></ReqdExctnDt>{account('DbtrAcct', 'a')}{transfer * 2}</PmtInf>"
    reading = read(write(tmp_path, *[document("pain.001.001.09", "CstmrCdtTrfInitn", body)] * 2), period="2023-07-04")
    assert (links_of(reading.network), reading.dropped) == ({("b", "a"): 4}, {"repeated": 2})
