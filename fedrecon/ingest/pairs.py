"""The one query whose work grows with the rows: sums per pair of accounts, and per anything else that parts rows.

Whatever can wait until after it does: tidying ids, converting currencies, pairing a ledger's legs.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from fedrecon.ingest.database import literal
from fedrecon.ingest.dates import Days, day_text
from fedrecon.ingest.numbers import Numbers
from fedrecon.ingest.source import UNIT, Source

KEPT, PENDING, NOT_BOOKED, OUTSIDE_PERIOD, BAD_DATE = range(5)
NO_SIDE, DEBIT, CREDIT = range(3)
NAN = "CAST('NaN' AS DOUBLE)"

_STATUSES = {
    PENDING: "pending,pdng,futr,hold,on hold,reserved,scheduled,authorised,authorized,processing,in progress,unbooked,"
    "in behandeling,in afwachting,gereserveerd,reservering,gepland,vorgemerkt,umsatz vorgemerkt,ausstehend,offen,"
    "en attente,en cours,à venir,a venir",
    NOT_BOOKED: "not booked,rjct,canc,rejected,declined,cancelled,canceled,failed,void,voided,geweigerd,afgewezen,"
    "geannuleerd,mislukt,abgelehnt,storniert,fehlgeschlagen,rejeté,rejete,refusé,refuse,annulé,annule,échoué",
}
_BOOKED = (
    ",book,booked,posted,settled,completed,complete,cleared,paid,executed,done,ok,success,successful,acsc,accc,geboekt,"
    "verwerkt,voltooid,uitgevoerd,betaald,gebucht,umsatz gebucht,ausgeführt,bezahlt,comptabilisé,exécuté,effectué,payé"
)
_MARKS = {
    DEBIT: "d,db,dr,dbit,debit,debet,débit,af,s,soll,belastung,out,outgoing,-",
    CREDIT: "c,cr,crdt,credit,crédit,bij,h,haben,gutschrift,in,incoming,+",
}


def _list(texts: Iterable[str]) -> str:
    return f"({', '.join(map(literal, texts))})"


@dataclass(frozen=True)
class Pairs:
    """The query's parts. All but `duckdb` give SQL that Spark reads too."""

    source: Source
    days: Days | None

    @property
    def ledger(self) -> bool:
        return "counterparty" in self.source.roles

    @property
    def ends(self) -> tuple[str, str]:
        return ("account", "counterparty") if self.ledger else ("payer", "payee")

    @property
    def amounts(self) -> tuple[str, ...]:
        return ("amount",) if "amount" in self.source.roles else ("debit", "credit")

    @property
    def signed(self) -> bool:
        """Whether only the amount's sign tells a debit from a credit."""
        return self.ledger and not {"debit_credit", "debit"} & set(self.source.roles)

    @property
    def empty(self) -> str:
        return f"({' AND '.join(map(self.source.blank, (*self.ends, *self.amounts)))})"

    @property
    def reason(self) -> str:
        """Why a row does not count, whatever its accounts and its amount."""
        cases = []
        if "status" in self.source.roles:
            status = f"lower(trim({self.source.text('status')}))"
            cases += [f"WHEN {status} IN {_list(words.split(','))} THEN {code}" for code, words in _STATUSES.items()]
        if self.days is not None:
            for texts, code in ((self.days.inside, KEPT), (self.days.outside, OUTSIDE_PERIOD)):
                cases += [f"WHEN {day_text(self.source)} IN {_list(texts)} THEN {code}"] if texts else []
            cases.append(f"WHEN true THEN {BAD_DATE}")
        return f"(CASE {' '.join(cases)} ELSE {KEPT} END)" if cases else str(KEPT)

    @property
    def odd_status(self) -> str:
        """Whether a row's status is none that is known. Such a row counts."""
        known = ",".join([_BOOKED, *_STATUSES.values()]).split(",")
        return f"(lower(trim(coalesce({self.source.text('status')}, ''))) NOT IN {_list(known)})"

    @property
    def marked_side(self) -> str:
        mark = f"lower(trim({self.source.text('debit_credit')}))"
        cases = (f"WHEN {mark} IN {_list(words.split(','))} THEN {side}" for side, words in _MARKS.items())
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
        if self.ledger:
            side = self.marked_side
            if "debit" in values:
                side = f"CASE WHEN debit = 0 THEN {CREDIT} WHEN credit = 0 THEN {DEBIT} ELSE {NO_SIDE} END"
            elif self.signed:
                side = f"CASE WHEN amount < 0 THEN {DEBIT} ELSE {CREDIT} END"
            keys["side"] = f"CAST({side} AS TINYINT)"
        named = ", ".join(f"{key} AS {name}" for name, key in keys.items())
        return f"""SELECT {", ".join(keys)}, sum(x) AS net, sum(abs(x)) AS gross, count(*) AS n
            FROM (SELECT {named}, {amount} AS x FROM (SELECT *, {", ".join(cells)} FROM {scan})) GROUP BY ALL"""

    def duckdb(self, scan: str, numbers: Numbers) -> str:
        quick = ", ".join(f"{numbers.quick(role)} AS quick_{role}" for role in self.amounts)
        values = {
            role: f"CASE WHEN quick_{role} IS NULL THEN {numbers.slow(role)} ELSE quick_{role} END"
            for role in self.amounts
        }
        signs = [numbers.sign(role, f"quick_{role}") for role in self.amounts if self.source.spelled(role)]
        return self.sums(f"(SELECT *, {quick} FROM {scan})", values, f"greatest({', '.join(signs)})" if signs else None)
