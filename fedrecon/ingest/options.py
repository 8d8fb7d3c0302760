"""The choices that say how a site's files are read. Plain values only, so that settings can store them."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from fedrecon.errors import InputError

ROLES = (
    *("payer", "payee", "amount", "date", "currency", "product", "status", "payer_bank", "payee_bank"),
    *("account", "counterparty", "debit_credit", "debit", "credit", "counterparty_bank"),
    *("firm", "sector", "site", "size", "supplier_sector", "buyer_sector"),
)
NACE = "NACE"
CHOICES = {"decimal": ("point", "comma"), "date_order": ("dmy", "mdy", "ymd"), "engine": ("duckdb", "spark")}
DEFAULT_MEMORY = "2500MB"
_SHAPES = {
    "currency": (r"[A-Z]{3}", "Give three capital letters, such as EUR."),
    "memory": (r"(?i)\d+(\.\d+)? ?[MGT]i?B", "Give a size such as 800MB or 16GB."),
    "separator": (r"[^\w\"\r\n\x00\x80-\U0010ffff]", "Give one ASCII character that is no letter, digit or quote."),
}


@dataclass(frozen=True)
class ReadOptions:
    """None always means: find it out from the file, or do without."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The name of the column that plays a role, wherever that is not one of the usual names."""
    encoding: str | None = None
    """The code page of any text file that is not Unicode."""
    separator: str | None = None
    """A separator to try before the usual ones."""
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    period: str | None = None
    currency: str | None = None
    """The currency of the links. Rows in any other are converted if there are `rates`, and dropped if not."""
    rates: str | None = None
    classification: str | None = None
    """`NACE`, or the path of a table of codes."""
    banks: str | None = None
    own_site: str | None = None
    """The site whose files these are. `banks` gives it no clients."""
    engine: str | None = None
    spark_url: str | None = None
    memory: str | None = None

    def __post_init__(self) -> None:
        for name in ("period", "rates", "classification", "banks"):  # a caller may well give a year or a `Path`
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        for role in self.columns:
            if role not in ROLES:
                raise InputError(
                    f"no column has the role {role!r}", place="--column", remedy=f"The roles are {', '.join(ROLES)}."
                )
        for name, allowed in CHOICES.items():
            if getattr(self, name) not in (None, *allowed):
                raise self._wrong(name, f"Choose one of {', '.join(allowed)}.")
        for name, (shape, remedy) in _SHAPES.items():
            if getattr(self, name) is not None and not re.fullmatch(shape, getattr(self, name)):
                raise self._wrong(name, remedy)
        if self.spark_url and self.engine != "spark":
            raise self._wrong("spark_url", "Add --engine spark.")
        if self.period is not None:
            from fedrecon.ingest.period import parse_period

            parse_period(self.period)
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding or "utf-8")
        except LookupError:
            raise self._wrong("encoding", "Name a code page, such as cp1252, cp850 or iso-8859-2.") from None

    def _wrong(self, name: str, remedy: str) -> InputError:
        return InputError(f"{getattr(self, name)!r} cannot be used", place=f"--{name.replace('_', '-')}", remedy=remedy)

    def absolute(self, base: Path = Path()) -> "ReadOptions":
        """The same choices with every file's path absolute. A relative one starts at `base`."""

        def resolved(path: str | None) -> str | None:
            return path and str((base / path).absolute())

        named = (self.classification or "").upper() == NACE
        classification = self.classification if named else resolved(self.classification)
        return replace(self, rates=resolved(self.rates), banks=resolved(self.banks), classification=classification)

    def for_side_table(self) -> "ReadOptions":
        """What carries over to the rates, the bank codes and the classification."""
        return ReadOptions(encoding=self.encoding, separator=self.separator)
