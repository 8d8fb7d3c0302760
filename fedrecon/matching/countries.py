"""What countries say about a match: a national number, or a name with its legal form, is unique only within one."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from fedrecon.ingest.tables.ids import IBAN
from fedrecon.matching.choice import Choice
from fedrecon.matching.names.words import form_of, split
from fedrecon.matching.parties import Parties
from fedrecon.matching.register import Register

_HOLDS_THE_ID = re.compile(
    r"(?:(FR)[0-9A-Z]{2}|(BE|BG|CZ|DK|FI|HR|IT|LV|NO|PT|RO|SE))([0-9]{2,11}?)(?:MVA|(?<=SE[0-9]{10})01)?"
    r"|(ES)([A-Z][0-9]{7}[0-9A-Z])|(CH)(E[0-9]{9})(?:MWST|TVA|IVA|TPV)"
)
"""The VAT numbers that are the register's id, with a prefix, check digits or a suffix."""


def _country(account: str) -> str | None:
    return account[:2] if re.fullmatch(IBAN, account) else None


def _register_id(number: str) -> tuple[str, str] | None:
    """The country and the id in a VAT number or a SIRET."""
    number = re.sub(r"^(?:VAT|BTW|TVA|SIRET|ORGNR)(?:NR|NO)?", "", re.sub(r"[\W_]", "", number.upper()))
    if re.fullmatch("[0-9]{14}", number):
        return "FR", number[:9]
    if re.fullmatch("[0-9]{9}MVA", number):  # within Norway, it is written without the country
        return "NO", number[:9]
    if not (found := _HOLDS_THE_ID.fullmatch(number)):
        return None
    country, rest = filter(None, found.groups())
    return country, country + rest if country == "CH" else rest


class Countries:
    """A firm is of the country that the register gives. If it gives none, the bank's own IBANs do."""

    def __init__(self, parties: Parties, register: Register) -> None:
        own = Counter(_country(row.account or "") for row in parties.rows if parties.clients[row.party])
        self._parties, self._register, self._home = parties, register, own.most_common(1)[0][0] if own else None

    def _of(self, firm: int) -> str | None:
        return self._register.countries[firm].as_py() or self._home

    def holders(self, numbers: Collection[str]) -> dict[str, list[int]]:
        """The firms that each number names: as it stands, or by the id in it."""
        found = self._register.with_number(sorted(numbers))
        inside = {number: pair for number in numbers if number not in found and (pair := _register_id(number))}
        by_id = self._register.with_number(sorted({its_id for _, its_id in inside.values()}))
        for number, (country, its_id) in inside.items():
            found[number] = [firm for firm in by_id.get(its_id, ()) if self._of(firm) in (None, country)]
        return found

    def _is_abroad(self, party: int, firm: int) -> bool:
        return len({_country(self._parties.ids[party]), self._of(firm)} - {None}) > 1

    def by_name(self, party: int, named: Choice) -> Choice:
        """An account abroad, under another legal form than the firm's, is a namesake's."""
        if named.firm is None or not self._is_abroad(party, named.firm):
            return named
        theirs = form_of(split(self._register.names[named.firm].as_py() or ""))
        typed = form_of(word for name in self._parties.spellings[party] for word in split(name))
        return replace(named, firm=None, by=None, doubtful=False) if theirs and typed and not theirs & typed else named

    def by_number(self, party: int, named: Choice, firms: set[int]) -> set[int]:
        """Without the firms of another country whose name does not fit either. An LEI holds in any country."""
        if party not in self._parties.spellings or any(
            len(number) == 20 for number in self._parties.numbers.get(party, ())
        ):
            return firms
        fitting = {firm for firm, _ in named.candidates}
        return {firm for firm in firms if firm in fitting or not self._is_abroad(party, firm)}
