"""A site folder holds one payments table and one firms table."""

from pathlib import Path

from fedrecon.errors import InputError

SUFFIXES = (".csv", ".csv.gz", ".parquet")


def site_files(folder: Path) -> tuple[Path, Path]:
    """The paths of a site folder's payments and firms, in that order."""
    if not folder.is_dir():
        raise InputError(
            "is not a folder" if folder.exists() else "there is no such folder",
            place=str(folder),
            remedy="Name a site folder: one that holds payments.* and firms.*.",
        )
    return _only(folder, "payments"), _only(folder, "firms")


def _only(folder: Path, stem: str) -> Path:
    names = [stem + suffix for suffix in SUFFIXES]
    found = [name for name in names if (folder / name).exists()]
    if not found:
        raise InputError(f"holds no {stem} table", place=str(folder), remedy=f"Add one of {', '.join(names)}.")
    if len(found) > 1:
        raise InputError(
            f"holds more than one {stem} table ({', '.join(found)})", place=str(folder), remedy="Keep only one of them."
        )
    return folder / found[0]
