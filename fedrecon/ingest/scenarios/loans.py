"""A loans file: a bank's exposure to each firm, and perhaps the firm's equity and liquidity."""

import math
from dataclasses import dataclass
from typing import Any

from fedrecon.errors import InputError
from fedrecon.ingest.database import literal, open_database
from fedrecon.ingest.firms.details import NO_NUMBER
from fedrecon.ingest.headers import words
from fedrecon.ingest.headers.columns import Wanted, quoted, some
from fedrecon.ingest.headers.names import SIGN, SIGNS
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.scenarios.opening import as_in_firms_table, beside, header_of
from fedrecon.ingest.tables.ids import require_sound
from fedrecon.ingest.tables.small_table import SmallTable, select
from fedrecon.ingest.tables.source import Source, Tabular, open_source

BUFFERS = ("equity", "liquidity")
_NUMBERS = ("exposure", *BUFFERS)


@dataclass(frozen=True, eq=False)
class Loans:
    name: str
    exposure: dict[str, float]
    """By firm, with its rows added up."""
    buffers: dict[str, dict[str, float]]
    """For each of `BUFFERS` that the file has: its value by firm, where one is given."""


def read_loans(table: Tabular, options: ReadOptions) -> Loans:
    with open_database(options.memory) as database:
        _, header = header_of(database, table, Wanted([["exposure"]], numbers=_NUMBERS), options)
        chosen = {role: name for role, name in as_in_firms_table(header, options).items() if role == "firm"}
        wanted = Wanted([["firm", "exposure"]], [*BUFFERS, "currency"], _NUMBERS, chosen)
        source = open_source(database, table, wanted, beside(options))
        repeated_header = f"coalesce({source.text('firm')} = {literal(source.header_of('firm')[0])}, false)"
        cells = select(source, options.decimal, no_number=NO_NUMBER, where=f"NOT {repeated_header}")
        require_sound(source, cells.cells["firm"].drop_null(), ("firm",))
        _require_one_currency(source)
        loans = _by_firm(cells)
    if not loans.exposure:
        raise InputError("the table lists no loan", place=loans.name, remedy="Add a row for each, under the header.")
    return loans


def _require_one_currency(source: Source) -> None:
    sign = (
        f"upper(coalesce(trim({source.text('currency')}), regexp_extract({source.text('exposure')}, {literal(SIGN)})))"
    )
    signs = sorted(
        filter(None, source.query(f"SELECT DISTINCT {sign} FROM scan WHERE NOT {source.blank('firm')}")[0].to_pylist())
    )
    signs = [one for one in signs if one in SIGNS or len(one) == 3]
    if signs and not set.intersection(*({*SIGNS.get(one, [one])} for one in signs)):
        raise InputError(
            f"the loans are in several currencies: {some(signs)}",
            place=source.name,
            remedy="Convert them to that of the payments.",
        )


def _by_firm(table: SmallTable) -> Loans:
    roles = table.source.roles
    loans, total = Loans(table.source.name, {}, {name: {} for name in BUFFERS if name in roles}), 0.0
    for number, cells in enumerate(table.rows()):
        row: dict[str, Any] = {
            role: None if isinstance(cell, float) and math.isnan(cell) else cell
            for role, cell in zip(roles, cells, strict=True)
        }
        firm, exposure = row["firm"], row["exposure"]
        if exposure is None and firm and words.says(words.NOTE, firm):
            continue
        if exposure is None or exposure < 0:
            cause = "the exposure is empty" if exposure is None else f"the exposure {exposure:,g} is negative"
            raise table.fault(number, cause, "Give what the firm owes, as 0 or more, or remove the row.")
        if (not firm or words.says(words.BARE_TOTAL, firm)) and total and math.isclose(exposure, total, rel_tol=1e-4):
            continue
        if not firm:
            raise table.fault(number, "the firm is empty", "Give its id on each of its rows, or remove the row.")
        loans.exposure[firm] = loans.exposure.get(firm, 0.0) + exposure
        total += exposure
        for name, by_firm in loans.buffers.items():
            if row[name] is not None and by_firm.setdefault(firm, row[name]) != row[name]:
                cause = f"the firm {quoted(firm)} has two values of {name}"
                raise table.fault(
                    number, cause, f"Give the whole firm's {name} on one of its rows, or the same on all."
                )
    return loans
