"""Open a file of any kind, told by its first bytes, or every file in a folder."""

import codecs
import filecmp
import glob
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from fedrecon.errors import InputError
from fedrecon.ingest.database import Database
from fedrecon.ingest.formats import workbook
from fedrecon.ingest.formats.columnar import open_parquet
from fedrecon.ingest.formats.delimited import open_delimited
from fedrecon.ingest.formats.delta import LOG, delta_files
from fedrecon.ingest.formats.part import Part
from fedrecon.ingest.formats.statements.foreign import is_mt940
from fedrecon.ingest.formats.text import open_text
from fedrecon.ingest.formats.transcripts import is_transcript
from fedrecon.ingest.headers.columns import Wanted
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions
from fedrecon.storage.protected import mark_input

_NO_DATA = (".md", ".pdf", ".crc", ".log", ".bak", ".sha256", ".md5", ".xsd")


def first_bytes(path: Path) -> bytes:
    remedy = "Give the path of a file or a folder that you may read."
    try:
        if not path.is_file():
            raise InputError(
                "is not a file" if path.exists() else "there is no such file", place=str(path), remedy=remedy
            )
        with path.open("rb") as file:
            return file.read(4)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error})", place=str(path), remedy=remedy) from error


def open_file(database: Database, path: Path, wanted: Wanted, options: ReadOptions) -> Part:
    mark_input(path)
    start = first_bytes(path)
    if start == b"PAR1":
        return open_parquet(database, path, wanted)
    if start in workbook.STARTS:
        return workbook.open_workbook(database, path, wanted, options)
    file = open_text(path, start)
    head = codecs.decode(file.head(), file.encoding, "ignore").lstrip()
    if is_mt940(head, str(path)):
        from fedrecon.ingest.formats.statements.mt940 import open_mt940

        return _fitting(open_mt940(database, file.decodable(options.encoding)), wanted)
    if re.match(r"<(\?xml|!|[\w:]+(>\s*<|\s+[\w:]+=))", head):
        from fedrecon.ingest.formats.statements.iso20022 import open_iso20022
        from fedrecon.ingest.formats.statements.xml_records import declared

        return _fitting(open_iso20022(database, declared(file, options.encoding)), wanted)
    if re.match(r"""\{\s*["}]|\[\s*\{""", head):
        from fedrecon.ingest.formats.json_lines import open_json_lines

        return open_json_lines(database, file.decodable(options.encoding), wanted)
    return open_delimited(database, file, wanted, options)


def _fitting(message: Part, wanted: Wanted) -> Part:
    replace(wanted, chosen={}).find(message.header, message.name)
    return message


def open_path(database: Database, path: Path, wanted: Wanted, options: ReadOptions) -> list[Part]:
    if is_transcript(path) or is_transcript(path / "transcript"):
        raise InputError(
            f"{'is' if is_transcript(path) else 'holds'} a study's transcript, which has no payments and no firms",
            place=str(path),
            remedy="Name a table. `fedrecon stress` and `table` take a transcript's own folder, and "
            "`fedrecon synthesize` draws a network of invented firms from one.",
        )
    if not path.is_dir():
        return [open_file(database, path, wanted, options)]
    mark_input(path)
    parts, files = [], _data_files(path)
    for file, values in files.items():
        roles = {
            role: key
            for key in values
            for role in (*wanted.optional, *wanted.extra)
            if replace(wanted, forms=[[role]]).fit([key])[0]
        }
        in_file = replace(wanted, chosen={role: name for role, name in wanted.chosen.items() if role not in roles})
        parts.append(_with_values(open_file(database, file, in_file, options), roles, values))
    if not parts:
        raise InputError("the folder holds no table", place=str(path), remedy="Put the files in it, or name a file.")
    _warn_of_copies([file for file, part in zip(files, parts, strict=True) if not part.message])
    return parts


def _data_files(folder: Path) -> dict[Path, dict[str, str]]:
    """Each with the columns that its folders give it. Hidden files, and Spark's and Excel's markers, are no data."""
    whole = folder.resolve()
    if table := next((above for above in (whole, *whole.parents) if (above / LOG).is_dir()), None):
        listed = delta_files(folder if table == whole else table)
        if table != whole:  # one partition of the table
            listed = {
                folder / file.relative_to(whole): values for file, values in listed.items() if whole in file.parents
            }
        return listed
    names = [Path(name) for name in sorted(glob.glob("**", root_dir=folder, recursive=True))]
    tables = [name.parent for name in names if name.name == LOG and not any(map(_hidden, name.parent.parts))]
    files = {file: values for table in tables for file, values in delta_files(folder / table).items()}
    for name in names:
        path = folder / name
        if name.name.endswith(".metadata.json") or (folder / name.parent / ".hoodie").is_dir():
            raise InputError(
                "is an Iceberg or Hudi table, whose files are not all part of it",
                place=str(folder),
                remedy="Write its current rows to a new folder as plain Parquet.",
            )
        if path.is_dir() or any(map(_hidden, name.parts)) or any(table in name.parents for table in tables):
            continue
        known = path.name.lower().startswith(("readme", "thumbs.db", "desktop.ini"))
        if known or path.suffix.lower() in _NO_DATA or (path.is_file() and not path.stat().st_size):
            warn(f"{path} is left out: it is empty, or by its name no table.")
        else:
            pairs = [part.partition("=") for part in name.parent.parts if "=" in part]
            files[path] = {key: unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for key, _, value in pairs}
    return files


def _hidden(name: str) -> bool:
    return name.startswith(("_", "~$"))


def _warn_of_copies(files: list[Path]) -> None:
    """A table's rows have no references, so nothing but the user can say that a file is there twice."""
    seen: dict[object, Path] = {}
    for file in files:
        with file.open("rb") as start:
            other = seen.setdefault((file.parent, file.stat().st_size, hash(start.read(1 << 16))), file)
        if other != file and filecmp.cmp(other, file, shallow=False):
            warn(f"{file} is a copy of {other.name}, and both are counted. Remove one if that is not meant.")


def _with_values(part: Part, roles: dict[str, str], values: dict[str, str]) -> Part:
    """Give a part the columns that its folders' names hold, and that it lacks itself."""
    added = {role: key for role, key in roles.items() if role not in part.columns}
    mend = part.mend
    return replace(
        part,
        header=[*part.header, *added.values()],
        columns=part.columns | {role: position for position, role in enumerate(added, len(part.header))},
        folder_values=tuple(values[key] for key in added.values()),
        mend=None if mend is None else lambda: _with_values(mend(), roles, values),
    )
