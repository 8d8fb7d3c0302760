"""Match a bank's counterparties from Python."""

from os import PathLike
from pathlib import Path
from typing import Any

from fedrecon.api.inputs.tables import read_options
from fedrecon.ingest.notices import warn
from fedrecon.ingest.tables.source import Tabular
from fedrecon.matching.choice import CONFIDENCE
from fedrecon.matching.run import match_files


def match(
    payments: Tabular,
    firms: Tabular,
    register: Tabular,
    out: str | PathLike[str],
    *,
    worklist: str | PathLike[str] | None = None,
    confidence: float = CONFIDENCE,
    **options: Any,
) -> dict[str, Any]:
    """Find each counterparty in a business register, as `fedrecon match` does, and return what its `--json` prints.

    It writes the firms table `out` and a worklist, by default beside it, whose decisions it first reads back. Each
    input is a file or an Arrow, pandas or Polars table. The other keywords are the reading options of `read`.

    >>> found = fedrecon.match("bookings.csv", "clients.csv", "register.csv", "matched.csv", own_site="north")
    """
    listed = None if worklist is None else Path(worklist)
    result = match_files(payments, firms, register, Path(out), listed, confidence, read_options(options))
    for text in result["warnings"]:
        warn(text)
    return result
