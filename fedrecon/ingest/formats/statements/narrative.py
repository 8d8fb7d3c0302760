"""The other party of an MT940 booking, from its field :86:, which each country's banks write their own way."""

import re

from fedrecon.ingest.formats.statements.bookings import Party, reference, same_account

_IBAN = re.compile(r"[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}")
_ACCOUNT = rf"{_IBAN.pattern}|P?[0-9]{{7,30}}|[0-9]{{2,4}}(?:[.-][0-9]{{2,13}}){{2,3}}(?<=.{{11}})"
"""An IBAN or a domestic number, which is longer than a date if it has dots or dashes."""
_BIC = re.compile(r"[A-Z]{6}[A-Z0-9]{2}([A-Z0-9]{3})?")
_NUMBERED = re.compile(r"\s*([0-9A-Z]{3,4})?([?~<>^])[0-9]{2}")
_SLASH_TAG = re.compile(
    r"/(CNTP|IBAN|BBAN|ACCW|BIC|NAME|ORDP|BENM|ID|ADDR|REMI|EREF|MARF|PREF|CSID|PURP|RTRN|TRTP|ULT[BCD]|ISDT|SVCL)(?=/)"
)
_LABELLED = re.compile(
    r"(?i)\b(?:iban|rek|rekening|konto|kto|account|acct|compte|rach)\.? ?: *([A-Z0-9]*[0-9][A-Z0-9]*)"
)
_NAMED = re.compile(r"(?i)\b(?:naam|name|nom|od|dla) ?: *(.{1,70}?)(?=  |[;/]|\b(?:omschrijving|kenmerk|machtiging)|$)")
_RETURN_CODES = ("108", "109", "159", "181", "184")
"""The German transaction codes of transfers and direct debits that came back."""
_RETURNED = re.compile(r"(?i)r(ü|ue?)ck(lastschr|(ü|ue?)berw|buchung|belast|gabe)|retoure|storno")
_PURPOSE_CODES = {"153": "SALA", "154": "CBFF", "156": "GOVT"}
_LENGTHS = {
    country: int(length)
    for length, countries in re.findall(
        r"([0-9]+)([A-Z ]+)",
        "15 NO 16 BE 18 NL DK FI FO GL 19 SI MK 20 AT LU EE LT BA 21 CH LI LV HR 22 DE GB IE BG RS ME 23 GI IL AE "
        "24 ES SE CZ SK RO AD SA 25 PT 26 IS TR 27 FR IT GR MC SM 28 PL HU CY AL 29 UA 31 MT",
    )
    for country in countries.split()
}
"""Of an IBAN."""


def read_narrative(lines: list[str], supplement: str, own: str) -> tuple[Party, str, bool]:
    """The party, the purpose code, and whether the payment came back. `supplement` is the second line of :61:."""
    text = "".join(lines)
    if numbered := _NUMBERED.match(text):
        party, purpose, returned = _numbered(text, numbered[1] or "", numbered[2], own)
    elif _SLASH_TAG.search(text) and re.match(r"\s*[0-9]{0,3}/", text):
        party, purpose, returned = _tagged(text)
    else:
        party, purpose, returned = _with_first_line(_free(text, own), lines, own), "", False
    if not party.account and re.fullmatch(_ACCOUNT, supplement.strip()) and not same_account(own, supplement.strip()):
        party = party._replace(account=supplement.strip())
    return party, purpose, returned


def _numbered(text: str, code: str, separator: str, own: str) -> tuple[Party, str, bool]:
    """`166?00GUTSCHRIFT?20...?30bank?31account?32name`, in Germany, Austria and Poland."""
    pieces = re.split(f"[{re.escape(separator)}]([0-9]{{2}})", text)
    fields = dict(zip(pieces[1::2], pieces[2::2], strict=True))
    bank, number, iban = (reference(fields.get(key, "").replace(" ", "")) for key in ("30", "31", "38"))
    remittance = "".join(value for key, value in fields.items() if key[0] in "26")
    account = iban if _IBAN.fullmatch(iban) else number
    if account.isdigit() and bank.isdigit():
        account = f"{bank}/{account}"
    if separator == ">" and (not account or same_account(own, account)):
        account = reference(fields.get("10", ""))
    if not account and (stated := re.search(rf"IBAN[+:] ?({_IBAN.pattern})", " ".join(fields.values()))):
        account = "" if same_account(own, stated[1]) else stated[1]
    purpose = re.search(r"PURP\+([A-Z]{4})", remittance)
    name = " ".join((fields.get("32", "") + fields.get("33", "")).split())
    returned = (separator == "?" and code in _RETURN_CODES) or bool(_RETURNED.search(fields.get("00", "")))
    party = Party(account, bank if _BIC.fullmatch(bank) else "", name)
    return party, purpose[1] if purpose else _PURPOSE_CODES.get(code, ""), returned


def _tagged(text: str) -> tuple[Party, str, bool]:
    """`/CNTP/account/BIC/name/city/` or `/IBAN/account/BIC/.../NAME/...`, in the Netherlands and Belgium."""
    pieces = _SLASH_TAG.split(text)
    fields: dict[str, str] = {}
    for tag, value in zip(pieces[1::2], pieces[2::2], strict=True):
        fields.setdefault(tag, value[1:])
    account, bank, name, *_ = f"{fields.get('CNTP', '')}//".split("/")
    for tag in ("IBAN", "BBAN", "ACCW", "BENM", "ORDP"):
        stated, after, *_ = re.split("[/,]", f"{fields.get(tag, '')}/")
        if tag not in ("BENM", "ORDP"):
            account = account or stated.replace(" ", "")
        elif not account and re.fullmatch(_ACCOUNT, stated.replace(" ", "")):
            account, name = stated, name or fields.get("NAME") or after
    bank, name = bank or fields.get("BIC", ""), name or fields.get("NAME", "")
    purpose = re.match(r"(?:/?CD/)?([A-Z]{4})\b", fields.get("PURP", ""))
    party = Party(account.replace(" ", ""), bank.strip("/ "), name.strip("/ "))
    return party, purpose[1] if purpose else "", "RTRN" in fields


def _free(text: str, own: str) -> Party:
    """An account after a label, or else the only IBAN whose check digits are right."""
    found = [
        _checked_start(account) or ("PL" + account if own.startswith("PL") and len(account) == 26 else account)
        for account in _LABELLED.findall(text)
    ]
    found = [account for account in found if len(account) > 6 and not same_account(own, account)][:1]
    if not found:
        starts = re.finditer(r"(?<![0-9])(?=([A-Z]{2}[0-9]{2}(?: ?[A-Z0-9]){11,30}))", text[:2000])
        ibans = {_checked_start(start[1].replace(" ", "")) for start in starts}
        found = [iban for iban in ibans if iban and not same_account(own, iban)]
    name = _NAMED.search(text)
    return Party(found[0] if len(found) == 1 else "", name=name[1].strip() if name else "")


def _with_first_line(party: Party, lines: list[str], own: str) -> Party:
    """Some banks start with the account, and put the name after it or on the next line."""
    first = re.match(rf" *({_ACCOUNT})(?: +(.*)|$)", lines[0]) if lines else None
    if not first or same_account(own, first[1]) or party.account not in ("", first[1]):
        return party
    after = first[2] or ""
    name = re.split("  ", after.strip() or "".join(lines[1:2]).strip())[0]
    return party._replace(account=first[1], name=party.name or name)


def _checked_start(text: str) -> str:
    """The IBAN that a text starts with, since the next word may follow with no space between."""
    iban = text[: _LENGTHS.get(text[:2], 0)]
    whole = _IBAN.fullmatch(iban) and len(iban) == _LENGTHS[iban[:2]] and iban[4:7] != "ZZZ"
    return iban if whole and check_digits(iban[:2], iban[4:]) == iban[2:4] else ""


def check_digits(country: str, account: str) -> str:
    return f"{98 - int(''.join(str(int(sign, 36)) for sign in account + country + '00')) % 97:02}"
