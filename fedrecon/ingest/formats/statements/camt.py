"""camt.052, camt.053 and camt.054 as a table of bookings. A booking's rows always add up to what was booked."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from fedrecon.ingest.formats.statements import iso_fields as iso
from fedrecon.ingest.formats.statements.bookings import (
    Movement,
    Party,
    Reader,
    Rows,
    Statement,
    digest,
    reference,
    same_account,
)
from fedrecon.ingest.formats.statements.xml_records import XmlRecord
from fedrecon.ingest.notices import warn

STATEMENTS = ("Stmt", "Rpt", "Ntfctn")
RECORDS = (*STATEMENTS, "Bal", "Ntry", "Btch", "TxDtls")
_AMOUNTS = ("AmtDtls/TxAmt/Amt", "Amt", "AmtDtls/CntrValAmt/Amt", "AmtDtls/InstdAmt/Amt")
_FAMILY = "BkTxCd/Domn/Fmly/SubFmlyCd"
_CAME_BACK = ("RRTN", "XRTN", "UPDD", "PRDD", "RCDD", "RPCR")
"""The transaction codes of returned, unpaid and recalled payments."""
_MOST_IN_FEES = Decimal("0.1")
"""Details may exceed their booking by this share, for charges that the bank took off."""


@dataclass(slots=True)
class _Detail:
    movement: Movement
    """Its change is in `currency`, or 1 or -1 if the detail has no amount."""
    currency: str | None
    rate: Decimal | None
    """What a unit of `currency` is worth in the booking's."""
    references: tuple[str, ...]


def bookings(reader: Reader, records: Iterable[XmlRecord]) -> Rows:
    statement, details, balances = Statement(reader), list[_Detail](), dict[str, Decimal]()
    count = batched = 0
    for record in records:
        if record.name == "TxDtls" and (booking := record.parent) and booking.parent:
            details.append(_detail(reader, record, booking, iso.account(booking.parent, "Acct")))
        elif record.name == "Btch":
            batched += int(iso.number(record.get("NbOfTxs")) or 0)
        elif record.name == "Bal" and (amount := iso.number(record.get("Amt"))) is not None:
            balances[record.get("Tp/CdOrPrtry/Cd", "Tp/Cd")] = _signed(amount, record.get("CdtDbtInd"))
            statement.balance = balances.get("OPBD", balances.get("PRCD"))
        elif record.name == "Ntry" and record.parent:
            yield from _booking(statement, record.parent, record, details, batched)
            details, count, batched = [], count + 1, 0
        elif record.name in STATEMENTS:
            iso.compare(reader, record, "number of bookings", count, "TxsSummry/TtlNtries/NbOfNtries")
            if "CLBD" in balances:
                statement.close(record.line, balances["CLBD"])
            statement, balances, count = Statement(reader), {}, 0


def _signed(amount: Decimal, mark: str) -> Decimal:
    return amount.copy_negate() if mark == "DBIT" else amount


def _undoes(record: XmlRecord) -> bool:
    flagged = record.get("RvslInd").lower() in ("true", "1") or record.get(_FAMILY) in _CAME_BACK
    return flagged or any(path.startswith("RtrInf/") for path in record.fields)


def _purposes(*records: XmlRecord) -> str:
    wages = "SALA" if any(record.get(_FAMILY) == "SALA" for record in records) else ""
    return " ".join(dict.fromkeys(f"{iso.purposes(*records)} {wages}".split()))


def _detail(reader: Reader, record: XmlRecord, booking: XmlRecord, own: str) -> _Detail:
    booked_in, undoes = booking.get("Amt@Ccy"), _undoes(booking) or _undoes(record)
    # In a reversal some banks leave a detail the mark of the payment that it undoes.
    is_reversal = booking.get("RvslInd").lower() in ("true", "1")
    mark = ("" if is_reversal else record.get("CdtDbtInd")) or booking.get("CdtDbtInd")
    stated = [path for path in _AMOUNTS if path in record.fields]
    paths = [path for path in stated if record.get(f"{path}@Ccy") in (booked_in, "") or not booked_in] or stated
    amount, currency = iso.money(reader, record, paths[0]) if paths else (Decimal(1), None)
    foreign = currency if currency and booked_in and currency != booked_in else currency and ""
    other = _counterparty(record, (mark == "DBIT") != undoes, undoes, own)
    movement = Movement(record.line, other, _signed(amount, mark), undoes, _purposes(record, booking))
    paths = ["Refs/AcctSvcrRef", "Refs/EndToEndId", "Refs/TxId", "Refs/InstrId", "RmtInf/Ustrd"]
    return _Detail(movement, foreign, _rate(record, foreign) if foreign else None, tuple(map(record.get, paths)))


def _counterparty(detail: XmlRecord, paid: bool, undoes: bool, own: str) -> Party:
    """A payment that is undone keeps its parties at most banks and has them swapped at some."""
    roles = ("Cdtr", "Dbtr") if paid else ("Dbtr", "Cdtr")
    far = iso.party(detail, roles[0], "RltdPties/", "RltdAgts/")
    if (is_own := same_account(own, far.account)) or (undoes and not far.account):
        near = iso.party(detail, roles[1], "RltdPties/", "RltdAgts/")
        if is_own or (near.account and not same_account(own, near.account)):
            return near
    return far


def _rate(detail: XmlRecord, currency: str) -> Decimal | None:
    for path in (f"AmtDtls/{kind}/CcyXchg/" for kind in ("TxAmt", "InstdAmt", "CntrValAmt")):
        if (rate := iso.number(detail.get(path + "XchgRate"))) and rate > 0:
            return rate if detail.get(path + "UnitCcy", path + "SrcCcy") == currency else 1 / rate
    return None


def _booking(statement: Statement, head: XmlRecord, booking: XmlRecord, details: list[_Detail], batched: int) -> Rows:
    statement.account = own = iso.account(head, "Acct")
    amount, currency = iso.money(statement.reader, booking, "Amt")
    if (mark := booking.get("CdtDbtInd")) not in ("DBIT", "CRDT"):
        raise statement.reader.file.fault(booking.line, "the booking says neither DBIT nor CRDT", "Export it again.")
    undoes = _undoes(booking) or (bool(details) and all(detail.movement.undoes for detail in details))
    whole = Movement(booking.line, Party(), _signed(amount, mark), undoes, _purposes(booking))
    movements = _shared_out(statement.reader, whole, details, complete=batched <= len(details))

    day = booking.get("BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm") or head.get("CreDtTm")
    content = digest([(detail.movement.other.account, detail.references) for detail in details])
    what = own.replace(" ", "").upper(), day[:10], whole.change.normalize(), currency
    if known := reference(booking.get("AcctSvcrRef")) or (len(details) == 1 and reference(details[0].references[0])):
        key = digest(what, known)
    else:
        # Without a reference, a booking is known by the balance that it was booked on, or by its statement's id.
        page = head.get("StmtPgntn/PgNb", "RptPgntn/PgNb") or (head.parent and head.parent.get("GrpHdr/MsgPgntn/PgNb"))
        name = reference(head.get("Id"))
        where = statement.balance.normalize() if statement.balance is not None else (name, page) if name else None
        key, content = "" if where is None else digest(what, where, content, booking.get("AddtlNtryInf")), ""
    status = booking.get("Sts", "Sts/Cd", "Sts/Prtry")
    return statement.rows(
        movements, currency or head.get("Acct/Ccy"), day, "not booked" if status == "INFO" else status, key, content
    )


def _shared_out(reader: Reader, whole: Movement, details: list[_Detail], *, complete: bool) -> list[Movement]:
    """A booking's payments are its details. What they leave over is one more, with no counterparty."""
    if len(details) == 1 and complete and details[0].currency != "":
        return [details[0].movement._replace(change=whole.change)]
    found = [detail.movement for detail in details if detail.currency == ""]
    unpriced = [detail.movement for detail in details if detail.currency is None]
    if foreign := [detail for detail in details if detail.currency]:
        converted = _converted(foreign, whole.change - _sum(found), complete=complete and not unpriced)
        found, unpriced = found + converted, unpriced + [detail.movement for detail in foreign if not converted]
    rest = whole.change - _sum(found)
    if rest * whole.change < 0 and unpriced:
        raise reader.file.fault(
            whole.line, "some details have no amount, and the others exceed the booking", "Export it again."
        )
    if rest * whole.change < 0 and abs(rest) > _MOST_IN_FEES * abs(_sum(found)):
        warn(
            f"{reader.file.path}, line {whole.line}: the details add up to {abs(_sum(found))} and the booking is "
            f"{abs(whole.change)}. They share the booking's amount in proportion."
        )
        return _scaled(found, whole.change)
    if not (rest or unpriced or not found):
        return found
    if complete and len({movement.other.account for movement in unpriced}) == 1:
        whole = unpriced[0]
    purposes = {movement.purpose for movement in unpriced}
    fee = complete and found and not unpriced
    purpose = purposes.pop() if len(purposes) == 1 and complete else whole.purpose
    return [*found, whole._replace(change=rest, undoes=whole.undoes and not fee, purpose=purpose)]


def _converted(details: list[_Detail], rest: Decimal, *, complete: bool) -> list[Movement]:
    """Details in other currencies, by their rates or in proportion. Nothing, if neither tells their worth."""
    movements, rates = [detail.movement for detail in details], [detail.rate for detail in details if detail.rate]
    if len(rates) < len(details):
        alike = complete and len({detail.currency for detail in details}) == 1 and _sum(movements)
        return _scaled(movements, rest) if alike else []
    stated, inverse = (
        [each._replace(change=each.change * rate**power) for each, rate in zip(movements, rates, strict=True)]
        for power in (1, -1)
    )
    # Banks quote a rate either way round, and not all say which.
    wrong = abs(rest - _sum(inverse)) < abs(rest - _sum(stated)) if complete else abs(_sum(stated)) > abs(rest)
    found = inverse if wrong else stated
    rounding = abs(rest - _sum(found)) <= abs(rest) / 10_000 + Decimal("0.01") * len(found)
    return _scaled(found, rest) if complete and _sum(found) and (rounding or abs(_sum(found)) > abs(rest)) else found


def _sum(movements: list[Movement]) -> Decimal:
    return sum((movement.change for movement in movements), Decimal(0))


def _scaled(movements: list[Movement], total: Decimal) -> list[Movement]:
    """The last takes what rounding leaves."""
    multiplier = total / _sum(movements)
    others = [each._replace(change=Decimal(f"{each.change * multiplier:.6f}")) for each in movements[:-1]]
    return [*others, movements[-1]._replace(change=total - _sum(others))]
