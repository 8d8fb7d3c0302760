"""One random network, written in every format with that format's traps, gives the same links."""

import csv
import gzip
import json
import random
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fedrecon.ingest.firms.accounts import NO_COUNTERPARTY
from tests.ingest import messages as iso
from tests.ingest.formats.test_storage import commit
from tests.networks import links_of

CLIENTS, OUTSIDERS = ["41000011", "41000022", "41000033"], ["77000044", "77000055"]
DAY = "2022-01-01"


class Economy:
    """Payments that stand, as (payer, payee, amount); some that came back; and a fee that the first client paid."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)

        def draw():
            own = rng.choice(CLIENTS)
            ends = [own, rng.choice([other for other in CLIENTS + OUTSIDERS if other != own])]
            return *rng.sample(ends, 2), Decimal(rng.randrange(100, 500_000)) / 100

        self.paid = [draw() for _ in range(12)]
        self.paid += self.paid[:1] + [(own, OUTSIDERS[0], Decimal("7.25")) for own in CLIENTS]
        self.undone, self.failed, self.fee = [draw() for _ in range(3)], draw(), Decimal("3.50")
        self.links = Counter({(NO_COUNTERPARTY, CLIENTS[0]): float(self.fee)})
        for payer, payee, value in self.paid:
            self.links[payee, payer] += float(value)

    def books(self, own):
        """An account's bookings, as (the other account, the change of its balance, whether it undoes a payment)."""
        rows = [(*row, False) for row in self.paid + self.undone] + [(a, b, -x, True) for a, b, x in self.undone]
        found = [(b, -x, back) if a == own else (a, x, back) for a, b, x, back in rows if own in (a, b)]
        return found + [("", -self.fee, False)] * (own == CLIENTS[0])

    def payments(self):
        """With refunds, a rejected payment, and a placeholder."""
        nobody, why = self.rng.choice(["-", "N/A", "NOTPROVIDED"]), self.rng.choice(["Rejected: AC04", "abgelehnt"])
        rows = self.paid + self.undone + [(a, b, -x) for a, b, x in self.undone] + [(CLIENTS[0], nobody, self.fee)]
        return [["payer", "payee", "amount", "Outcome"], *([*row, "Paid"] for row in rows), [*self.failed, why]]

    def bookings(self):
        """With balances, a footer, placeholders, and a value date that is called Wert."""
        first, last = self.rng.choice([("Anfangssaldo", "Endsaldo"), ("Beginsaldo", "Solde final au 01/01/2022")])
        rows = [["Konto", "Gegenkonto", "Soll", "Haben", "Text", "Wert"]]
        for own in CLIENTS:
            books = self.books(own)
            rows.append([own, "", "", Decimal(10**6), first, ""])
            for other, change, back in books:
                value = -abs(change) if back else abs(change)
                sides = [value, ""] if (change < 0) != back else ["", value]
                rows.append([own, other or self.rng.choice(["", "-", "0000000000"]), *sides, "Saldo Nr 7", "20220101"])
            rows.append([own, "", "", 10**6 + sum(row[1] for row in books), last, ""])
        return [*rows, ["Anzahl Buchungen: 9", *[""] * 5]]

    def exports(self):
        """Each client's own export, with what went out negative."""
        rows = [["Zahler", "Empfänger", "Betrag", "Umsatztyp"], [CLIENTS[0], "k.A.", -self.fee, "Ausgang"]]
        rows += [[a, b, -x, "Ausgang"] for a, b, x in self.paid if a in CLIENTS]
        return rows + [[a, b, x, "Eingang"] for a, b, x in self.paid if b in CLIENTS]

    def table(self):
        rows = self.rng.choice([self.payments, self.bookings, self.exports])()
        order = self.rng.sample(range(len(rows[0])), len(rows[0]))
        return [[row[at] for at in order] for row in rows]


def write_csv(economy, folder):
    rng = economy.rng
    guard, mark = rng.choice(["{}", "'{}", "{}.0", '="{}"']), rng.choice(".,")

    def spell(cell):
        if isinstance(cell, Decimal):
            return (guard if "=" in guard else "{}").format(f"{cell:.2f}".replace(".", mark))
        return guard.format(cell) if cell in CLIENTS + OUTSIDERS else cell

    with rng.choice([open, gzip.open])(folder / "p.csv", "wt", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=rng.choice(",;\t")).writerows(map(spell, row) for row in economy.table())


def write_xlsx(economy, folder):
    book = openpyxl.Workbook()
    for row in [["Export"], [], *economy.table(), [], ["These figures are not audited"]]:
        book.active.append([int(cell) if cell in CLIENTS else cell for cell in row])
    book.save(folder / "p.xlsx")


def write_json_lines(economy, folder):
    header, *rows = economy.table()
    lines = (json.dumps(dict(zip(header, row, strict=True)), default=float) for row in rows)
    (folder / "p.jsonl").write_text("\n".join(lines))


def typed(economy, rows, zone):
    """The first minute of the period in a zone, ids as bytes or decimals, and decimal amounts."""
    kind = economy.rng.choice([pa.binary(), pa.decimal128(38, 10)])
    payer, payee, value, status = zip(*rows, strict=True)
    hour = {"Asia/Tokyo": (2021, 12, 31, 15), "America/New_York": (2022, 1, 1, 5)}[zone]
    when = pa.array([datetime(*hour, tzinfo=UTC)] * len(rows), pa.timestamp("us", zone))
    return pa.table(
        {"date": when, "payee": payee, "payer": pa.array(payer).cast(kind), "amount": value, "state": status}
    )


def write_parquet(economy, folder):
    for start, zone in enumerate(["America/New_York", "Asia/Tokyo"], 1):
        pq.write_table(typed(economy, economy.payments()[start::2], zone), folder / f"{start}.parquet")


def write_delta(economy, folder):
    write_parquet(economy, folder)
    pq.write_table(typed(economy, economy.payments()[1:4], "Asia/Tokyo"), folder / "0.parquet")
    commit(folder, 0, {"add": {"path": "0.parquet"}}, {"add": {"path": "1.parquet"}})
    commit(folder, 1, {"remove": {"path": "0.parquet"}}, {"add": {"path": "2.parquet"}})


def write_camt(economy, folder):
    rng = economy.rng
    root, tag = rng.choice(
        [("BkToCstmrStmt", "Stmt"), ("BkToCstmrAcctRptV01", "Rpt"), ("BkToCstmrDbtCdtNtfctn", "Ntfctn")]
    )
    for own in CLIENTS:
        bookings, books = [], economy.books(own)
        for number, (other, change, back) in enumerate(books):
            other, price = (
                other or rng.choice(["", "NOTPROVIDED"]),
                rng.choice(["", iso.amount(abs(change) * 150, "JPY")]),
            )
            parties = [rng.choice([own, ""]), other][:: 1 if (change < 0) != back else -1]
            flag = rng.choice(["<RvslInd>true</RvslInd>", ""]) if back else ""
            inside = iso.detail(*parties, price + "<RtrInf><AddtlInf>x</AddtlInf></RtrInf>" * (back and not flag))
            more = f"{flag}<AcctSvcrRef>R{number}</AcctSvcrRef>"
            bookings.append(iso.booking(abs(change), "DBIT" if change < 0 else "CRDT", inside, DAY, more=more))
        cut = rng.randrange(len(bookings))
        pending = iso.booking(5, "DBIT", iso.detail(own, OUTSIDERS[1]), DAY, "PDNG")
        for name, some in (("early", [*bookings[: cut + 2], pending]), ("late", bookings[cut:])):
            (folder / f"{own}-{name}.xml").write_text(iso.statement(own, *some, root=root, tag=tag))


def write_mt940(economy, folder):
    rng = economy.rng
    for own in CLIENTS:
        shape = rng.choice(["116?00SEPA?20{1}?31{0}?32Name", "/EREF/{1}//CNTP/{0}/BANKNL2A/Name///"])
        bookings = [
            (
                f"2112310101{'R' * back}{'DC'[(change > 0) != back]}",
                abs(change),
                "NTRFNONREF",
                shape.format(other, "x" * rng.randrange(60)),
            )
            for other, change, back in economy.books(own)
        ]
        for name, some in (("all", bookings), ("first", bookings[: rng.randrange(len(bookings))])):
            (folder / f"{own}-{name}.sta").write_text(iso.mt940(own, some, name=name), newline="")


def write_pacs008(economy, folder):
    rows = [(*row, DAY) for row in [*economy.paid, (CLIENTS[0], "NOTPROVIDED", economy.fee)]]
    text = iso.pacs008(rows).replace("<CdtTrfTxInf>", "<GrpHdr><MsgId>M</MsgId></GrpHdr><CdtTrfTxInf>", 1)
    for name in ("sent", "sent again"):
        (folder / name).write_text(text)


def write_pain001(economy, folder):
    body = f"<GrpHdr><CreDtTm>{DAY}T09:00:00</CreDtTm></GrpHdr>" + "".join(
        f"<PmtInf><ReqdExctnDt>{economy.rng.choice([DAY, '1999-01-01'])}</ReqdExctnDt>{iso.account('DbtrAcct', payer)}"
        f"<CdtTrfTxInf><Amt><InstdAmt>{value}</InstdAmt></Amt>{iso.account('CdtrAcct', payee)}</CdtTrfTxInf></PmtInf>"
        for payer, payee, value in [*economy.paid, (CLIENTS[0], "", economy.fee)]
    )
    (folder / "p.xml").write_text(iso.document("pain.001.001.03", "CstmrCdtTrfInitn", body))


WRITERS = {name.removeprefix("write_"): write for name, write in list(globals().items()) if name.startswith("write_")}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(1, 7))])
@pytest.mark.parametrize("kind", WRITERS)
def test_the_same_links_come_back(read, tmp_path, kind, seed):
    (folder := tmp_path / "payments").mkdir()
    WRITERS[kind](economy := Economy(seed), folder)
    reading = read(folder, "firm,sector\n" + "".join(f"{own},10\n" for own in CLIENTS), period="2022")
    assert links_of(reading.network) == pytest.approx(dict(economy.links), rel=1e-9)
    assert reading.accounting.balances_differing == 0
