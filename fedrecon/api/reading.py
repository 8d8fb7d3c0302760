"""Files to a network."""

from os import PathLike
from pathlib import Path

from fedrecon.ingest.read import read_network
from fedrecon.network import Network


def read(payments: str | PathLike[str], firms: str | PathLike[str] | None = None) -> Network:
    """Reduce a payments file (CSV, CSV.gz or Parquet) to links between the firms of a firms file.

    Without `firms`, every account is a firm of unknown sector.
    """
    return read_network(Path(payments), None if firms is None else Path(firms)).network
