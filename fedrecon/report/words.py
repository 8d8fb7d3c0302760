"""Counts, lists, money, periods and sectors as a reader would write them."""

import re
from calendar import monthrange
from collections import Counter
from collections.abc import Mapping, Sequence

from fedrecon.protocol.messages import Study
from fedrecon.protocol.settings import Period
from fedrecon.report.plots.plot import scientific

_SCALES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))
_MEMBERS_IN_TITLE = 4


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int | None = None) -> str:
    """`a, b and c`, with semicolons if an item has a comma. Beyond `most`, those before the last become a count."""
    if most and len(items) > most:
        items = [*items[: most - 2], f"{len(items) - most + 1:,} more", items[-1]]
    comma, last = ("; ", "; and ") if len(items) > 2 and any(", " in item for item in items) else (", ", " and ")
    return last.join(filter(None, [comma.join(items[:-1]), *items[-1:]]))


def money(amount: float, currency: str | None = None) -> str:
    """To three digits, which is all that a study's amounts have."""
    amount = float(f"{amount:.3g}")
    scale, word = next((pair for pair in _SCALES if amount >= pair[0]), (1, ""))
    figure = scientific(amount, 3) if amount >= 1e15 else f"{amount / scale:,g}{word}"
    return f"{currency} {figure}" if currency else figure


def period_name(period: Period) -> str:
    first, last = period.first, period.last
    whole_months = first.day == 1 and last.day == monthrange(last.year, last.month)[1]
    if whole_months and first.year == last.year:
        if (first.month, last.month) == (1, 12):
            return str(first.year)
        if first.month % 3 == 1 and last.month == first.month + 2:
            return f"{first.year} Q{last.month // 3}"
    return f"{first} to {last}"


def study_name(study: Study) -> str:
    """Its members and its period."""
    members = listed(study.names) if len(study.sites) <= _MEMBERS_IN_TITLE else f"{len(study.sites):,} banks"
    return f"{members}, {period_name(period)}" if (period := study.settings.period) else members


def _bare(code: str) -> str:
    return re.sub(r"^[A-Z](?=\d)", "", re.sub(r"[\W_]", "", code.upper()))


class SectorNames:
    """Names by code. `C10.71` also names `1071`, unless another code is the same without its letter and marks."""

    def __init__(self, names: Mapping[str, str] | None = None) -> None:
        self._exact = dict(names or {})
        uses = Counter(map(_bare, self._exact))
        self._loose = {_bare(code): name for code, name in self._exact.items() if uses[_bare(code)] == 1}

    def __bool__(self) -> bool:
        return bool(self._exact)

    def get(self, code: str) -> str | None:
        exact = self._exact.get(code)
        return exact or (None if re.match(r"[A-Za-z]\W?\d", code) else self._loose.get(_bare(code)))

    def label(self, code: str | None, letters: int = 64) -> str:
        """For a table or a plot. A name is cut to leave `letters` in all, and a code never."""
        if not code or not (name := self.get(code)):
            return code or "unknown"
        room = letters - len(code) - 1
        return f"{code} {name if len(name) <= room else name[: max(room - 1, 0)].rstrip() + '…'}"

    def in_rows(self, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> list[tuple[object, ...]]:
        """A table's rows, with the name beside each code in the columns that hold sectors."""
        coded = [column.endswith(("sector", "layer", "group")) for column in columns]
        return [
            tuple(
                self.label(cell, 40) if is_code and isinstance(cell, str) and self.get(cell) else cell
                for is_code, cell in zip(coded, row, strict=True)
            )
            for row in rows
        ]

    def phrase(self, code: str) -> str:
        """For a sentence."""
        return f"{name} ({code})" if (name := self.get(code)) else f"sector {code}"
