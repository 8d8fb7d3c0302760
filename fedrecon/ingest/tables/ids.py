"""One spelling for an id: no space around it, no guard against spreadsheets, and an IBAN in its electronic form."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.ingest.database import literal
from fedrecon.ingest.headers.columns import quoted
from fedrecon.ingest.headers.words import ERROR
from fedrecon.ingest.limits import MAX_ID_LENGTH
from fedrecon.ingest.notices import warn
from fedrecon.ingest.tables.source import Source
from fedrecon.storage.arrow import text_array, to_numpy
from fedrecon.storage.tables import FORMULA

_GAPS = " \u00a0\u202f\u2009\u200b\ufeff"
_SPACES = _GAPS + "\t\r\n"
_COUNTRIES = (
    "AD AE AL AT AZ BA BE BG BH BI BR BY CH CR CY CZ DE DJ DK DO EE EG ES FI FK FO FR GB GE GI GL GR GT HN HR HU IE IL "
    "IQ IS IT JO KW KZ LB LC LI LT LU LV LY MC MD ME MK MN MR MT MU NI NL NO OM PK PL PS PT QA RO RS RU SA SC SD SE SI "
    "SK SM SO ST SV TL TN TR UA VA VG XK YE"
)
IBAN = rf"(?:{_COUNTRIES.replace(' ', '|')})\d\d[A-Z0-9]{{11,30}}"
UNTIDY = (
    rf"^[{_SPACES}'=]|[{_SPACES}]$|[\x{{300}}-\x{{36f}}]|^(?:[a-z].|.[a-z])\d\d|^[A-Z]{{2}}\d\d.*[^A-Z0-9]|^IBAN"
    r"|^\d+[.,]00?$"
)
"""Matches every id that `tidy_id` might change, and few others."""
_ROUNDED = r"^\d(?:[.,]\d+[eE]\+?|[eE]\+)\d\d\d?$|^[1-9]\d{15,}\.0$"
_APOSTROPHE = r"^'((?:[A-Za-z]{2})?\d[^']*)'?$"
_FLOAT = r"^(\d{1,15})\.0$|^(\d{4,15})[.,]00?$"


def tidy_id(text: str, *, escaped: bool, code: bool = False) -> str:
    """SQL for an id's one spelling, or NULL for a blank. Only an untidy id costs more than one match.

    A data frame turns 4202 into 4202.0, which is undone. In a `code`, such as 36.0, the zero may be meant.
    """
    trimmed = f"nfc_normalize(trim({text}, {literal(_SPACES)}))"
    if escaped:
        guard = literal(f"""^(?:'({FORMULA})|="(.*)"$)""")
        trimmed = rf"regexp_replace({trimmed}, {guard}, '\1\2')"
    trimmed = rf"regexp_replace({trimmed}, {literal(_APOSTROPHE)}, '\1')"
    if not code:
        trimmed = rf"regexp_replace({trimmed}, {literal(_FLOAT)}, '\1\2')"
    compact = f"upper(regexp_replace({trimmed}, '^IBAN:?|[-{_GAPS}]', '', 'g'))"
    # A hash in lower-case hexadecimal can start like a German or a Belgian IBAN, which have only digits after that.
    digest = f"regexp_full_match({trimmed}, '[a-f]{{2}}[-0-9a-f]*[a-f][-0-9a-f]*')"
    iban = f"regexp_full_match({compact}, {literal(IBAN)}) AND NOT {digest}"
    untidy = f"regexp_matches({text}, {literal(UNTIDY)})"
    return f"nullif(CASE WHEN {untidy} THEN CASE WHEN {iban} THEN {compact} ELSE {trimmed} END ELSE {text} END, '')"


def tidy_label(text: str, *, escaped: bool) -> str:
    """The same for a sector, a site or a product. There are few, and none is an IBAN."""
    text = unicodedata.normalize("NFC", text.strip(_SPACES))
    text = re.sub(f"""^(?:'({FORMULA})|="(.*)"$)""", r"\1\2", text) if escaped else text
    return re.sub(_APOSTROPHE, r"\1", text)


def require_no_error(source: Source, texts: pa.Array | Sequence[str], *roles: str) -> None:
    """Refuse what a spreadsheet shows for a formula that failed. It is neither a value nor an empty cell."""
    values = texts if isinstance(texts, pa.Array | pa.ChunkedArray) else text_array(texts)
    if len(errors := values.filter(pc.match_substring_regex(values, f"^ *{ERROR} *$", ignore_case=True))):
        text = errors[0].as_py().strip()
        raise source.fault(
            " OR ".join(f"upper(trim({source.text(role)})) = {literal(text.upper())}" for role in roles),
            f"the {' or '.join(role for role in roles if role in source.roles)} is the error value {quoted(text)}",
            "Mend the formula in the spreadsheet and save it again, or fill the cell in.",
        )


def warn_of_lookalikes(distinct: pa.Array | Sequence[str], role: str, name: str) -> None:
    """`North` and `north.` are two sites, which is seldom meant."""
    texts = distinct if isinstance(distinct, pa.Array) else text_array(distinct)
    if pc.all(pc.string_is_ascii(texts)).as_py():
        folded = pc.ascii_lower(texts)
    else:
        folded = pc.utf8_lower(pc.utf8_normalize(texts, "NFKD"))
    seen = pc.dictionary_encode(pc.ascii_rtrim(folded, "."))
    if len(seen.dictionary) < len(texts):
        number = to_numpy(seen.indices, np.int64)  # counts up until the first repeat
        later = np.argmax(number != np.arange(len(number)))
        first, second = (quoted(texts[at].as_py()) for at in (number[later], later))
        warn(f"{name}: {first} and {second} are read as two {role}s. Is that meant?")


def require_sound(source: Source, ids: pa.Array, roles: tuple[str, ...]) -> None:
    """Refuse an id that is too long, or that a spreadsheet has rounded: such ids no longer tell accounts apart."""
    require_no_error(source, ids, *roles)
    texts = [source.text(role) for role in roles if role in source.roles]
    if len(ids) and pc.max(pc.binary_length(ids)).as_py() > MAX_ID_LENGTH:
        raise source.fault(
            " OR ".join(f"strlen({text}) > {MAX_ID_LENGTH}" for text in texts),
            f"an id is longer than the limit of {MAX_ID_LENGTH:,} bytes",
            "Look for a quote that is not closed, or name the right column with --column ROLE=NAME.",
        )
    if len(rounded := ids.filter(pc.match_substring_regex(ids, _ROUNDED))):
        raise source.fault(
            " OR ".join(f"trim({text}) = {literal(rounded[0].as_py())}" for text in texts),
            f"the id {quoted(rounded[0].as_py())} is a number that a spreadsheet has rounded",
            "Export the column again, as text.",
        )
