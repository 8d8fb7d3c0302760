"""ISO 20022 messages, of any version: statements as a table of bookings, and credit transfers as payments."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import chain

from fedrecon.errors import InputError
from fedrecon.ingest.database import Database
from fedrecon.ingest.formats.part import Part, cell_text
from fedrecon.ingest.formats.statements import camt
from fedrecon.ingest.formats.statements import iso_fields as iso
from fedrecon.ingest.formats.statements.bookings import (
    BOOKING_COLUMNS,
    IDENTITY,
    Reader,
    Rows,
    digest,
    numbers,
    reference,
)
from fedrecon.ingest.formats.statements.xml_records import XmlRecord, xml_records
from fedrecon.ingest.formats.text import TextFile

_MESSAGES = {
    "BkToCstmrAcctRpt": "camt.052",
    "BkToCstmrStmt": "camt.053",
    "BkToCstmrDbtCdtNtfctn": "camt.054",
    "BkToCstmrAcctRptV01": "camt.052",
    "BkToCstmrStmtV01": "camt.053",
    "BkToCstmrDbtCdtNtfctnV01": "camt.054",
    "FIToFICstmrCdtTrf": "pacs.008",
    "CstmrCdtTrfInitn": "pain.001",
    "pain.001.001.02": "pain.001",
    "pacs.008.001.01": "pacs.008",
}
_RECORDS = {*_MESSAGES, *camt.RECORDS, "PmtInf", "CdtTrfTxInf"}
_TRANSFERS = (
    *(f"{role}{suffix}" for role in ("payer", "payee") for suffix in ("", "_bank", "_name", "_id")),
    *("amount", "currency", "date", "purpose", *IDENTITY),
)
_AS_SOON_AS_POSSIBLE = "1999-01-01"


def open_iso20022(database: Database, file: TextFile) -> Part:
    records = _of_one_kind(file, xml_records(file, _RECORDS))
    if (first := next(records, None)) is None:
        raise InputError(
            "the XML is no camt.052, camt.053, camt.054, pacs.008 or pain.001 message",
            place=str(file.path),
            remedy="Export one of those, or a table.",
        )
    reader = Reader(file, _MESSAGES[_root(first).name])
    header, rows = (BOOKING_COLUMNS, camt.bookings) if reader.message.startswith("camt") else (_TRANSFERS, _transfers)
    return reader.part(database, f"ISO 20022 {reader.message}", header, rows(reader, chain([first], records)))


def _root(record: XmlRecord) -> XmlRecord:
    return record if record.name in _MESSAGES or record.parent is None else _root(record.parent)


def _of_one_kind(file: TextFile, records: Iterable[XmlRecord]) -> Iterator[XmlRecord]:
    kind = None
    for record in records:
        if found := _MESSAGES.get(_root(record).name):
            if found != (kind := kind or found):
                raise file.fault(record.line, f"a {found} message follows a {kind}", "Keep one kind of message.")
            yield record


def _transfers(reader: Reader, records: Iterable[XmlRecord]) -> Rows:
    count, total, message = 0, Decimal(0), next(numbers)
    for record in records:
        if record.name == "CdtTrfTxInf" and (group := record.parent):
            root = _root(record)
            parties = [*iso.party(group if group.name == "PmtInf" else record, "Dbtr"), *iso.party(record, "Cdtr")]
            amount, currency = iso.money(reader, record, "IntrBkSttlmAmt", "Amt/InstdAmt", "Amt/EqvtAmt/Amt")
            day = record.get("IntrBkSttlmDt") or group.get("ReqdExctnDt", "ReqdExctnDt/Dt", "ReqdExctnDt/DtTm")
            if not day or day.startswith(_AS_SOON_AS_POSSIBLE):
                day = root.get("GrpHdr/IntrBkSttlmDt", "GrpHdr/CreDtTm")
            cells = [*parties, cell_text(amount, number=True), currency, day, iso.purposes(record, group)]
            # A message that is sent again has the same id and time.
            name, number = reference(root.get("GrpHdr/MsgId")), str(next(numbers))
            key = name and digest(name, root.get("GrpHdr/CreDtTm"), record.get("PmtId/EndToEndId"), cells)
            yield f"line {record.line}", [*cells, key, number, number, str(message), "0", reader.message]
            count, total = count + 1, total + amount
        elif record.name in _MESSAGES:
            iso.compare(reader, record, "number of payments", count, "GrpHdr/NbOfTxs")
            iso.compare(reader, record, "control sum", total, "GrpHdr/CtrlSum", "GrpHdr/TtlIntrBkSttlmAmt")
            count, total, message = 0, Decimal(0), next(numbers)
