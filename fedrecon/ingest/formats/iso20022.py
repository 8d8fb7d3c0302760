"""ISO 20022 messages, of any version: statements as a ledger, and credit transfers as payments."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import chain

from fedrecon.errors import InputError
from fedrecon.ingest.columns import quoted
from fedrecon.ingest.database import Database
from fedrecon.ingest.formats.part import Part, cell_text, stage
from fedrecon.ingest.formats.text import TextFile
from fedrecon.ingest.formats.xml_records import Record, xml_records
from fedrecon.ingest.notices import warn

_MESSAGES = {
    "BkToCstmrAcctRpt": "camt.052",
    "BkToCstmrStmt": "camt.053",
    "BkToCstmrDbtCdtNtfctn": "camt.054",
    "FIToFICstmrCdtTrf": "pacs.008",
    "CstmrCdtTrfInitn": "pain.001",
    "pain.001.001.02": "pain.001",
    "pacs.008.001.01": "pacs.008",
}
_STATEMENTS = ("Stmt", "Rpt", "Ntfctn")
_RECORDS = {*_MESSAGES, *_STATEMENTS, "Bal", "Ntry", "TxDtls", "PmtInf", "CdtTrfTxInf"}
_LEDGER = ("account", "counterparty", "counterparty_bank", "debit_credit", "amount", "currency", "date", "status")
_TRANSFERS = ("payer", "payee", "payer_bank", "payee_bank", "amount", "currency", "date")
_DETAIL_AMOUNTS = ("AmtDtls/TxAmt/Amt", "Amt", "AmtDtls/CntrValAmt/Amt", "AmtDtls/InstdAmt/Amt")
_Rows = Iterator[tuple[str, list[str]]]


def open_iso20022(database: Database, file: TextFile) -> Part:
    records = _of_one_kind(file, xml_records(file, _RECORDS))
    if (first := next(records, None)) is None:
        raise InputError(
            "the XML is no camt.052, camt.053, camt.054, pacs.008 or pain.001 message",
            place=str(file.path),
            remedy="Export one of those, or a table.",
        )
    message = _MESSAGES[_root(first).name]
    header, rows = (_LEDGER, _entries) if message.startswith("camt") else (_TRANSFERS, _transfers)
    columns = {role: position for position, role in enumerate(header)}
    part = stage(database, str(file.path), f"ISO 20022 {message}", header, columns, rows(file, chain([first], records)))
    return replace(part, message=message)


def _root(record: Record) -> Record:
    return record if record.name in _MESSAGES or record.parent is None else _root(record.parent)


def _of_one_kind(file: TextFile, records: Iterable[Record]) -> Iterator[Record]:
    kind = None
    for record in records:
        if found := _MESSAGES.get(_root(record).name):
            if found != (kind := kind or found):
                raise file.fault(record.line, f"a {found} message follows a {kind}", "Keep one kind of message.")
            yield record


def _account(record: Record, path: str) -> str:
    return record.get(*(f"{path}/Id/{form}" for form in ("IBAN", "Othr/Id", "BBAN", "PrtryAcct/Id")))


def _bank(record: Record, path: str) -> str:
    return record.get(f"{path}/FinInstnId/BICFI", f"{path}/FinInstnId/BIC")


def _money(file: TextFile, record: Record, *paths: str) -> tuple[Decimal, str]:
    text = record.get(*paths)
    if not re.fullmatch(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})", text):
        cause = f"the amount {quoted(text)} is not a number" if text else "the amount is missing"
        raise file.fault(record.line, cause, "ISO 20022 writes it like 1234.56. Export the message again.")
    return Decimal(text), record.get(*(f"{path}@Ccy" for path in paths))


def _signed(amount: Decimal, mark: str) -> Decimal:
    return -amount if mark == "DBIT" else amount


def _entries(file: TextFile, records: Iterable[Record]) -> _Rows:
    details: list[Record] = []
    balances: dict[str, Decimal] = {}
    count, booked = 0, Decimal(0)
    for record in records:
        if record.name == "TxDtls":
            kept = ("Amt", "CdtDbtInd", "RltdPties/DbtrAcct", "RltdPties/CdtrAcct", "RltdAgts")
            details.append(replace(record, fields={k: v for k, v in record.fields.items() if k.startswith(kept)}))
        elif record.name == "Bal" and re.fullmatch(r"\d{1,30}(\.\d{0,30})?", record.get("Amt")):
            balance = _signed(Decimal(record.get("Amt")), record.get("CdtDbtInd"))
            balances[record.get("Tp/CdOrPrtry/Cd", "Tp/Cd")] = balance
        elif record.name == "Ntry" and record.parent:
            yield from _entry(file, record.parent, record, details)
            details, count = [], count + 1
            if record.get("Sts", "Sts/Cd") == "BOOK":
                booked += _signed(_money(file, record, "Amt")[0], record.get("CdtDbtInd"))
        elif record.name in _STATEMENTS:
            _compare(file, record, "number of entries", record.get("TxsSummry/TtlNtries/NbOfNtries"), Decimal(count))
            if (opening := balances.get("OPBD", balances.get("PRCD"))) is not None and "CLBD" in balances:
                _compare(file, record, "closing balance", str(balances["CLBD"]), opening + booked)
            balances, count, booked = {}, 0, Decimal(0)


def _entry(file: TextFile, statement: Record, entry: Record, details: list[Record]) -> _Rows:
    """An entry's payments are its details. What they leave without an amount is one payment of the rest."""
    own = _account(statement, "Acct")
    rest, currency = _money(file, entry, "Amt")
    currency = currency or statement.get("Acct/Ccy")
    day = entry.get("BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm")

    def row(record: Record, other: tuple[str, str], mark: str, amount: Decimal, code: str) -> tuple[str, list[str]]:
        status = entry.get("Sts", "Sts/Cd", "Sts/Prtry")
        status = "not booked" if status == "INFO" else status
        return f"line {record.line}", [own, *other, mark, cell_text(amount, number=True), code, day, status]

    side, unpriced = entry.get("CdtDbtInd"), set()
    for detail in details:
        mark = detail.get("CdtDbtInd") or side
        stated = [path for path in _DETAIL_AMOUNTS if path in detail.fields]
        alike = [path for path in stated if detail.get(f"{path}@Ccy") in (currency, "")]
        if paths := alike or (stated if len(details) > 1 else []):
            amount, code = _money(file, detail, paths[0])
            rest -= amount if mark == side else -amount
            yield row(detail, _counterparty(detail, mark, own), mark, amount, code or currency)
        else:
            unpriced.add(_counterparty(detail, mark, own))
    if not details or (unpriced and rest >= 0):
        yield row(entry, unpriced.pop() if len(unpriced) == 1 else ("", ""), side, rest, currency)
    elif unpriced:
        raise file.fault(entry.line, "some details have no amount, and the others exceed the entry", "Export it again.")


def _counterparty(detail: Record, mark: str, own: str) -> tuple[str, str]:
    """A reversal may keep the parties of the payment that it undoes, which puts the own account on the far side."""
    far, near = ("Cdtr", "Dbtr") if mark == "DBIT" else ("Dbtr", "Cdtr")
    if _account(detail, f"RltdPties/{far}Acct") == own:
        far = near
    return _account(detail, f"RltdPties/{far}Acct"), _bank(detail, f"RltdAgts/{far}Agt")


def _transfers(file: TextFile, records: Iterable[Record]) -> _Rows:
    count, total = 0, Decimal(0)
    for record in records:
        if record.name == "CdtTrfTxInf" and (group := record.parent):
            debtor = group if group.name == "PmtInf" else record
            amount, currency = _money(file, record, "IntrBkSttlmAmt", "Amt/InstdAmt", "Amt/EqvtAmt/Amt")
            day = record.get("IntrBkSttlmDt") or group.get(
                "ReqdExctnDt", "ReqdExctnDt/Dt", "ReqdExctnDt/DtTm", "GrpHdr/IntrBkSttlmDt", "GrpHdr/CreDtTm"
            )
            accounts = _account(debtor, "DbtrAcct"), _account(record, "CdtrAcct")
            banks = _bank(debtor, "DbtrAgt"), _bank(record, "CdtrAgt")
            yield f"line {record.line}", [*accounts, *banks, cell_text(amount, number=True), currency, day]
            count, total = count + 1, total + amount
        elif record.name in _MESSAGES:
            _compare(file, record, "number of payments", record.get("GrpHdr/NbOfTxs"), Decimal(count))
            _compare(file, record, "control sum", record.get("GrpHdr/CtrlSum", "GrpHdr/TtlIntrBkSttlmAmt"), total)
            count, total = 0, Decimal(0)


def _compare(file: TextFile, record: Record, what: str, stated: str, found: Decimal) -> None:
    if re.fullmatch(r"-?\d+(\.\d*)?", stated) and Decimal(stated) != found:
        warn(f"{file.path}, line {record.line}: the {what} is stated as {stated}, and the content gives {found}.")
