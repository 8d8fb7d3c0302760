"""How the files were read: in words for the operator, and as options that read them so again."""

from dataclasses import dataclass, replace
from typing import Any

from fedrecon.ingest.firms.sectors import Scheme
from fedrecon.ingest.options import ROLES, ReadOptions
from fedrecon.ingest.payments.flows import Payments
from fedrecon.ingest.tables.numbers import MARKS
from fedrecon.ingest.tables.source import Source


@dataclass(frozen=True)
class TableMethod:
    files: int
    formats: tuple[str, ...]
    columns: dict[str, list[str]]
    """The names of the columns that play each role. Files in one folder may differ."""


@dataclass(frozen=True)
class Method:
    payments: TableMethod
    firms: TableMethod | None
    form: str
    decimal: str | None
    date_order: str | None
    currency: str | None
    currencies_found: tuple[str, ...]
    classification: str | None


def _table(source: Source) -> TableMethod:
    formats = tuple(dict.fromkeys(part.kind for part in source.parts))
    return TableMethod(
        len(source.parts), formats, {role: source.header_of(role) for role in source.roles if role in ROLES}
    )


def describe(
    options: ReadOptions, read: Payments, firms: Source | None, scheme: Scheme | None
) -> tuple[Method, ReadOptions]:
    """The currency is never pinned: that would drop a later file's rows in another, where now they are refused."""
    decimal = next((name for name, mark in MARKS.items() if mark == read.numbers.mark), None)
    order = read.pairs.days.order if read.pairs.days else None
    tables = _table(read.pairs.source), _table(firms) if firms else None
    form, money = "ledger" if read.pairs.of_bookings else "payments", read.conversion
    method = Method(*tables, form, decimal, order, money.currency, money.found, scheme.name if scheme else None)
    sources = [source for source in (read.pairs.source, firms) if source]
    columns = dict(options.columns)
    for source in sources:
        for role in source.roles:
            names = source.header_of(role)
            everywhere = all(role in part.columns and not part.message for part in source.parts)
            if everywhere and len(names) == 1 and names[0] != role and role != "account":
                columns.setdefault(role, names[0])
    code_page = next((part.code_page for source in sources for part in source.parts if part.code_page), None)
    found = {"encoding": code_page, "decimal": decimal, "date_order": order}
    unset: dict[str, Any] = {name: value for name, value in found.items() if not getattr(options, name)}
    return method, replace(options, columns=columns, **unset)
