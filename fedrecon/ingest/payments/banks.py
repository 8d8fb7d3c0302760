"""Find an unlisted account's site from the bank code in its IBAN, or from the BIC that its payments state."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.errors import InputError
from fedrecon.ingest.firms.listing import Firms
from fedrecon.ingest.headers import words
from fedrecon.ingest.headers.columns import Wanted, quoted, some
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.payments.netting import PairFlows
from fedrecon.ingest.tables.codes import encode, renamed
from fedrecon.ingest.tables.ids import IBAN, tidy_id, warn_of_lookalikes
from fedrecon.ingest.tables.small_table import small_table
from fedrecon.ingest.tables.source import Source
from fedrecon.model.arrays import Ints
from fedrecon.storage.arrow import from_numpy, take, text_array, to_numpy

_BIC = r"[A-Z]{6}[A-Z0-9]{2}([A-Z0-9]{3})?"
_ANY_COUNTRY = "**"
_BANK_CODE = r"[A-Z]{1,2}|\d+|[A-Z]{2}\d\d+|[A-Z]{4}\d*"
"""What may follow an IBAN's check digits. In NL91 ABNA and in DEU 37040044, something else follows the country."""
_REMEDY = "Give a BIC, or a country and a bank code such as NL INGB, and a site."


class Banks:
    """Sites by BIC, and by the start of an IBAN without its check digits."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self.path = path
        self.bics: dict[str, str] = {}
        self.starts: dict[str, str] = {}
        self._numeric: dict[str, str] = {}
        """The codes of digits alone, by their keys in `starts`. A spreadsheet drops the zeros before such a code."""
        with small_table(path, Wanted([("code", "site")], ["firm_country"]), options.for_side_table()) as table:
            for row, (text, site, *country) in enumerate(table.rows()):
                # A data frame turns 37040044 into 37040044.0.
                code = re.sub(r"\.0$|[\s.-]", "", text or "").upper()
                has_site = site and not words.says(f"{words.NOTHING}|{words.NO_VALUE}", site)
                if not has_site or not re.fullmatch("[A-Z0-9]{3,13}", code):
                    remedy = f"{_REMEDY} Keep the zeros at the start of a code." if code.isdigit() else _REMEDY
                    raise table.fault(row, "the row needs a bank code and a site", remedy)
                keys = [(self.starts, code)]
                if re.fullmatch(_BIC, code):
                    code = code.removesuffix("XXX") if len(code) == 11 else code
                    # Where a bank code is letters, as in NL, GB and IE, they are the first four of the BIC.
                    keys = [(self.bics, code)] + ([(self.starts, code[4:6] + code[:4])] if len(code) == 8 else [])
                elif re.fullmatch(r"\d+|[A-Z]{4}", code):
                    start = ((country and country[0]) or _ANY_COUNTRY).upper().replace("UK", "GB") + code
                    keys = [(self.starts, start)]
                    if code.isdigit():
                        self._numeric[start] = code
                if keys[0][0] is self.starts and not _can_fit(keys[0][1]):
                    warn(f"{path}: no IBAN can have the code {quoted(keys[0][1])}. {_REMEDY}")
                if any(sites.setdefault(key, site) != site for sites, key in keys):
                    raise table.fault(row, f"the code {quoted(text)} has two sites", "Give each bank one site.")
        self.sites = sorted({*self.bics.values(), *self.starts.values()})

    def sites_of(self, source: Source, accounts: pa.Array) -> Ints:
        """Each account's position in `sites`, or -1."""
        by_iban = self._by_iban(accounts)
        self._warn_of_lost_zeros(accounts, by_iban)
        return np.where(by_iban >= 0, by_iban, self._by_bic(source, accounts))

    def warn_of_unseen(self, found: Ints, own: str | None) -> None:
        """`found` is what `sites_of` gave for the counterparties. A mistyped code leaves its site with none."""
        warn_of_lookalikes(sorted({*self.sites, *([own] if own else [])}), "site", self.path)
        accounts_at = np.bincount(found + 1, minlength=len(self.sites) + 1)[1:]
        harm = "A member whose clients are not recognised counts as ROW, and a study's δ then comes out too low."
        if not set(self.sites) - {own}:
            warn(f"{self.path}: it lists no other member's bank. {harm} Add a row with each member's code and site.")
        elif unseen := [site for site, count in zip(self.sites, accounts_at, strict=True) if not count and site != own]:
            warn(f"{self.path}: no counterparty's account has a code of {some(unseen)}. {harm} Check its code.")

    def own_site(self, named: tuple[str, ...] | None, accounts: pa.Array) -> str:
        """The one site that a firms table names, or without that column the one whose codes its accounts have."""
        if named is None:
            named = tuple(self.sites[at] for at in np.unique(self._by_iban(accounts)) if at >= 0)
        if len(named) != 1:
            raise InputError(
                "nothing shows which site these payments are of",
                place=self.path,
                remedy="Name it with --own-site NAME.",
            )
        return named[0]

    def _by_iban(self, accounts: pa.Array) -> Ints:
        """The longest code that fits counts."""
        site = np.full(len(accounts), -1, dtype=np.int32)
        rows, forms = _without_check_digits(accounts)
        for keys in forms:
            for length in sorted(set(map(len, self.starts))):
                found = self._look_up(pc.utf8_slice_codeunits(keys, 0, length), self.starts)
                site[rows[found >= 0]] = found[found >= 0]
        return site

    def _warn_of_lost_zeros(self, accounts: pa.Array, site: Ints) -> None:
        """Tell of a code that fits no IBAN as it stands, but would fit one with zeros before it."""
        if not self._numeric:
            return

        def fitting(forms: Iterable[pa.Array]) -> set[str]:
            starts, lengths = text_array(list(self._numeric)), set(map(len, self._numeric))
            heads = (pc.utf8_slice_codeunits(keys, 0, length) for keys in forms for length in lengths)
            return {start for head in heads for start in starts.filter(pc.is_in(starts, value_set=head)).to_pylist()}

        _, unplaced = _without_check_digits(take(accounts, np.flatnonzero(site < 0)))
        lost = fitting(pc.replace_substring_regex(keys, "^(..)0+", r"\1") for keys in unplaced)
        if lost and (lost := lost - fitting(_without_check_digits(accounts)[1])):
            warn(
                f"{self.path}: no account has the code {some(sorted(self._numeric[start] for start in lost))}, but "
                "some have it with zeros in front. A spreadsheet drops such zeros, unless the country is in the same "
                "cell: IT 03069."
            )

    def _by_bic(self, source: Source, accounts: pa.Array) -> Ints:
        site = np.full(len(accounts), -1, dtype=np.int32)
        for role in ("payer", "payee", "counterparty"):
            if self.bics and f"{role}_bank" in source.roles:
                stated = _stated_bics(source, role)
                rows = _positions(stated[0], accounts)
                for length in (8, 11):
                    found = self._look_up(pc.utf8_slice_codeunits(stated[1], 0, length), self.bics)
                    known = (found >= 0) & (rows >= 0)
                    site[rows[known]] = found[known]
        return site

    def _look_up(self, keys: pa.Array, sites: dict[str, str]) -> Ints:
        positions = np.array([*map(self.sites.index, sites.values()), -1], dtype=np.int32)
        return positions[_positions(keys, text_array(list(sites)))]


def _can_fit(start: str) -> bool:
    """Whether a country and a bank code could be those of an IBAN."""
    if start.startswith(_ANY_COUNTRY):
        return True
    has_ibans = re.fullmatch(IBAN, start[:2].ljust(15, "0"))
    return bool(has_ibans) and bool(re.fullmatch(_BANK_CODE, start[2:]))


def _without_check_digits(accounts: pa.Array) -> tuple[Ints, tuple[pa.Array, pa.Array]]:
    """The rows that are IBANs, and those IBANs as `Banks.starts` spells them: for any country, and for their own."""
    rows = to_numpy(pc.indices_nonzero(pc.match_substring_regex(accounts, f"^{IBAN}$")), np.int64)
    # Italy and San Marino put a check letter before the bank code.
    exact = pc.replace_substring_regex(take(accounts, rows), r"^(?:(IT|SM)\d\d.|(..)\d\d)", r"\1\2")
    return rows, (pc.utf8_replace_slice(exact, 0, 2, _ANY_COUNTRY), exact)


def _positions(values: pa.Array, among: pa.Array) -> Ints:
    return to_numpy(pc.index_in(values, value_set=among).fill_null(from_numpy(np.array([-1], np.int32))[0]), np.int32)


def _stated_bics(source: Source, role: str) -> pa.Table:
    stated = f"SELECT DISTINCT {source.text(role)} AS a, {source.text(f'{role}_bank')} AS bic FROM scan"
    account = tidy_id("a", escaped=source.escaped)
    return source.query(f"SELECT {account}, upper(trim(bic)) FROM ({stated}) WHERE bic IS NOT NULL ORDER BY 2")


def with_banks(
    source: Source, firms: Firms, flows: PairFlows, path: str, options: ReadOptions
) -> tuple[Firms, PairFlows]:
    """List each unlisted account at another site as a firm of that site, of unknown sector.

    An unlisted account at the own site stays ROW: the site knows its own firms, and this is none of them.
    """
    banks, own = Banks(path, options), options.own_site
    if not own:
        accounts = source.database.connection.sql(f"SELECT account FROM {firms.accounts}").to_arrow_table()[0]
        own = banks.own_site(None if firms.site is None else firms.sites, accounts.combine_chunks())
    site = banks.sites_of(source, flows.unlisted)
    banks.warn_of_unseen(site, own)
    if own in banks.sites:
        site[site == banks.sites.index(own)] = -1
    added, others = np.flatnonzero(site >= 0), np.flatnonzero(site < 0)
    if not len(added):
        warn(f"{path}: no unlisted account is at any of these banks, the own site {own!r} aside.")
    else:
        warn(
            f"{path}: --banks makes a firm of each of the {len(added):,} unlisted accounts at these banks, be it a "
            "private person's. `fedrecon match --banks` gives a site to firms only; read its table without --banks."
        )
    position, ids = encode(pa.chunked_array([firms.ids, take(flows.unlisted, added)]))
    if len(ids) < len(position):
        twice = ids[int(np.bincount(position).argmax())].as_py()
        raise InputError(
            f"{quoted(twice)} is both a firm's id and an account that it does not list",
            place=path,
            remedy="List that account in the firms table, or give the firm another id.",
        )
    listed = len(firms.ids)
    number = np.empty(listed + len(site), dtype=np.int32)
    number[:listed], number[listed + added] = position[:listed], position[listed:]
    number[listed + others] = len(ids) + np.arange(len(others))
    order = np.argsort(position)
    known = np.full(listed, len(banks.sites), dtype=np.int32) if firms.site is None else firms.site
    if firms.site is not None:
        known = np.where(known < 0, known, known + np.int32(len(banks.sites) + 1))
    index, sites = renamed(np.concatenate([known, site[added]])[order], [*banks.sites, own, *firms.sites])
    sector = np.concatenate([firms.sector, np.full(len(added), -1, dtype=np.int32)])[order]
    return replace(firms, ids=ids, sector=sector, site=index, sites=sites), replace(
        flows, supplier=number[flows.supplier], buyer=number[flows.buyer], unlisted=take(flows.unlisted, others)
    )
