"""A shocks file: each row names some firms, and the share of its business that each of them loses."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from fedrecon.errors import InputError
from fedrecon.ingest.database import open_database
from fedrecon.ingest.headers.columns import Wanted, quoted, some
from fedrecon.ingest.headers.names import plain
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.scenarios.opening import as_in_firms_table, beside, header_of
from fedrecon.ingest.tables.small_table import SmallTable, select
from fedrecon.ingest.tables.source import Tabular, open_source

SHARE_REMEDY = "Give a share from 0 to 1: 30% is 0.3."
_SHARE = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*([%％]?)")
_PERCENT = re.compile(r"(?i)%|percent|pct")


@dataclass(frozen=True)
class ShockRow:
    keys: Mapping[str, str]
    """What a firm must have to be hit: its `firm` id, or its `sector` and other values of the firms table."""
    share: float


def share_of(text: str, *, percent: bool = False) -> float | None:
    """`0.3`, `0,3` or `30%`. A share has no thousands, so either mark is for decimals."""
    if not (found := _SHARE.fullmatch(text.strip())):
        return None
    return float(found[1].replace(",", ".")) / (100 if percent or found[2] else 1)


def read_shocks(
    table: Tabular, options: ReadOptions, in_firms_table: Callable[[str], bool]
) -> tuple[str, list[ShockRow]]:
    """The file's name and its rows."""
    with open_database(options.memory) as database:
        first, header = header_of(database, table, Wanted([["share"]], numbers=["share"]), options)
        known = Wanted([["share"]], ["firm", "sector"], chosen=as_in_firms_table(header, options)).find(
            header, first.name
        )
        others = [title for at, title in enumerate(header) if at not in known.values() and plain(title)]
        used = [title for title in others if in_firms_table(title)]
        labels = [title for title in used if Wanted([["name"]]).fit([title])[0]]
        if len(known) > 1 or used != labels:  # beside any other key, a name only says what the key stands for
            used = [title for title in used if title not in labels]
        titles = {role: header[at] for role, at in known.items()} | {f"column {title}": title for title in used}
        if len(titles) == 1:
            raise InputError(
                f"no column says who is hit; its columns are {some(header, 30)}",
                place=first.name,
                remedy="Add a column `firm`, `sector`, or one that the firms table has too, such as `region`.",
            )
        if (unused := [title for title in others if title not in (*used, *labels)]) and "firm" not in known:
            warn(f"{first.name}: {some(unused)} is no column of the firms table, so it does not narrow who is hit.")
        cells = select(
            open_source(database, table, Wanted([list(titles)], (), ["share"], titles), beside(options)),
            None,
            as_text=True,
        )
        rows = _rows(cells, percent=bool(_PERCENT.search(titles["share"])))
    if rows and (empty := [title for role, title in titles.items() if cells.cells[role].null_count == len(rows)]):
        warn(f"{first.name}: the column {some(empty)} is empty, so it does not narrow who is hit.")
    if not rows:
        raise InputError("the table lists no shock", place=first.name, remedy="Add a row for each, under the header.")
    return first.name, rows


def _rows(table: SmallTable, *, percent: bool) -> list[ShockRow]:
    rows, texts, roles = [], [], table.source.roles
    for number, cells in enumerate(table.rows()):
        keys = {
            role.removeprefix("column "): cell
            for role, cell in zip(roles, cells, strict=True)
            if cell and role != "share"
        }
        texts.append(text := cells[roles.index("share")] or "")
        share = share_of(text, percent=percent)
        if share is None or not 0 <= share <= 1:
            raise table.fault(number, f"the share is {quoted(text) if text else 'empty'}", SHARE_REMEDY)
        if not keys:
            raise table.fault(
                number, "the row does not say who is hit", "Fill it in, or remove the row. The sector * is all."
            )
        rows.append(ShockRow({"firm": keys["firm"]} if "firm" in keys else keys, share))
    if (
        percent
        and any(row.share for row in rows)
        and all(row.share <= 0.01 for row in rows)
        and "%" not in "".join(texts)
    ):
        raise InputError(
            "the header says percent, and no share is above 1, so they may be percents or shares",
            place=table.source.name,
            remedy="Name the column `share`, and write 30% as 0.3 or as 30%.",
        )
    return rows
