"""An input-output table with a row a cell, as Eurostat and the OECD give it: several tables, with their totals."""

import re
from collections import defaultdict
from collections.abc import Iterator

from fedrecon.errors import InputError
from fedrecon.ingest.database import Database, literal
from fedrecon.ingest.formats import delimited
from fedrecon.ingest.formats.part import stage
from fedrecon.ingest.formats.text import TextFile
from fedrecon.ingest.headers.columns import Wanted, some
from fedrecon.ingest.headers.names import TOTAL, plain
from fedrecon.ingest.io_tables import labels
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.tables.source import Source, Tabular, open_source, text_places

ROLES = ("supplier_sector", "buyer_sector", "amount")
Cell = tuple[str, str, float | None]
_SECTIONS = (1, 5, 10, 35, 36, 41, 45, 49, 55, 58, 64, 68, 69, 77, 84, 85, 86, 90, 94, 97, 99, 100)
"""The first division of each section of NACE Rev. 2."""


def _wanted(options: ReadOptions) -> Wanted:
    """With a further role for each column that may tell one table from another."""
    return Wanted([ROLES], (), ["amount"], options.columns, labels.dimensions(options))


def open_long_form(database: Database, table: Tabular, options: ReadOptions) -> Source:
    return open_source(database, table, _wanted(options), options)


def open_by_year(database: Database, file: TextFile, options: ReadOptions) -> Source | None:
    """Eurostat's bulk download, whose first column holds all the codes, and each further one a year."""
    first = next(file.lines(strict=False), "")
    if not (found := re.match(r"((?:\w+,)+\w+)\\(\w+)\t", first)):
        return None
    header, records = [*found[1].split(","), found[2], "amount"], delimited.records(file, "\t")
    years = [year.strip() for year in next(records)[2][1:]]

    def rows() -> Iterator[tuple[str, list[str]]]:
        for line, _, (codes, *cells) in records:
            if len(cells) != len(years) or codes.count(",") != len(header) - 3:
                raise file.fault(line, "the row does not fit the header", "If it is cut off, download it again.")
            for year, cell in zip(years, cells, strict=True):
                if cell.strip() != ":":  # a letter after a value flags it as provisional or the like
                    yield f"line {line}", [*codes.split(","), year, re.sub(r"(?<=\d) [a-z]+$", "", cell.strip())]

    name = str(file.path)
    return Source(
        name, database, [stage(database, name, "TSV", header, _wanted(options).find(header, name), rows())], ["amount"]
    )


def countries(source: Source, options: ReadOptions) -> tuple[str, ...]:
    """The two roles that hold the ends' countries, if the table is one between several countries."""
    for pair in labels.COUNTRIES:
        roles = tuple(map(plain, pair))
        if set(roles) <= set(source.roles) - labels.selection(options).keys():
            shared = " INTERSECT ".join(
                f"SELECT {source.text(role)} FROM scan WHERE NOT {source.blank(role)}" for role in roles
            )
            if len(source.query(shared)) > 1:
                return roles
    return ()


def one_table(source: Source, options: ReadOptions, ends: tuple[str, ...]) -> str:
    """SQL for the rows of the one table that counts. `ends` are the roles of the ends' countries."""
    roles = {source.header_of(role)[0]: role for role in source.roles if role not in (*ROLES, *ends)}
    texts = {title: f"coalesce(trim({source.text(role)}), '')" for title, role in roles.items()}
    # A column of names beside one of codes tells nothing more, once a code is picked.
    picked = {title: text for title, text in texts.items() if labels.is_selected(title, options)}
    if len(picked) < len(labels.selection(options).keys() - {"flow"}):
        warn(f"{source.name} lacks a column that --select names.")
    among = ["true"]
    for some_texts in (picked, {title: text for title, text in texts.items() if title not in picked}):
        where = " AND ".join(among)
        found = {
            title: source.query(f"SELECT DISTINCT {text} FROM scan WHERE {where}")[0].to_pylist()
            for title, text in some_texts.items()
        }
        chosen = labels.choose(found, options, source.name)
        among += [f"{texts[title]} IN ({literal(one)}, '')" for title, one in chosen.items()]
        if units := [one for one in chosen.values() if labels.COEFFICIENTS.search(one)]:
            raise coefficients(source.name, f"its unit is {units[0]!r}")
    _require_each_cell_once(source, " AND ".join(among), ends, options)
    return " AND ".join(among)


def _require_each_cell_once(source: Source, where: str, ends: tuple[str, ...], options: ReadOptions) -> None:
    """A cell that stands twice, with two values in a column of any other name, is of two tables."""
    cell, part = ", ".join(source.text(role) for role in (*ROLES[:2], *ends)), source.parts[0]
    others = {
        part.header[at]: f"x{number}" for number, at in enumerate(text_places(part)) if at not in part.columns.values()
    }
    if not others or len(source.alike()) > 1:
        return
    counts = ", ".join(f"count(DISTINCT {text}) AS {text}" for text in others.values())
    twice = source.query(
        f"SELECT max(COLUMNS(*)) FROM (SELECT {counts} FROM scan WHERE {where} GROUP BY {cell} HAVING count(*) > 1)"
    )
    varying = [title for title, most in zip(others, twice.columns, strict=True) if (most[0].as_py() or 0) > 1]
    found = {
        title: source.query(f"SELECT DISTINCT coalesce({others[title]}, '') FROM scan WHERE {where}")[0].to_pylist()
        for title in varying
    }
    if found:
        title = min(found, key=lambda title: len(found[title]))
        labels.choose({title: found[title]}, options, source.name)


def coefficients(place: str, sign: str) -> InputError:
    return InputError(
        f"holds coefficients, and not flows: {sign}. They say nothing of a sector's size",
        place=place,
        remedy="Give the table of flows, or multiply each column by its sector's output.",
    )


def on_both_axes(cells: list[Cell], source: Source) -> list[Cell]:
    """In an office's square table, a label on one axis only is value added or a final use."""
    suppliers, buyers = {cell[0] for cell in cells}, {cell[1] for cell in cells}
    shared, is_published = (
        suppliers & buyers,
        len(source.roles) > len(ROLES) and source.header_of(ROLES[0]) != [ROLES[0]],
    )
    if not is_published or suppliers == buyers or 2 * len(shared) < min(len(suppliers), len(buyers)):
        return cells
    warn(f"{source.name}: {some(sorted(suppliers ^ buyers))} stand on one axis only, and are not read as sectors.")
    return [cell for cell in cells if shared.issuperset(cell[:2])]


def sectors_only(cells: list[Cell], places: list[tuple[str, ...]], source: Source, options: ReadOptions) -> list[Cell]:
    """`places` has each cell's two countries, or is empty. A country is part of its end's sector."""
    if not places:
        found = between_sectors(cells, source, options)
        return found if any(cell[0].startswith("CPA_") for cell in cells) else on_both_axes(found, source)
    blocks = defaultdict[tuple[str, ...], list[Cell]](list)
    for cell, pair in zip(cells, places, strict=True):
        blocks[pair].append(cell)
    joined = [
        (f"{origin}_{supplier}", f"{destination}_{buyer}", amount)
        for (origin, destination), block in blocks.items()
        if not any(labels.IS_TOTAL.match(country or "") for country in (origin, destination))
        for supplier, buyer, amount in between_sectors(block, source, options)
    ]
    return on_both_axes(joined, source)


def bare_total(source: Source) -> str:
    """SQL for a row that says `Total` in place of one sector, and nothing in place of the other."""
    both = f"trim(concat({source.text(ROLES[0])}, ' ', {source.text(ROLES[1])}))"
    return f"regexp_full_match({both}, {literal(f'(?i){TOTAL}:?')})"


def between_sectors(cells: list[Cell], source: Source, options: ReadOptions) -> list[Cell]:
    """Without totals and, in a statistical office's own layout, without final uses, value added and aggregates."""
    published = source.header_of(ROLES[0]) != [ROLES[0]] or any(labels.FLOW.fullmatch(cell[0]) for cell in cells[:1])
    suppliers, buyers = {cell[0] for cell in cells}, {cell[1] for cell in cells}
    products = any(text.startswith("CPA_") for text in suppliers)
    if not (published or products):
        totals = {text for text in suppliers | buyers if re.fullmatch(f"(?i){TOTAL}", text)}
        return [cell for cell in cells if totals.isdisjoint(cell[:2])]
    eurostat = products or bool({"TU", "TFU", "B1G", "P3_S14"} & {labels.code(text) for text in suppliers | buyers})
    names = {text: labels.label(text) if published else text for text in suppliers | buyers}
    flows = labels.flows([names[text] for text in suppliers], {names[text] for text in buyers}, options, source.name)

    def is_sector(text: str, all_prefixed: bool) -> bool:
        name = labels.label(text)
        if labels.IS_TOTAL.match(name) or labels.NO_SECTOR.fullmatch(name) or not flows.get(name, name):
            return False
        return text.startswith("CPA_") or not (all_prefixed or (eurostat and labels.NATIONAL_ACCOUNTS.fullmatch(name)))

    down = {text: flows.get(names[text], names[text]) for text in suppliers if is_sector(text, products)}
    all_prefixed = any(text.startswith("CPA_") for text in buyers)
    along = {text: names[text] for text in buyers if is_sector(text, all_prefixed)}
    cells = [(down[row], along[column], amount) for row, column, amount in cells if row in down and column in along]
    for end in (0, 1) if eurostat else ():
        if twice := _counted_twice(cells, end):
            warn(f"{source.name}: the sectors {some(sorted(twice))} overlap with others, and are left out.")
            cells = [cell for cell in cells if cell[end] not in twice]
    return cells


def _counted_twice(cells: list[Cell], end: int) -> set[str]:
    """A table may give `C10-12` and also its parts. The parts count if they make up the whole, and else the whole."""
    totals = defaultdict[str, float](float)
    for *ends, amount in cells:
        totals[str(ends[end])] += amount or 0
    spans = {name: span for name in totals if (span := _span(name))}
    twice = set[str]()
    for whole, (first, last) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        inside = {name for name, span in spans.items() if first <= span[0] <= span[1] <= last and name != whole}
        if whole not in twice and (parts := inside - twice):
            twice |= {whole} if sum(totals[name] for name in parts) >= 0.99 * totals[whole] else parts
    return twice


def _span(code: str) -> tuple[float, float] | None:
    """The divisions of NACE that `C`, `B-E`, `C10-12`, `C31_32` or `L68A` covers."""
    code = code.removeprefix("CPA_")
    if found := re.fullmatch(r"[A-U](\d\d)(?:[-_T][A-U]?(\d\d))?([AB])?", code):
        first, part = int(found[1]), {"A": 0.1, "B": 0.2}.get(found[3])
        return (first + part, first + part) if part else (first, int(found[2] or first) + 0.9)
    if found := re.fullmatch(r"([A-U])(?:[-_]([A-U]))?", code):
        first, last = (ord(letter) - ord("A") for letter in (found[1], found[2] or found[1]))
        return _SECTIONS[first] - 0.01, _SECTIONS[last + 1] - 0.05
    return None
