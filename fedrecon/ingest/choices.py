"""How the files were read: in words for the operator, and as options that read them so again."""

from dataclasses import dataclass, replace

from fedrecon.ingest.numbers import MARKS
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.payments import Payments
from fedrecon.ingest.sectors import Scheme
from fedrecon.ingest.source import Source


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
    return TableMethod(len(source.parts), formats, {role: source.header_of(role) for role in source.roles})


def _spellings(read: Payments) -> tuple[str | None, str | None]:
    decimal = next((name for name, mark in MARKS.items() if mark == read.numbers.mark), None)
    return decimal, read.pairs.days.order if read.pairs.days else None


def describe(read: Payments, firms: Source | None, scheme: Scheme | None) -> Method:
    return Method(
        _table(read.pairs.source),
        _table(firms) if firms else None,
        "ledger" if read.pairs.ledger else "payments",
        *_spellings(read),
        read.conversion.currency,
        read.conversion.found,
        scheme.name if scheme else None,
    )


def pinned(options: ReadOptions, read: Payments, firms: Source | None) -> ReadOptions:
    """The currency is never pinned: that would drop a later file's rows in another, where now they are refused."""
    sources = [source for source in (read.pairs.source, firms) if source]
    columns = dict(options.columns)
    for source in sources:
        for role in source.roles:
            names = source.header_of(role)
            everywhere = all(role in part.columns and not part.message for part in source.parts)
            if everywhere and len(names) == 1 and names[0] != role and role != "account":
                columns.setdefault(role, names[0])
    code_page = next((part.code_page for source in sources for part in source.parts if part.code_page), None)
    decimal, order = _spellings(read)
    return replace(
        options,
        columns=columns,
        encoding=options.encoding or code_page,
        decimal=options.decimal or decimal,
        date_order=options.date_order or order,
    )
