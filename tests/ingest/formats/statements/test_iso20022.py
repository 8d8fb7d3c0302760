import re

import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.firms.accounts import NO_COUNTERPARTY
from tests.ingest.messages import account, amount, booking, detail, document, pacs008, statements
from tests.networks import links_of

PAYMENT = [("a", "b", "1.080", "2022-03-15")]


@pytest.mark.parametrize(
    ("root", "tag"), [("BkToCstmrStmt", "Stmt"), ("BkToCstmrAcctRpt", "Rpt"), ("BkToCstmrDbtCdtNtfctn", "Ntfctn")]
)
def test_batches_fees_reversals_and_pending_bookings(read, root, tag):
    old, new = f"<AmtDtls><TxAmt>{amount(60)}</TxAmt></AmtDtls>", amount(40)
    bookings = [
        booking(101, "DBIT", detail(payee="b", more=old) + detail(payee="c", more=new)),
        booking(7, "DBIT"),
        booking(9, "CRDT", detail("d", more=amount(10, "USD"))),
        booking(40, "CRDT", detail("own", "c")),
        booking(30, "DBIT", detail(payee="e", more=amount(10)) + detail(payee="f")),
        booking(500, "CRDT", detail("d"), status="<Cd>PDNG</Cd>"),
    ]
    reading = read(document("camt.053.001.08", root, f"<{tag}>{account('Acct', 'own')}{''.join(bookings)}</{tag}>"))
    paid = {"b": 60, "c": 40, NO_COUNTERPARTY: 7 + 1, "e": 10, "f": 20}
    assert links_of(reading.network) == {("own", "d"): 9, ("own", "c"): 40} | {(to, "own"): x for to, x in paid.items()}
    assert (reading.rows, reading.dropped) == (9, {"pending": 1})
    assert reading.network.ids[reading.network.listed :].to_pylist() == [NO_COUNTERPARTY]


def test_a_transfer_in_an_envelope_with_prefixes_in_utf16(read):
    message = re.sub(r"<(/?)(?=\w)", r"<\1p:", pacs008(PAYMENT).partition("\n")[2]).replace("xmlns", "xmlns:p")
    assert links_of(read(f"<Envelope><AppHdr/>{message}</Envelope>".encode("utf-16")).network) == {("b", "a"): 1.08}


def test_pain001_names_the_debtor_once_and_a_wrong_control_sum_only_warns(read):
    transfers = "".join(
        f'<CdtTrfTxInf><Amt><InstdAmt Ccy="EUR">2</InstdAmt></Amt>{account("CdtrAcct", to)}</CdtTrfTxInf>'
        for to in "bc"
    )
    body = "<GrpHdr><CtrlSum>5</CtrlSum></GrpHdr>" + "".join(
        f"<PmtInf><ReqdExctnDt><Dt>{day}</Dt></ReqdExctnDt>{account('DbtrAcct', payer)}{transfers}</PmtInf>"
        for payer, day in (("a", "2022-03-15"), ("z", "2023-03-15"))
    )
    reading = read(document("pain.001.001.09", "CstmrCdtTrfInitn", body), period="2022-03-15")
    assert (links_of(reading.network), reading.dropped) == ({("b", "a"): 2, ("c", "a"): 2}, {"outside_period": 2})
    assert "control sum is stated as 5, and the content gives 8" in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<?xml version="1.0"?><!DOCTYPE d [<!ENTITY a "b">]><d>&a;</d>', "line 1: .*DOCTYPE"),
        ("<a>" * 100_000, "deeper than the limit"),
        ("<a><b>" + "x" * (2 << 20), "longer than the limit"),
        ('<a b="' + "x" * (2 << 20), "longer than the limit"),
        (pacs008(PAYMENT)[:-30], "line 4: .*cut off"),
        (pacs008([("a", "b", "1,08", "")]), "line 3: the amount '1,08'"),
        (document("pain.008.001.02", "CstmrDrctDbtInitn", "<PmtInf/>"), "no camt.052"),
    ],
    ids=["entity", "depth", "text", "attribute", "cut off", "comma", "other message"],
)
def test_bad_xml(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_statement_and_the_order_behind_it_are_not_added_up(read, tmp_path):
    (tmp_path / "1.xml").write_text(pacs008(PAYMENT))
    (tmp_path / "2.xml").write_text(statements(PAYMENT, ["a"]))
    with pytest.raises(InputError, match=r"camt\.053.*pacs\.008"):
        read(tmp_path)
