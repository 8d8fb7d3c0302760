"""Other ways to read a typed name that fits no firm: without the text around it, or with its letters mended."""

import html
import re
from collections.abc import Container, Iterator
from contextlib import suppress

from fedrecon.matching.names.words import as_one_word, form_of, is_telling, split

_PROVIDER = re.compile(r"^[\w.]{1,12} ?\* ?(?=.*[^\W\d]{3})")
_OTHER_NAME = re.compile(
    r"(?i)\s(?:(t/a|t/as|trading as|d/?b/?a|h\.?o\.?d\.?n\.?|handelend onder de naam)|c/o|p/a|z\.? ?hd?\.?|attn:?)\s"
)
_WITHHELD = re.compile(r"(?i)\s*(\[nd\]|n/[abcd]|not ?provided|unknown|unbekannt|onbekend|inconnu)\s*")
_INITIALS = re.compile(r"\b[^\W\d_](?:[ -][^\W\d_]\b){2,}")
_ACCOUNT_LABEL = re.compile(
    r"(?i)(?<=\w\W)\W*(?:eur|usd|gbp|chf|hq|head office|(?:accounts? )?(?:payable|receivable)s?|accounts?|acct|"
    r"billing|buchhaltung|debiteuren|crediteuren|comptabilit[eé])\W*$"
)
"""What payers add to tell a firm's accounts apart: a currency or a department."""
_GAP = re.compile(r"([?.\ufffd ])")
_LOST_LETTERS = ("a", "o", "u", "e", "ss", "i", "c", "n")
"""What a letter with an accent becomes in plain letters."""
_NUMERALS = dict(enumerate(("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"), 1))
_OTHER_NUMERAL = {a: b for number, roman in _NUMERALS.items() for a, b in ((str(number), roman), (roman, str(number)))}
_NUMERAL = re.compile(rf"(?<= )(?:{'|'.join(_OTHER_NUMERAL)})(?= |$)")


def cleaned(name: str) -> str:
    """Without a payment provider before it, HTML's entities or a wrong encoding. A withheld name is empty."""
    if "&" in name and ";" in name:
        name = html.unescape(name)
    if not name.isascii() and re.search("[ÃÄÅ][^\0-\x7f]", name):
        with suppress(UnicodeError):
            name = name.encode("cp1252").decode("utf-8")
    return "" if _WITHHELD.fullmatch(name) else _PROVIDER.sub("", name) if "*" in name else name


def _with_lost_letters(name: str, known: Container[str]) -> str:
    """Fill each gap with the one letter that makes a word of the register from two pieces that are not both words."""
    first, *rest = _GAP.split(name)
    pieces = [first]
    for gap, right in zip(rest[::2], rest[1::2], strict=True):
        left, fitting = pieces[-1], list[str]()
        may_be_a_word = (left + right).isalpha() and len(left + right) > 3 and (gap in "?\ufffd" or (left and right))
        if may_be_a_word and (
            min(len(left), len(right)) < 2 or any(word not in known for word in split(f"{left} {right}"))
        ):
            filled = ((left + letter + right).lower() for letter in _LOST_LETTERS)
            fitting = [word for word in filled if as_one_word(word) in known]
        pieces[-1:] = fitting if len(fitting) == 1 else [left, gap, right]
    return "".join(pieces)


def _up_to_legal_form(name: str) -> str:
    """An address, a town or a branch may follow a name's legal form."""
    words = split(name)
    at = next((at for at in range(1, len(words)) if form_of(words[at : at + 1])), len(words))
    end = next((end for end in range(at, len(words)) if is_telling(words[end])), None)
    return name if end is None else " ".join(words[:end])


def other_readings(name: str, known: Container[str]) -> Iterator[str]:
    """`known` are the register's words. No reading is the name itself."""
    before, *after = _OTHER_NAME.split(name, 1)
    mended = _with_lost_letters(_INITIALS.sub(lambda found: re.sub("[ -]", "", found[0]), before), known)
    cut = _up_to_legal_form(mended)
    found = [
        mended,
        cut,
        _ACCOUNT_LABEL.sub("", before).rstrip() or before,
        _NUMERAL.sub(lambda numeral: _OTHER_NUMERAL[numeral[0]], cut),
        *(after[1:] if after and after[0] else ()),
    ]
    yield from (reading for reading in dict.fromkeys(found) if reading != name)
