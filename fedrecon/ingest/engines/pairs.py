"""The one query whose work grows with the rows: sums per pair of accounts, and per anything else that parts rows.

Whatever can wait until after it does: tidying ids, converting currencies, pairing a payment's legs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fedrecon.ingest.database import literal
from fedrecon.ingest.headers import words
from fedrecon.ingest.tables.dates import Days, day_text
from fedrecon.ingest.tables.numbers import Numbers
from fedrecon.ingest.tables.source import UNIT, Source

KEPT, BAD_DATE, OUTSIDE_PERIOD, PURPOSE, PENDING, NOT_BOOKED, REPEAT, OPENING, CLOSING, BALANCE, TOTAL, NOTE = range(12)
NO_SIDE, DEBIT, CREDIT = range(3)
NAN = "CAST('NaN' AS DOUBLE)"

_MARKS = {DEBIT: words.DEBIT_MARKS, CREDIT: words.CREDIT_MARKS}
_NOBODY = f"{words.NOTHING}|{words.NO_VALUE}|{words.ZEROS}"
_LABEL = f"(?:{words.OPENING}|{words.CLOSING}).*|{words.TOTAL_OF}|{words.NOTE}"
VAGUE = f"(?i)^ *(?:{_NOBODY}|{_LABEL}) *$"
"""What stands for the payer or the payee in a row that may be no payment."""
_PROSE = "[a-z]{2,} [a-z]{2,}[^ ]* [a-z]|[a-z]: "


def _like(text: str, pattern: str) -> str:
    return f"regexp_like({text}, {literal(pattern)})"


def _words(text: str) -> str:
    """In lower case, with one plain space between words."""
    return f"replace(translate(lower({text}), '{words.GAPS}', '{' ' * len(words.GAPS)}'), '  ', ' ')"


def _list(texts: Iterable[str]) -> str:
    return f"({', '.join(map(literal, texts))})"


@dataclass(frozen=True)
class Pairs:
    """The query's parts. All but `duckdb` give SQL that Spark reads too."""

    source: Source
    days: Days | None
    purposes: Sequence[str] = ()
    """The purpose codes to leave out."""
    labelled: bool = False
    """Whether to look for rows that are balances, totals or notes, for which every column of text is read."""
    by_sign: bool = False
    """Whether negative amounts from payer to payee are summed apart from the others."""

    @property
    def of_bookings(self) -> bool:
        return "counterparty" in self.source.roles

    @property
    def ends(self) -> tuple[str, str]:
        return ("account", "counterparty") if self.of_bookings else ("payer", "payee")

    @property
    def amounts(self) -> tuple[str, ...]:
        return ("amount",) if "amount" in self.source.roles else ("debit", "credit")

    @property
    def signed(self) -> bool:
        """Whether only the amount's sign tells a debit from a credit."""
        return self.by_sign or (self.of_bookings and not {"debit_credit", "debit"} & set(self.source.roles))

    @property
    def empty(self) -> str:
        return f"({' AND '.join(map(self.source.blank, (*self.ends, *self.amounts)))})"

    @property
    def reason(self) -> str:
        """Why a row does not count, whatever its accounts and its amount."""
        source, cases = self.source, []
        if "booking_number" in source.roles:
            cases.append(f"WHEN {source.text('booking_number')} IN (SELECT booking FROM repeats) THEN {REPEAT}")
        if "status" in source.roles:
            for code, pattern in ((PENDING, words.IS_PENDING), (NOT_BOOKED, words.IS_NOT_BOOKED)):
                cases.append(f"WHEN {self._unless_booked(_like(_words(self._status), pattern))} THEN {code}")
        if self.purposes and "purpose" in source.roles:
            # A cell has the purpose and the category, or a code and its name. A sentence is no code.
            after = "(?: *$|[ ,/;:]+(?:[A-Z]{4}(?:$| )|[-(]))"
            codes = f"^ *(?:[A-Z]{{4}}[ ,/;]+){{0,3}}(?i:{'|'.join(self.purposes)}){after}"
            cases.append(f"WHEN {_like(source.text('purpose'), codes)} THEN {PURPOSE}")
        if self.days is not None:
            for texts, code in ((self.days.inside, KEPT), (self.days.outside, OUTSIDE_PERIOD)):
                cases += [f"WHEN {day_text(self.source)} IN {_list(texts)} THEN {code}"] if texts else []
            cases.append(f"WHEN true THEN {BAD_DATE}")
        reason = f"(CASE {' '.join(cases)} ELSE {KEPT} END)" if cases else str(KEPT)
        return f"coalesce({self._label()}, {reason})" if self.labelled else reason

    def _label(self) -> str:
        """What a row is labelled as, or NULL.

        A shop may be called Total and a memo may start with `Note:`, so those count only where more is missing.
        """
        source = self.source
        a, b = (f"coalesce({source.text(role)}, '')" for role in self.ends)
        no_a, no_b = (_like(end, f"(?i)^ *(?:{_NOBODY}) *$") for end in (a, b))
        ends, cells = _words(f"concat({a}, '|', {b})"), _words(source.all_text())
        no_amount = " AND ".join(map(source.blank, self.amounts))
        astray = f"({no_a if self.of_bookings else f'{no_a} AND {no_b}'} OR {_like(ends, words.a_cell(_LABEL))})"
        undated = source.blank("date")
        cases = {
            _like(cells, words.a_cell(f"{words.OPENING}(?:[^a-z|][^|]*)?")): OPENING,
            _like(cells, words.a_cell(f"{words.CLOSING}(?:[^a-z|][^|]*)?")): CLOSING,
            _like(cells, words.a_cell(words.BALANCE)): BALANCE,
            f"({astray} OR {undated}) AND {_like(cells, words.a_cell(words.TOTAL_OF))}": TOTAL,
            f"({astray} OR {undated if 'date' in source.roles else 'false'}) AND "
            + _like(cells, words.a_cell(words.BARE_TOTAL)): TOTAL,
            f"{astray} AND {_like(cells, words.a_cell(words.NOTE))}": NOTE,
            f"{no_amount} AND {_like(ends, _PROSE)}": NOTE,
            f"{no_a} AND {no_b} AND " + _like(f"lower({source.text(self.amounts[0])})", _PROSE): NOTE,
        }
        kind = f"CASE {' '.join(f'WHEN {test} THEN {code}' for test, code in cases.items())} END"
        vague = f"{_like(b, VAGUE + f'|^ *{words.BALANCE} *$' * self.of_bookings)} OR {_like(a, VAGUE)}"
        titles = [[title for title in source.header_of(role) if not {"'", "\\"} & set(title)] for role in self.ends]
        again = f"WHEN {a} IN {_list(titles[0])} AND {b} IN {_list(titles[1])} THEN {NOTE}" if all(titles) else ""
        return f"CASE {again} WHEN {vague} THEN {kind} END"

    @property
    def _status(self) -> str:
        return f"lower(trim(coalesce({self.source.text('status')}, '')))"

    def _unless_booked(self, test: str) -> str:
        return f"(CASE WHEN {_like(self._status, f'^$|{words.IS_BOOKED}')} THEN false ELSE {test} END)"

    @property
    def odd_status(self) -> str:
        """Whether a row's status is none that is known. Such a row counts."""
        return self._unless_booked(f"NOT {_like(_words(self._status), f'{words.IS_PENDING}|{words.IS_NOT_BOOKED}')}")

    @property
    def marked_side(self) -> str:
        mark = f"lower(trim({self.source.text('debit_credit')}))"
        cases = (f"WHEN {mark} IN {_list(marks.split(','))} THEN {side}" for side, marks in _MARKS.items())
        return f"(CASE {' '.join(cases)} ELSE {NO_SIDE} END)"

    def sums(self, scan: str, values: dict[str, str], sign: str | None = None) -> str:
        """`values` has each amount column's value, or NULL. An amount that is no number makes its sums NaN."""
        source = self.source
        keys = {"a": source.text(self.ends[0]), "b": source.text(self.ends[1])}
        keys |= {role: source.text(role) for role in ("currency", "product") if role in source.roles}
        keys |= {UNIT: UNIT} if source.has_unit else {}
        keys |= {"sign": f"CAST({sign} AS TINYINT)"} if sign else {}
        keys |= {"reason": f"CAST({self.reason} AS TINYINT)"} if self.reason != str(KEPT) else {}
        keys |= {"odd_status": self.odd_status} if "status" in source.roles else {}
        blank = self.empty if "amount" in values else None
        cells = [
            f"coalesce({value}, CASE WHEN {blank or source.blank(role)} THEN 0 ELSE {NAN} END) AS {role}"
            for role, value in values.items()
        ]
        amount = "debit + credit" if "debit" in values else "abs(amount)" if self.signed else "amount"
        if self.of_bookings or self.by_sign:
            side = self.marked_side
            if "debit" in values:
                side = f"CASE WHEN debit = 0 THEN {CREDIT} WHEN credit = 0 THEN {DEBIT} ELSE {NO_SIDE} END"
            elif self.signed:
                side = f"CASE WHEN amount < 0 THEN {DEBIT} ELSE {CREDIT} END"
            keys["side"] = f"CAST({side} AS TINYINT)"
        named = ", ".join(f"{key} AS {name}" for name, key in keys.items())
        return f"""SELECT {", ".join(keys)}, sum(x) AS net, sum(abs(x)) AS gross, count(*) AS n
            FROM (SELECT {named}, {amount} AS x FROM (SELECT *, {", ".join(cells)} FROM {scan})) GROUP BY ALL"""

    def duckdb(self, numbers: Numbers) -> str:
        quick = ", ".join(f"{numbers.quick(role)} AS quick_{role}" for role in self.amounts)
        values = {
            role: f"CASE WHEN quick_{role} IS NULL THEN {numbers.slow(role)} ELSE quick_{role} END"
            for role in self.amounts
        }
        signs = [numbers.sign(role, f"quick_{role}") for role in self.amounts if self.source.spelled(role)]
        return self.sums(f"(SELECT *, {quick} FROM scan)", values, f"greatest({', '.join(signs)})" if signs else None)
