"""Find an unlisted account's site from the bank code in its IBAN, or from the BIC that its payments state."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.errors import InputError
from fedrecon.ingest.firms.listing import Firms
from fedrecon.ingest.headers.columns import Wanted, quoted, some
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.payments.netting import PairFlows
from fedrecon.ingest.tables.codes import encode, renamed
from fedrecon.ingest.tables.ids import IBAN, tidy_id
from fedrecon.ingest.tables.small_table import small_table
from fedrecon.ingest.tables.source import Source
from fedrecon.model.arrays import Ints
from fedrecon.storage.arrow import from_numpy, take, text_array, to_numpy

_BIC = r"[A-Z]{6}[A-Z0-9]{2}([A-Z0-9]{3})?"
_ANY_COUNTRY = "**"


class Banks:
    """Sites by BIC, and by the start of an IBAN without its check digits."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self.path = path
        self.bics: dict[str, str] = {}
        self.starts: dict[str, str] = {}
        with small_table(path, Wanted([("code", "site")], ["country"]), options.for_side_table()) as table:
            for row, (text, site, *country) in enumerate(table.rows()):
                code = re.sub(r"[\s-]", "", text or "").upper()
                if not site or not re.fullmatch("[A-Z0-9]{3,13}", code):
                    remedy = "Give a BIC, or a country and a bank code such as NL INGB, and a site."
                    raise table.fault(row, "the row needs a bank code and a site", remedy)
                keys = [(self.starts, code)]
                if re.fullmatch(_BIC, code):
                    code = code.removesuffix("XXX") if len(code) == 11 else code
                    # Where a bank code is letters, as in NL, GB and IE, they are the first four of the BIC.
                    keys = [(self.bics, code)] + ([(self.starts, code[4:6] + code[:4])] if len(code) == 8 else [])
                elif re.fullmatch(r"\d+|[A-Z]{4}", code):
                    keys = [(self.starts, ((country and country[0]) or _ANY_COUNTRY).upper() + code)]
                if any(sites.setdefault(key, site) != site for sites, key in keys):
                    raise table.fault(row, f"the code {quoted(text)} has two sites", "Give each bank one site.")
        self.sites = sorted({*self.bics.values(), *self.starts.values()})

    def sites_of(self, source: Source, accounts: pa.Array) -> Ints:
        """Each account's position in `sites`, or -1."""
        by_iban = self._by_iban(accounts)
        return np.where(by_iban >= 0, by_iban, self._by_bic(source, accounts))

    def warn_of_unseen(self, found: Ints, own: str | None) -> None:
        """`found` is what `sites_of` gave for the counterparties. A mistyped code leaves its site with none."""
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
        rows = to_numpy(pc.indices_nonzero(pc.match_substring_regex(accounts, f"^{IBAN}$")), np.int64)
        # Italy and San Marino put a check letter before the bank code.
        exact = pc.replace_substring_regex(take(accounts, rows), r"^(?:(IT|SM)\d\d.|(..)\d\d)", r"\1\2")
        for keys in (pc.utf8_replace_slice(exact, 0, 2, _ANY_COUNTRY), exact):
            for length in sorted(set(map(len, self.starts))):
                found = self._look_up(pc.utf8_slice_codeunits(keys, 0, length), self.starts)
                site[rows[found >= 0]] = found[found >= 0]
        return site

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
