"""Tables to a network."""

from dataclasses import fields
from typing import Any

from fedrecon.errors import InputError
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.read import read_network
from fedrecon.ingest.source import Tabular
from fedrecon.network import Network


def read(payments: Tabular, firms: Tabular | None = None, **options: Any) -> Network:
    """Reduce payments to links between the firms of a firms table. Each is a file or an Arrow, pandas or Polars table.

    Without `firms`, every account is a firm of unknown sector. The keywords are the command line's reading options,
    as in `columns={"amount": "Betrag"}`.
    """
    known = [option.name for option in fields(ReadOptions)]
    if unknown := sorted(options.keys() - set(known)):
        raise InputError("is no reading option", place=unknown[0], remedy=f"The options are {', '.join(known)}.")
    return read_network(payments, firms, ReadOptions(**options)).network
