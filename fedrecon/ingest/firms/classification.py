"""A classification, by name or from a table of codes and their parents."""

from pathlib import Path

from fedrecon.errors import InputError
from fedrecon.ingest.firms.sectors import Scheme, range_around, range_of
from fedrecon.ingest.headers.columns import Wanted, quoted
from fedrecon.ingest.options import NACE, ReadOptions
from fedrecon.ingest.tables.small_table import small_table


def read_classification(name: str, options: ReadOptions = ReadOptions()) -> Scheme:
    """With no `parent` column, a code's parent is the longest other code that it starts with."""
    if name.upper() == NACE:
        return Scheme(NACE)
    if not Path(name).exists():
        raise InputError(
            "there is no such file", place=name, remedy=f"Give --classification {NACE}, or a table of code and parent."
        )
    parents: dict[str, str | None] = {}
    eaten = "If a spreadsheet ate zeros, export the table again as text."
    with small_table(name, Wanted([["code"]], ["parent"]), options.for_side_table()) as table:
        rows = [(code, parent[0] if parent else None) for code, *parent in table.rows()]
        codes = {code for code, _ in rows}
        ranges = [code for code in codes if code and range_of(code)]
        for row, (code, parent) in enumerate(rows):
            if not code:
                raise table.fault(row, "the code is empty", "Fill it in, or remove the row.")
            if "parent" not in table.source.roles:
                parent = next((code[:end] for end in range(len(code) - 1, 0, -1) if code[:end] in codes), None)
                parent = parent or (None if code in ranges else range_around(code, ranges))
            if parent is not None and (parent not in codes or parent == code):
                raise table.fault(row, f"the parent {quoted(parent)} is no other row's code", f"Correct it. {eaten}")
            if parents.setdefault(code, parent) != parent:
                raise table.fault(row, f"the code {quoted(code)} has two parents", f"Keep one. {eaten}")
    if not parents:
        raise InputError("the table lists no code", place=name, remedy="Add a row for each code.")
    return Scheme(Path(name).name.partition(".")[0] or Path(name).name, parents)
