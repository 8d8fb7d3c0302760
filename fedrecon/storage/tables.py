"""Write a table as CSV, gzipped CSV or Parquet, so that no text in it can become a spreadsheet formula."""

import gzip
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from fedrecon.errors import InputError
from fedrecon.storage.files import atomic_file
from fedrecon.storage.protected import require_output

if TYPE_CHECKING:
    import pyarrow as pa

SUFFIXES = (".csv", ".csv.gz", ".parquet")
FORMULA = r"['\s]*[=+\-@]|'*[\t\r]"
"""How a text starts that CSV holds behind one more apostrophe. The reader takes that apostrophe off again."""


def require_table_path(path: Path, inputs: Iterable[Path | None] = (), suffixes: tuple[str, ...] = SUFFIXES) -> None:
    """Refuse a path that `write_table` would refuse, before the work that fills the table."""
    if not path.name.lower().endswith(suffixes):
        raise InputError(
            "the name does not say what kind of table to write",
            place=str(path),
            remedy=f"End it in {', '.join(suffixes[:-1])} or {suffixes[-1]}.",
        )
    if path.is_dir():
        raise InputError("is a folder", place=str(path), remedy="Name a file.")
    require_output(path, inputs)


def write_table(table: "pa.Table", path: Path, *, private: bool = True) -> None:
    """Write the whole table or nothing, in the format that the path's suffix names.

    Tables name firms, so only the owner can read one, unless the caller knows it to be public.
    """
    require_table_path(path)
    name = path.name.lower()
    with atomic_file(path, private=private) as draft, draft.open("wb") as file:
        if name.endswith(".parquet"):
            import pyarrow.parquet

            pyarrow.parquet.write_table(table, file)
            return
        import pyarrow.csv

        for position, column in enumerate(table.columns):
            table = table.set_column(position, table.column_names[position], _inert(column))
        if name.endswith(".gz"):
            with gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0) as packed:
                pyarrow.csv.write_csv(table, packed)
        else:
            pyarrow.csv.write_csv(table, file)


def _inert(column: "pa.ChunkedArray") -> "pa.ChunkedArray":
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if not (pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)):
        return column
    if not pa.types.is_string(column.type):
        column = column.cast(pa.large_string())
    if not pc.any(pc.match_substring_regex(column, f"^(?:{FORMULA})")).as_py():
        return column
    return pc.replace_substring_regex(column, f"^({FORMULA})", r"'\1", max_replacements=1)
