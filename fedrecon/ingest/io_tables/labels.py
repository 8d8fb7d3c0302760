"""What the rows and columns of published input-output tables are called."""

import re
import shlex
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from itertools import chain

from fedrecon.errors import InputError
from fedrecon.ingest.formats.part import cell_text
from fedrecon.ingest.headers.columns import some
from fedrecon.ingest.headers.names import TOTAL, plain
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.ids import tidy_label

IS_TOTAL = re.compile(
    rf"(?i)(cpa_)?{TOTAL}\b|.*\b(total|totaal|insgesamt|zusammen)\)?$"
    r"|(interm[eé]dia\w+ (use|inputs?|consumption|demand|verbruik)s?|consommations? interm[eé]diaires?|vorleistungen"
    r"|emplois interm[eé]diaires|(gross )?output( at .*)?|produktionswert)$"
    r"|(?-i:([A-Z]{3}_)?(OUT|OUTPUT|GO|TOT|_T|_Z|TU|TFU|TS_[BP]P|II_fob|TTL_INT_FNL|INT_FNL))$"
)
HEADING = re.compile(r"(?i)(.* )?(code|name|desc|product|industry|sector|(sic|cpa|nace)$)")
INTERMEDIATE = re.compile(r"(?i)interm[eé]dia|vorleistung|input der")
NO_SECTOR = re.compile(
    r"(?i)(final (demand|use|consumption)|(gross )?value added|compensation of employees|wages|gross (fixed )?capital"
    r"|changes? in inventories|taxes less|personal consumption|household consumption|finale? |toegevoegde waarde"
    r"|letzte verwendung|(brutto)?wertschöpfung|demande finale|valeur ajoutée|(gross |net )?operating surplus).*"
    r"|(im|ex)port(s|e|ations)?( of goods.*)?|(in|uit)voer"
    r"|(?-i:([A-Z][A-Z0-9]{2}_)?(HFCE|NPISH|GGFC|GFCF|INVNT|INVEN|DPABR|CONS_\w+|EXPO|IMPO|TLS|TAXSUB|TXS_\w+|VALU|G?VA))"
)
NATIONAL_ACCOUNTS = re.compile(
    r"(P[1-7]|B[1-3]|D(1|11|12|21|21X31|29|29X39|31|39)(?![0-9T]))[A-Z0-9_ ]*"
    r"|IMP|EMP\w*|OP_N?RES|CIF_FOB|TO?T_\w+|ADJ\w*|K1"
)
"""Eurostat's codes for final uses, taxes and value added. Elsewhere such a code may be a sector's."""
_DIMENSIONS = (
    "unit unit_measure stk_flow flow geo time_period time year period freq country cou ref_area reporter var currency "
    "counterpart_area valuation price_base prices jaar perioden land eenheid jahr einheit annee pays unite "
    "ref_date uom scalar_factor"
)
COUNTRIES = (
    *(("ref_area", "counterpart_area"), ("c_orig", "c_dest"), ("exporter", "importer"), ("origin", "destination")),
    *((f"{a}_country", f"{b}_country") for a, b in (("supplier", "buyer"), ("from", "to"), ("row", "col"))),
)
"""The columns that may give the supplier's country and the buyer's."""
COEFFICIENTS = re.compile(r"(?i)co[eë]ffici[eë]nt|koeffizient|leontief.inverse|(direct|total) requirements")
_NAMED = re.compile(r"([A-Z0-9][\w.&-]*) ?: ?\S.*")
FLOW = re.compile(r"(TTL|DOM|IMP)_(?!INT_|FNL)(\w+)")
"""How the OECD labels a row: all supply, domestic supply or imports of an industry."""


def label(cell: object) -> str:
    """A code without its name, as in `D01T02: Agriculture`, and without the prefix `CPA_`."""
    return code(tidy_label(cell_text(cell), escaped=True)).removeprefix("CPA_")


def code(text: str) -> str:
    found = _NAMED.fullmatch(text) if ":" in text else None
    return found[1] if found and (found[1].isupper() or found[1].isdigit()) else text


def key(cell: object) -> str:
    """What two spellings of a label share."""
    text = re.sub(r"^(\d+)\.0$", r"\1", " ".join(unicodedata.normalize("NFKC", label(cell)).casefold().split()))
    return text.lstrip("0") or "0" if text.isdigit() else text


def selection(options: ReadOptions) -> dict[str, str]:
    """The value that `--select` gives each column, by the column's plain name."""
    return {plain(item.partition("=")[0]): item.partition("=")[2].strip() for item in options.select or ()}


def dimensions(options: ReadOptions) -> tuple[str, ...]:
    """The plain names of the columns that tell one table from another."""
    return tuple(dict.fromkeys([*map(plain, chain(_DIMENSIONS.split(), *COUNTRIES)), *selection(options)]))


def is_selected(title: str, options: ReadOptions) -> bool:
    return plain(title) in selection(options)


def flows(rows: Iterable[str], columns: Collection[str], options: ReadOptions, place: str) -> dict[str, str]:
    """Each of the OECD's row labels as its column has it, or "" if it is not of the flow that counts.

    Imports stand under the domestic flows in one table, and count only if they are selected or alone.
    """
    found = {text: match for text in rows if (match := FLOW.fullmatch(text)) and text not in columns}
    kinds = {match[1] for match in found.values()}
    kinds = kinds if "flow" in selection(options) or kinds == {"IMP"} else kinds - {"IMP"}
    chosen = choose({"flow": kinds}, options, place).get("flow") if kinds else None
    names = {text: match[2] if match[1] == chosen else "" for text, match in found.items()}
    spelled = {text.upper(): text for text in columns}
    return {text: name and spelled.get(f"D{name}".upper(), name) for text, name in names.items()}


def choose(values: Mapping[str, Iterable[str]], options: ReadOptions, place: str) -> dict[str, str]:
    """The one value of each dimension that counts. Tables of several years, units or countries are never added up."""
    chosen, several, selected = {}, {}, selection(options)
    for title, found in values.items():
        distinct = sorted(set(found) - {""})
        if (wanted := selected.get(plain(title))) is not None:
            names = {text: (text.casefold(), code(text).casefold(), key(text)) for text in distinct}
            if not (distinct := [text for text in distinct if wanted.casefold() in names[text]][:1]):
                cause = f"there is no {title} {wanted!r}; there is {some(list(names))}"
                raise InputError(cause, place=place, remedy="Name one of those with --select.")
        if len(distinct) > 1:
            several[title] = distinct
        elif distinct:
            chosen[title] = distinct[0]
    if several:
        picks = " ".join(f"--select {shlex.quote(f'{title}={code(found[0])}')}" for title, found in several.items())
        raise InputError(
            "holds several tables, which cannot be added up: "
            + "; ".join(f"{title} is {some(distinct)}" for title, distinct in several.items()),
            place=place,
            remedy=f"Pick one, as with {picks}.",
        )
    return chosen
