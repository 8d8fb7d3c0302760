"""What anyone can have from a study's transcript: its audit, its table, a comparison, and a synthetic twin."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa

from fedrecon.api.inputs.tables import read
from fedrecon.api.results import ResultWarning, Sample
from fedrecon.api.whole_audit import whole_audit
from fedrecon.auditor.findings import verdict
from fedrecon.auditor.transcript import audit_transcript
from fedrecon.model.sampling.draws import as_seed
from fedrecon.network import Network
from fedrecon.report.comparison import comparison
from fedrecon.report.table import study_table
from fedrecon.report.words import SectorNames
from fedrecon.twin.synthesize import firms_table, links_table, twin_of


def audit(
    transcript: str | PathLike[str],
    *,
    trust: str | None = None,
    site: str | PathLike[str] | None = None,
    compare: Iterable[str | PathLike[str]] = (),
) -> dict[str, Any]:
    """Recompute a study from its transcript, a folder or a zip file, and return what `fedrecon audit --json` prints.

    A fault is a finding and raises nothing, so look at `ok`. `trust` is the coordinator's fingerprint, `site` an
    agent's folder to check as well, and `compare` other parties' copies.

    >>> fedrecon.audit("transcript")["ok"]
    True
    """
    copies = [Path(compare)] if isinstance(compare, str | PathLike) else [Path(copy) for copy in compare]
    return verdict(whole_audit(Path(transcript), trust, None if site is None else Path(site), copies))


def table(
    transcript: str | PathLike[str], *, trust: str | None = None, complete: bool = False, level: int | None = None
) -> pa.Table:
    """What members' clients buy from anyone, by sector, as `fedrecon table` writes it. `reconstruct` takes it.

    With `complete`, each rest is spread over the hidden cells, and a column `status` says which amounts are estimates.
    `level` adds the sectors up to a coarser level.
    A transcript that fails its audit raises `RefusedError`.

    >>> fedrecon.table("transcript").column_names
    ['supplier_sector', 'buyer_sector', 'amount']
    """
    found = study_table(Path(transcript), trust, complete=complete, level=level)
    for text in found.warnings:
        warnings.warn(text, ResultWarning, stacklevel=2)
    return found.rows()


def compare(first: str | PathLike[str], second: str | PathLike[str], *, trust: str | None = None) -> dict[str, Any]:
    """Set two studies side by side, the earlier first, and return what `fedrecon compare --json` prints.

    A transcript that fails its audit raises `RefusedError`.

    >>> fedrecon.compare("transcript", "transcript")["change"]["links"]
    0.0
    """
    found = comparison(Path(first), Path(second), trust, SectorNames())
    for text in found["warnings"]:
        warnings.warn(text, ResultWarning, stacklevel=2)
    return found


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticTwin(Sample):
    """A network of invented firms, like the one among a study's members. Ids that start with ROW are everyone else."""

    facts: Mapping[str, Any] = field(default_factory=dict)
    """What `fedrecon synthesize --json` prints, but for the files' names."""
    _firms: pa.Table | None = None

    def firms_table(self) -> pa.Table:
        """Columns `firm, sector, site`."""
        return self._firms


def synthesize(
    transcript: str | PathLike[str], *, seed: int = 0, balanced: bool = False, trust: str | None = None
) -> SyntheticTwin:
    """Draw the twin that `fedrecon synthesize` draws with this seed. It is a network, so it can be fitted.

    A transcript that fails its audit raises `RefusedError`.

    >>> twin = fedrecon.synthesize("transcript", seed=1)
    >>> twin.to_arrow().column_names, twin.firms_table().column_names
    (['supplier', 'buyer', 'amount'], ['firm', 'sector', 'site'])
    """
    as_seed(seed)
    twin = twin_of(audit_transcript(Path(transcript), trust), int(seed), str(transcript), balanced=balanced)
    for text in twin.facts["warnings"]:
        warnings.warn(text, ResultWarning, stacklevel=2)
    links, firms = links_table(twin), firms_table(twin)
    network, facts = read(links, firms), {**twin.facts, "row_links": len(links) - twin.facts["links"]}
    return SyntheticTwin(**{one.name: getattr(network, one.name) for one in fields(Network)}, facts=facts, _firms=firms)
