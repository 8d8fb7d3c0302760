"""One network, written in random combinations of the forms that banks use, is always the same network."""

import csv
import gzip
import io
import json
import random
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fedrecon.errors import InputError
from tests.ingest import messages
from tests.networks import links_of

OWNERS = {f"NL10BANK00000000{n:02}": name for n, name in enumerate(["café", "café", "=farm", "oil; gas", "007"])}
SECTORS = {"café": "10.71", "=farm": "01.11", "oil; gas": "06.20", "007": "62.01"}
OUTSIDER = "DE10000000000000000009"
HEADERS = {
    "payer": ["payer", "Buyer ", "Betaler", "Auftraggeber", "PAYEUR"],
    "payee": ["payee", "Supplier", "Begunstigde", "Empfänger", "Bénéficiaire"],
    "account": ["account", "Rekening", "Auftragskonto", "Compte"],
    "counterparty": ["counterparty", "Tegenrekening", "Gegenkonto", "Contrepartie"],
    "amount": ["amount", "Bedrag (EUR)", "Betrag", "Montant"],
    "date": ["date", "Datum", "Buchungstag", "Date opération"],
    "debit_credit": ["Debit/credit", "Af Bij", "Soll/Haben", "Sens"],
    "firm": ["firm", "Bedrijf", "Firma", "Entreprise"],
    "sector": ["sector", "NACE", "Branche", "Secteur"],
}
DATES = ["%Y-%m-%d", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%Y-%m-%dT23:59:00+02:00"]
FIRST, LAST = date(2022, 1, 1), date(2022, 6, 30)


def draw_payments(rng):
    """Some networks have only whole amounts or early days, so that ambiguous files do occur."""
    unit, days = rng.choice([1, 1, 100]), rng.choice([12, 28, 28])
    payments = []
    for _ in range(12):
        payer, payee = rng.sample([*OWNERS, OUTSIDER], 2)
        cents = rng.randrange(1, rng.choice([5000, 900_000_00]) // unit) * unit
        payments.append((payer, payee, Decimal(cents) / 100, date(2022, rng.randint(1, 12), rng.randint(1, days))))
    payments.append((*list(OWNERS)[2:4], Decimal(2000), date(2022, 2, 3)))
    return payments, unit == 100


def amount_speller(rng, whole):
    decimal = rng.choice(".,")
    thousands = rng.choice(["", " ", "\u00a0", "'", *(".,".replace(decimal, "") * 3)])
    sign, minus = rng.choice(["{}", "{}", "€ {}", "{} EUR", "€{}"]), rng.choice(["-{}", "({})", "{}-"])

    def spell(amount):
        digits = f"{abs(amount):,.{0 if whole else 2}f}".translate({ord(","): thousands, ord("."): decimal})
        return (minus if amount < 0 else "{}").format(sign.format(digits))

    return spell, {".": "point", ",": "comma"}[decimal], whole and thousands in (".", ",")


def table_of(rng, payments, form):
    rows = []
    for payer, payee, amount, day in payments:
        if form == "payments":
            rows += [
                {"payer": payer, "payee": payee, "amount": part, "date": day} for part in (amount + 5, Decimal(-5))
            ]
            continue
        for own, other, sign in ((payer, payee, -1), (payee, payer, 1)):
            if own in OWNERS:
                row = {"account": own, "counterparty": other, "amount": amount * sign, "date": day}
                rows.append(row if form == "signed" else row | {"amount": amount, "debit_credit": "DC"[sign > 0]})
    rng.shuffle(rows)
    return rows


def write(rng, path, rows, kind, spell):
    roles = rng.sample(list(rows[0]), len(rows[0]))
    header = [rng.choice(HEADERS[role]) for role in roles]
    typed = [[float(cell) if isinstance(cell, Decimal) else cell for cell in map(row.get, roles)] for row in rows]
    texts = [[spell(row[role]) for role in roles] for row in rows]
    title = rng.choice([[], [["Export – 2022, all"], []]])
    if kind == "parquet":
        pq.write_table(pa.table(dict(zip(header, zip(*typed, strict=True), strict=True))), path)
    elif kind == "xlsx":
        book = openpyxl.Workbook()
        for row in [*title, header, *typed]:
            book.active.append(row)
        for row in book.active.iter_rows():
            for cell in row:
                cell.data_type = "s" if cell.data_type == "f" else cell.data_type
        book.save(path)
    elif kind == "jsonl":
        path.write_text("".join(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in texts))
    else:
        separator, text, extra = rng.choice(",;\t|"), io.StringIO(), rng.choice([[], [""]])
        ending = rng.choice(["\n", "\r\n", "\r"])
        text.write(rng.choice(["", f"sep={separator}{ending}"]))
        body = [[*row, rng.choice(["", "two\nlines", 'a "b"']), *extra] for row in texts]
        body.insert(rng.randrange(len(body)), rng.choice([[], [""] * (len(header) + 1), [" "]]))
        quoting = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]) if ending != "\r" else csv.QUOTE_ALL
        writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
        writer.writerows([*title, [*header, "memo", *extra], *body])
        data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
        path.write_bytes(rng.choice([bytes, gzip.compress])(data))


def check(read, tmp_path, seed):
    rng = random.Random(seed)
    payments, whole = draw_payments(rng)
    form, kind = (
        rng.choice(["payments", "signed", "marked"]),
        rng.choice([*["csv"] * 4, "xlsx", "jsonl", "parquet", "xml"]),
    )
    amount, decimal, marks_unclear = amount_speller(rng, whole)
    date_format, printed = rng.choice(DATES), rng.random() < 0.5

    def iban(text):
        return " ".join(text[at : at + 4] for at in range(0, len(text), 4)).lower() if printed else text

    def spell(cell):
        if isinstance(cell, date):
            return cell.strftime(date_format)
        return amount(cell) if isinstance(cell, Decimal) else iban(cell) if cell in (*OWNERS, OUTSIDER) else cell

    (folder := tmp_path / f"payments{seed}").mkdir()
    files = rng.choice([1, 1, 3])
    for part in range(files):
        if kind == "xml":
            some = payments[part::files]
            message = messages.pacs008(some) if form == "payments" else messages.statements(some, OWNERS)
            (folder / f"{part}.xml").write_text(message)
        else:
            write(
                rng, folder / f"{part}.{kind}", table_of(random.Random(seed), payments, form)[part::files], kind, spell
            )
    code = rng.choice([str, lambda code: code.replace(".", ""), lambda code: f"A {code}"])
    listing = [{"account": account, "firm": firm, "sector": code(SECTORS[firm])} for account, firm in OWNERS.items()]
    firms_kind = rng.choice(["csv", "xlsx", "jsonl", "parquet"])
    write(rng, firms := tmp_path / f"firms{seed}.{firms_kind}", listing, firms_kind, spell)

    # Each refusal must name an ambiguity that the writer knows the file to have, and the option must settle it.
    settling = {}
    if marks_unclear and kind in ("csv", "jsonl"):
        settling["decimal"] = decimal
    if "/" in date_format and all(day.day <= 12 for *_, day in payments) and kind in ("csv", "jsonl"):
        settling["date_order"] = "dmy" if date_format.startswith("%d") else "mdy"
    options = {"period": f"{FIRST}..{LAST}", "classification": "NACE"}
    while True:
        try:
            network = read(folder, firms, **options).network
            break
        except InputError as error:
            named = [name for name in settling if f"--{name.replace('_', '-')}" in error.remedy]
            assert named and "ambiguous" in error.cause, f"seed {seed}: {error}"
            options[named[0]] = settling.pop(named[0])
    expected = Counter()
    for payer, payee, value, day in payments:
        link = OWNERS.get(payee, payee), OWNERS.get(payer, payer)
        if FIRST <= day < LAST + timedelta(1) and link[0] != link[1]:
            expected[link] += float(value)
    assert links_of(network) == pytest.approx(dict(expected), rel=1e-12), f"seed {seed}"
    assert network.sectors == tuple(sorted(SECTORS.values()))


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.thorough
def test_any_form_gives_the_same_links(read, tmp_path, seed):
    check(read, tmp_path, seed)


@pytest.mark.thorough
@pytest.mark.parametrize("start", range(30, 330, 50))
def test_many_more_forms(read, tmp_path, start):
    for seed in range(start, start + 50):
        check(read, tmp_path, seed)
