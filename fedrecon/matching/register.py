"""A business register: each firm's id, names, sector and other numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.errors import InputError
from fedrecon.ingest.database import literal, open_database
from fedrecon.ingest.firms.sectors import Scheme, UnreadableCodeError, read_codes
from fedrecon.ingest.headers import words
from fedrecon.ingest.headers.columns import NoHeaderError, Wanted, quoted, some
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.codes import encode_names, renamed
from fedrecon.ingest.tables.ids import require_sound, tidy_id
from fedrecon.ingest.tables.source import Source, Tabular, open_source
from fedrecon.matching.names.matcher import Matcher
from fedrecon.model.arrays import Ints, Mask
from fedrecon.storage.arrow import from_numpy, take, text_array, to_numpy

_STRAY_CODES = 0.01
"""In a large register a few firms still have a code of an earlier classification. This share of them is let pass."""
_LABEL = r"^(?:KVK|VAT|BTW|TVA|USTIDNR|USTID|SIREN|CRN|ORGNR)(?:NR|NO)?"


@dataclass(frozen=True)
class _Layout:
    """The columns of one kind of register."""

    id: str
    name: str
    sector: str
    trade: Sequence[str]
    former: Sequence[str]
    numbers: Sequence[str]
    needed: int = 2
    """How many of the first three must be there."""
    country: str | None = None
    """The country of every firm, if this is a national register."""

    @property
    def required(self) -> tuple[str, ...]:
        return (self.id, self.name, self.sector)[: self.needed]


def _numbered(pattern: str, most: int) -> list[str]:
    return [pattern.format(number) for number in range(1, most + 1)]


_PLAIN = _Layout(
    "id",
    "name",
    "sector",
    ["trade_name", *_numbered("trade_name_{}", 10)],
    ["former_name", *_numbered("former_name_{}", 10)],
    ["vat", "lei"],
    needed=3,
)
_COMPANIES_HOUSE = _Layout(
    "CompanyNumber",
    "CompanyName",
    "SICCode.SicText_1",
    [],
    _numbered("PreviousName_{}.CompanyName", 10),
    [],
    needed=3,
    country="GB",
)
_GLEIF_OTHER = _numbered("Entity.OtherEntityNames.OtherEntityName.{}", 5)
_GLEIF_LATIN = _numbered("Entity.TransliteratedOtherEntityNames.TransliteratedOtherEntityName.{}", 5)
_GLEIF_STATUS = "Registration.RegistrationStatus"
_GLEIF = _Layout(
    "LEI",
    "Entity.LegalName",
    "sector",
    _GLEIF_LATIN,
    _GLEIF_OTHER,
    ["Entity.RegistrationAuthority.RegistrationAuthorityEntityID"],
)
_SIRENE = _Layout(
    "siren",
    "denominationUniteLegale",
    "activitePrincipaleUniteLegale",
    [*_numbered("denominationUsuelle{}UniteLegale", 3), "sigleUniteLegale"],
    [],
    [],
    needed=3,
    country="FR",
)
_BRONNOYSUND = _Layout("organisasjonsnummer", "navn", "naeringskode1.kode", [], [], [], needed=3, country="NO")
_BRONNOYSUND_SHEET = replace(_BRONNOYSUND, sector="Næringskode 1")
_KBO = _Layout("EntityNumber", "Denomination", "sector", [], [], [], country="BE")
_KBO_ESTABLISHMENT = r"[2-9]\.?\d{3}\.?\d{3}\.?\d{3}"
"""KBO lists the names of shops and branches too, under numbers of their own. An enterprise's starts with 0 or 1."""
_LAYOUTS = (_COMPANIES_HOUSE, _GLEIF, _SIRENE, _BRONNOYSUND, _BRONNOYSUND_SHEET, _KBO, _PLAIN)
_ABOUT_A_FIRM = ("firm_status", "closed_on", "sector_revision", "firm_country")
"""Columns that any register may have. `ingest/headers/names.py` has their names."""
_CLOSED = (
    "c|f|st|inactive|inactief|inaktiv|dissolved|closed|converted/closed|ceased|deleted|removed|struck off|liquidated|"
    "cess[eé]e?|radi[eé]e?|ferm[eé]e?|gel[oö]e?scht|erloschen|opgeheven|uitgeschreven|stopgezet|slettet"
)


@dataclass(frozen=True, eq=False)
class Register:
    """A firm is known by its position in these columns."""

    place: str
    ids: pa.Array
    names: pa.Array
    sector: Ints
    sectors: tuple[str, ...]
    numbers: list[pa.ChunkedArray]
    """VAT numbers, LEIs and the like."""
    other_names: list[tuple[pa.Array, Ints, bool]]
    """Names, their firms, and whether they are former ones."""
    closed: Mask
    countries: pa.Array
    """Two letters, where the register gives them."""

    def id_of(self, firm: int) -> str:
        return str(self.ids[firm].as_py())

    def sector_of(self, firm: int) -> str | None:
        return self.sectors[self.sector[firm]] if self.sector[firm] >= 0 else None

    def matcher(self) -> Matcher:
        parts = [(self.names, np.arange(len(self.ids)), False), *self.other_names]

        def names() -> Iterator[str]:
            for column, _, _ in parts:
                for start in range(0, len(column), 100_000):
                    yield from (name or "" for name in column[start : start + 100_000].to_pylist())

        former = np.concatenate([self.closed[firm] | old for _, firm, old in parts])
        return Matcher(names(), np.concatenate([firm for _, firm, _ in parts]), former)

    def with_id(self, ids: Sequence[str]) -> dict[str, list[int]]:
        """The firm that has each id, spelled just so."""
        return _holders(self.ids, ids)

    def with_number(self, texts: Sequence[str]) -> dict[str, list[int]]:
        """The firms that each text names, by id or else by another number, whatever its dots, spaces and zeros."""
        found = self.with_id(texts)
        for column in (self.ids, *self.numbers):
            if not (left := [text for text in texts if text not in found]):
                break
            theirs, ours = _bare(column), _bare(text_array(left))
            tries = [(theirs, ours)]
            if column is not self.ids:  # a VAT number comes with its country or without
                tries += [(theirs, _without_country(ours)), (_without_country(theirs), ours)]
            for among, keys in tries:
                holders = _holders(among, [key for key in keys.to_pylist() if key])
                found = {
                    t: holders[key] for t, key in zip(left, keys.to_pylist(), strict=True) if key in holders
                } | found
        return found


def _holders(column: pa.Array, keys: Sequence[str]) -> dict[str, list[int]]:
    rows = pc.indices_nonzero(pc.is_in(column, value_set=text_array(keys)))
    found: dict[str, list[int]] = {}
    for row, key in zip(rows.to_pylist(), column.take(rows).to_pylist(), strict=True):
        found.setdefault(key, []).append(row)
    return found


def _bare(numbers: pa.Array) -> pa.Array:
    compact = pc.replace_substring_regex(pc.utf8_upper(numbers), r"[^\pL\pN]+", "")
    return pc.utf8_ltrim(pc.replace_substring_regex(compact, _LABEL, ""), "0")


def _without_country(numbers: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(numbers, r"^[A-Z]{2}0*(.{7,14})$", r"\1")


def read_register(table: Tabular, scheme: Scheme | None, options: ReadOptions) -> Register:
    with open_database(options.memory) as database:
        chosen = {role: name for role in ("id", "name", "sector") if (name := options.columns.get(f"register_{role}"))}
        forms = [each.required for each in _LAYOUTS]
        optional = [role for each in _LAYOUTS for role in (*each.trade, *each.former, *each.numbers)]
        optional += [_GLEIF_STATUS, *(f"{role}.type" for role in _GLEIF_OTHER), *_ABOUT_A_FIRM]
        try:
            source = open_source(
                database, table, Wanted(forms[::-1], ["sector"], (), chosen, optional), options.for_side_table()
            )
        except NoHeaderError as error:
            remedy = (
                "A register needs the columns id, name and sector, or the header of a bulk file of Companies House, "
                "GLEIF, SIRENE, Brønnøysund or KBO. "
                "Name others with --column register_id=NAME, register_name=NAME or register_sector=NAME."
            )
            raise InputError(error.cause, place=error.place, remedy=remedy) from None
        return _read(source, next(each for each in _LAYOUTS if set(each.required) <= set(source.roles)), scheme)


def _read(source: Source, layout: _Layout, scheme: Scheme | None) -> Register:
    def tidy(role: str) -> str:
        return tidy_id(source.text(role), escaped=source.escaped)

    def joined(cells: list[str]) -> str:
        return f"nullif(concat_ws('|', {', '.join(['NULL::VARCHAR', *cells])}), '')"

    sector, kept = tidy(layout.sector), source.filled()
    trade, former = ([source.text(role) for role in roles] for roles in (layout.trade, layout.former))
    if layout is _COMPANIES_HOUSE:
        # Four digits are a code of 2003. Three codes are the registrar's own, for firms that do not trade.
        code = rf"regexp_extract({source.text(layout.sector)}, '^\s*(\d{{5}})\b', 1)"
        sector = f"if({code} IN ('', '74990', '98000', '99999'), NULL, {code})"
    if layout is _GLEIF:
        kept += f" AND coalesce({source.text(_GLEIF_STATUS)}, '') NOT IN ('DUPLICATE', 'ANNULLED')"
        old = {source.text(role): f"{source.text(f'{role}.type')} = 'PREVIOUS_LEGAL_NAME'" for role in layout.former}
        trade += [f"if({is_old}, NULL, {cell})" for cell, is_old in old.items()]
        former = [f"if({is_old}, {cell}, NULL)" for cell, is_old in old.items()]
    if layout is _KBO:
        kept += f" AND NOT coalesce(regexp_full_match({tidy(layout.id)}, '{_KBO_ESTABLISHMENT}'), false)"
    numbers = [source.text(role) for role in layout.numbers if role in source.roles]
    status, ended, revision, country = (f"nullif(trim({source.text(role)}), '')" for role in _ABOUT_A_FIRM)
    closed = f"coalesce(regexp_full_match(lower(rtrim({status}, '.')), '{_CLOSED}'), false)"
    # Databases write "not yet" as zeros, or as a day in the year 9999.
    closed += f" OR coalesce(regexp_matches({ended}, '[1-9]') AND NOT contains({ended}, '9999'), false)"
    if (usual := _usual_revision(source, revision, f"{kept} AND NOT ({closed})")) is not None:
        sector = f"if(coalesce({revision} = {literal(usual)}, true), {sector}, NULL)"
    sector = f"if(regexp_full_match({sector}, '00[. ]?0+Z?'), NULL, {sector})"
    country = _country(source, layout, country)
    name = f"nullif({tidy(layout.name)}, '[ND]')"  # SIRENE's mark for a withheld name
    cells = [tidy(layout.id), name, sector, joined(trade), joined(former), f"({closed})::TINYINT", country, *numbers]
    rows = source.query(f"SELECT {', '.join(cells)} FROM scan WHERE {kept}", ordered=True)
    ids, names = rows[0].combine_chunks(), rows[1].combine_chunks()

    if names.null_count == len(names):
        raise InputError("the register has no names", place=source.name, remedy="Export it again, with its names.")
    if ids.null_count:
        raise source.fault(f"{cells[0]} IS NULL AND {kept}", "the id is empty", "Fill it in, or remove the row.")
    require_sound(source, ids, (layout.id,))
    index, sectors = _sectors(rows[2], scheme, source.name)
    # A register may have a row for each of a firm's names. Its first row then stands for the firm.
    firm = to_numpy(ids.dictionary_encode().indices, np.int32)
    is_first = np.diff(np.maximum.accumulate(firm), prepend=-1) > 0
    first, later = np.flatnonzero(is_first), np.flatnonzero(~is_first)
    others = [(take(names, later), firm[later], False)]
    for column, is_former in ((rows[3], False), (rows[4], True)):
        lists = pc.split_pattern_regex(column.combine_chunks(), "[|;]")
        others.append((lists.flatten(), firm[to_numpy(pc.list_parent_indices(lists), np.int32)], is_former))
    of_firm, is_closed = index[first], to_numpy(rows[5], np.int8) > 0
    np.maximum.at(of_firm, firm[later], index[later])
    if len(differing := np.flatnonzero((index >= 0) & (index != of_firm[firm]))):
        raise InputError(
            f"the register has the id {quoted(ids[differing[0]].as_py())} more than once, with different sectors",
            place=source.name,
            remedy="Keep only each firm's main activity.",
        )
    closed_firms = np.bincount(firm, ~is_closed) == 0
    rows = rows.take(from_numpy(first)) if len(later) else rows
    if not sectors:
        warn(f"{source.name} gives no sectors. The firms that are found get only their site, which is enough for dcin.")
    ids, names, countries = (rows[at].combine_chunks() for at in (0, 1, 6))
    return Register(source.name, ids, names, of_firm, sectors, rows.columns[7:], others, closed_firms, countries)


def _country(source: Source, layout: _Layout, cell: str) -> str:
    """SQL for a firm's country as two capitals, or NULL."""
    if layout.country:
        return literal(layout.country)
    is_code = f"regexp_full_match({cell}, '[A-Za-z]{{2}}')"
    if "firm_country" in source.roles and (found := source.first_where(f"NOT {is_code}", cell)):
        warn(
            f"{found[0]}: the country {quoted(found[1])} is not a code of two letters, such as DE. "
            "Such firms count as being of the country of your clients' IBANs."
        )
    return f"if({is_code}, replace(upper({cell}), 'UK', 'GB'), NULL)"


def _usual_revision(source: Source, revision: str, active: str) -> str | None:
    """Of a register that mixes revisions of its classification: that of most active firms. The others' codes differ."""
    if "sector_revision" not in source.roles:
        return None
    query = f"SELECT {revision} AS r FROM scan WHERE r IS NOT NULL GROUP BY r "
    query += f"ORDER BY count(*) FILTER ({active}) DESC, r DESC"
    if len(found := source.query(query, ordered=True)[0].to_pylist()) < 2:
        return None
    warn(
        f"{source.name}: only the codes of {quoted(found[0])} are used. "
        f"Firms with those of {some(found[1:])} get no sector."
    )
    return str(found[0])


def _sectors(column: pa.ChunkedArray, scheme: Scheme | None, place: str) -> tuple[Ints, tuple[str, ...]]:
    index, texts = encode_names(column)
    firms = dict(zip(texts, np.bincount(index[index >= 0], minlength=len(texts)).tolist(), strict=True))
    unknown = {text for text in texts if words.says(f"{words.NOTHING}|{words.NO_VALUE}", text)}
    # A sector that was joined on in a spreadsheet is #N/A wherever the look-up failed.
    stray = [text for text in texts if re.fullmatch(words.ERROR, text.lower())]
    tolerated = _STRAY_CODES * len(index) + sum(firms[text] for text in stray)
    while True:
        try:
            codes = read_codes(["" if text in stray or text in unknown else text for text in texts], scheme, place)
            break
        except UnreadableCodeError as error:
            stray.append(error.code)
            if sum(firms[text] for text in stray) > tolerated:
                remedy = "Give a register in the classification of the firms table, or name another --classification."
                raise InputError(error.cause, place=place, remedy=remedy) from None
    if stray:
        count = sum(firms[text] for text in stray)
        warn(
            f"{place}: {count:,} firms have a code that cannot be read, such as {quoted(stray[0])}, and get no sector."
        )
    return renamed(index, codes)


def require_one_classification(
    register: Register, sectors: Sequence[str], known: Sequence[tuple[str, int]], scheme: Scheme | None
) -> None:
    """`sectors` are those of the firms table, and `known` has the sector and register's firm of those it identifies.

    In two classifications a supplier's sector would be a layer in which no client sells.
    """
    if not sectors or not register.sectors:
        return

    def shapes(codes: Sequence[str]) -> set[str]:
        return {re.sub(r"\d", "9", code) if re.search(r"\d", code) else "A" for code in codes}

    pairs = [(ours, theirs) for ours, firm in known if (theirs := register.sector_of(firm))]
    agreeing = sum(ours.startswith(theirs) or theirs.startswith(ours) for ours, theirs in pairs)
    alike, common = shapes(sectors) & shapes(register.sectors), len(set(sectors) & set(register.sectors))
    fewer = min(len(sectors), len(register.sectors))
    foreign = (not common and (bool(pairs) or not alike)) or (fewer >= 10 and common < 0.2 * fewer)
    example = pairs[0] if pairs else (sectors[0], register.sectors[0])
    if (foreign and not scheme) or (len(pairs) >= 10 and agreeing < 0.2 * len(pairs)):
        raise InputError(
            f"the register's sectors, such as {quoted(example[1])}, are of another classification than those of the "
            f"firms table, such as {quoted(example[0])}",
            place=register.place,
            remedy="Give both the same codes. If they are one classification in two spellings, add --classification.",
        )
    if not alike:
        warn(
            f"{register.place}: its sectors, such as {quoted(example[1])}, are at another level than those of the "
            f"firms table, such as {quoted(example[0])}, and would be other layers. Cut both to one level."
        )
