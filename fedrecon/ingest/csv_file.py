"""What DuckDB does not tell about a CSV file: its header, and the line on which a row or a fault lies.

Only the header is read from a sound file. The rest runs once a fault is known, to say where it is.
"""

import csv
import gzip
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from fedrecon.errors import InputError


@dataclass(frozen=True)
class CsvFile:
    path: Path
    gzipped: bool

    def header(self) -> list[str]:
        for line, fields in self._records():
            self._require_utf8(line, fields)
            if line > 1:
                raise self._fault(1, "the line is empty", "Put the header on the first line.")
            if any("\n" in name or "\r" in name for name in fields):
                # DuckDB would take that break for the file's line ending, and might find no rows.
                raise self._fault(1, "a column's name holds a line break", "Put the header on one line.")
            return fields
        raise InputError("the file is empty", place=str(self.path), remedy="Export it again, with a header and rows.")

    def line_of(self, row: int) -> int | None:
        """The line on which a row starts, the first row under the header being row 1."""
        return next((line for line, _ in islice(self._records(), row, None)), None)

    def check(self) -> None:
        """Raise on the first row that is ragged, badly quoted or not UTF-8."""
        width = len(self.header())
        for line, fields in self._records():
            self._require_utf8(line, fields)
            if len(fields) < width or any(fields[width:]):
                raise self._fault(
                    line,
                    f"the header has {width} fields and this row has {len(fields)}",
                    "Give every row one field a column, and put a field that holds a comma in double quotes.",
                )

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        line = 1
        opener = gzip.open if self.gzipped else open
        try:
            with opener(self.path, "rt", encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
                reader = csv.reader(file, strict=True)
                for fields in reader:
                    if fields:
                        yield line, fields
                    line = reader.line_num + 1
        except csv.Error as error:
            raise self._fault(
                line, f"the row is not valid CSV ({error})", "Close every quote, and double a quote inside a field."
            ) from error
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(
                "the compressed file is cut off or damaged", place=str(self.path), remedy="Copy or export it again."
            ) from error

    def _require_utf8(self, line: int, fields: list[str]) -> None:
        try:
            "".join(fields).encode()
        except UnicodeEncodeError:
            raise self._fault(line, "the text is not UTF-8", "Save the file as UTF-8 CSV or as Parquet.") from None

    def _fault(self, line: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, place=f"{self.path}, line {line}", remedy=remedy)
