"""The parties, amounts and purposes that all ISO 20022 messages spell alike, in any version."""

import re
from decimal import Decimal

from fedrecon.ingest.formats.statements.bookings import Party, Reader
from fedrecon.ingest.formats.statements.xml_records import XmlRecord
from fedrecon.ingest.headers.columns import quoted

_NUMBER = re.compile(r"[+-]?([0-9]{1,18}(\.[0-9]{0,30})?|\.[0-9]{1,30})")
_ORGANISATION = ("Othr/Id", "LEI", "TaxIdNb", "PrtryId/Id")


def number(text: str) -> Decimal | None:
    return Decimal(text) if _NUMBER.fullmatch(text) else None


def money(reader: Reader, record: XmlRecord, *paths: str) -> tuple[Decimal, str]:
    text = record.get(*paths)
    if (amount := number(text)) is None:
        cause = f"the amount {quoted(text)} is not a number" if text else "the amount is missing"
        raise reader.file.fault(record.line, cause, "ISO 20022 writes it like 1234.56. Export the message again.")
    return amount, record.get(*(f"{path}@Ccy" for path in paths))


def account(record: XmlRecord, path: str) -> str:
    return record.get(f"{path}/Id/IBAN", f"{path}/Id/Othr/Id", f"{path}/Id/BBAN", f"{path}/Id/PrtryAcct/Id")


def party(record: XmlRecord, role: str, parties: str = "", agents: str = "") -> Party:
    """`role` is `Dbtr` or `Cdtr`. A person's id is never taken."""
    who, bank = parties + role, f"{agents}{role}Agt/FinInstnId"
    ids = (f"{who}{wrapper}/Id/OrgId/{kind}" for kind in _ORGANISATION for wrapper in ("", "/Pty"))
    name = record.get(f"{who}/Nm", f"{who}/Pty/Nm")
    return Party(account(record, f"{who}Acct"), record.get(f"{bank}/BICFI", f"{bank}/BIC"), name, record.get(*ids))


def purposes(*records: XmlRecord) -> str:
    """The purpose code, and after a space the category's if that is another."""
    paths = ("Purp/Cd", "PmtTpInf/CtgyPurp/Cd", "PmtTpInf/CtgyPurp", "GrpHdr/PmtTpInf/CtgyPurp/Cd")
    return " ".join(dict.fromkeys(code for record in records for path in paths if (code := record.fields.get(path))))


def compare(reader: Reader, record: XmlRecord, what: str, found: Decimal | int, *paths: str) -> None:
    if (stated := number(record.get(*paths))) is not None:
        reader.compare(record.line, what, stated, Decimal(found))
