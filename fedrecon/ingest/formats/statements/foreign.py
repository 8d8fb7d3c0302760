"""Tell MT940 from the bank formats that are not read, and refuse those by name."""

import re

from fedrecon.errors import InputError

_STATEMENTS = "Export the account's statements as camt.053 or MT940, or its transactions as CSV."
_ORDERS = "Export the payments as pacs.008 or pain.001, or as CSV with payer, payee and amount."
_OTHERS = (
    ("a NACHA (ACH) file", r"1[0-9]{2}[ 0-9A-Z]{30}[A-Z0-9]094101", _ORDERS),
    ("a BAI2 statement", r"01,[^\n]*,[0-9]{6},(?s:.*?)(\n|/ *)02,(?s:.*?)(\n|/ *)03,", _STATEMENTS),
    ("an OFX statement", r"OFXHEADER|(<\?xml[^>]*>\s*)?<\??OFX", _STATEMENTS),
    ("a QIF file", r"!(Type|Account|Option)\b", _STATEMENTS),
    ("a CODA statement", r"00000[0-9]{9}05.{112}\n1", _STATEMENTS),
    ("a CFONB 120 statement", r"01[0-9]{5}.{113}\n0[47][0-9]{5}", _STATEMENTS),
    ("an EDIFACT message", r"UNA:\+|UNB\+UNO", _STATEMENTS),
)


def is_mt940(head: str, place: str) -> bool:
    """`head` is how the file starts."""
    head = re.sub(r"\r\n?|@@", "\n", head).lstrip("\x01 \n")
    for name, start, remedy in _OTHERS:
        if re.match(start, head[:4000]):
            raise InputError(f"is {name}, which is not read", place=place, remedy=remedy)
    # Banks put a few lines of their own above the first field. A table may quote a message, in a cell.
    first = re.search(r"(?m)(^ *|\{4: *):(20|25):", head[:2000])
    if not first or (head.count('"', 0, first.start()) % 2 and not head.startswith("{")):
        return False
    tags = set(re.findall(r"(?m)^ *:([0-9]{2}[A-Z]?):", head))
    stated = re.search(r"\{2: ?[IO] ?([0-9]{3})", head[: first.end()])
    if tags & {"60F", "60M"}:
        return True
    guessed = "103" if tags >= {"23B", "32A"} else "942" if tags & {"34F", "13D"} else "101" if "28D" in tags else ""
    kind = stated[1] if stated else guessed or ("940" if "25" in tags or "61" in tags else "")
    if kind != "940":
        name = f"MT{kind}" if kind else "MT"
        remedy = _STATEMENTS if kind.startswith("9") else _ORDERS
        raise InputError(f"is a SWIFT {name} message, which is not read", place=place, remedy=remedy)
    return True
