"""Open a file of any kind, told by its first bytes, or every file in a folder."""

import codecs
import glob
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from fedrecon.errors import InputError
from fedrecon.ingest.columns import Wanted
from fedrecon.ingest.database import Database
from fedrecon.ingest.formats import workbook
from fedrecon.ingest.formats.columnar import open_parquet
from fedrecon.ingest.formats.delimited import open_delimited
from fedrecon.ingest.formats.part import Part
from fedrecon.ingest.formats.text import open_text
from fedrecon.ingest.notices import warn
from fedrecon.ingest.options import ReadOptions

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
    start = first_bytes(path)
    if start == b"PAR1":
        return open_parquet(database, path, wanted)
    if start in workbook.STARTS:
        return workbook.open_workbook(database, path, wanted, options)
    file = open_text(path, start)
    head = codecs.decode(file.head(), file.encoding, "ignore").lstrip()
    if re.match(r"<(\?xml|!|[\w:]+(>\s*<|\s+[\w:]+=))", head):
        from fedrecon.ingest.formats.iso20022 import open_iso20022
        from fedrecon.ingest.formats.xml_records import declared

        part = open_iso20022(database, declared(file, options.encoding))
        replace(wanted, chosen={}).find(part.header, part.name)
        return part
    if re.match(r"""\{\s*["}]|\[\s*\{""", head):
        from fedrecon.ingest.formats.json_lines import open_json_lines

        return open_json_lines(database, file.decodable(options.encoding), wanted)
    return open_delimited(database, file, wanted, options)


def open_path(database: Database, path: Path, wanted: Wanted, options: ReadOptions) -> list[Part]:
    if not path.is_dir():
        return [open_file(database, path, wanted, options)]
    parts = []
    for file in _data_files(path):
        pairs = [folder.partition("=") for folder in file.relative_to(path).parent.parts if "=" in folder]
        values = {key: unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for key, _, value in pairs}
        roles = {
            role: key for key in values for role in wanted.optional if replace(wanted, forms=[[role]]).fit([key])[0]
        }
        in_file = replace(wanted, chosen={role: name for role, name in wanted.chosen.items() if role not in roles})
        parts.append(_with_values(open_file(database, file, in_file, options), roles, values))
    if not parts:
        raise InputError("the folder holds no table", place=str(path), remedy="Put the files in it, or name a file.")
    return parts


def _data_files(folder: Path) -> list[Path]:
    """Hidden files, and the markers and locks that Spark and Excel leave, are no data."""
    files = []
    for name in sorted(glob.glob("**", root_dir=folder, recursive=True)):
        path = folder / name
        if path.is_dir() or any(part.startswith(("_", "~$")) for part in Path(name).parts):
            continue
        known = path.name.lower().startswith(("readme", "thumbs.db", "desktop.ini"))
        if known or path.suffix.lower() in _NO_DATA or (path.is_file() and not path.stat().st_size):
            warn(f"{path} is left out: it is empty, or by its name no table.")
        else:
            files.append(path)
    return files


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
