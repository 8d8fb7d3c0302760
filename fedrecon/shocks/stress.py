"""What firms, sectors and a loan book lose when some firms lose supply or demand."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa

from fedrecon.api.inputs.tables import NetworkLike, as_network
from fedrecon.api.results import ResultWarning
from fedrecon.errors import InputError
from fedrecon.ingest.formats.transcripts import is_transcript
from fedrecon.ingest.scenarios.loans import read_loans
from fedrecon.shocks.essential import TOLERANCE
from fedrecon.shocks.firms import origin_of
from fedrecon.shocks.loan_book import loan_book
from fedrecon.shocks.outcome import PASS_THROUGH, StressTerms, in_network, in_study
from fedrecon.shocks.scenario import Shocks


def stress(
    network: NetworkLike | str | PathLike[str],
    shocks: Shocks,
    *,
    direction: str = "supply",
    pass_through: float = PASS_THROUGH,
    own_site: str | None = None,
    study: str | PathLike[str] | None = None,
    trust: str | None = None,
    rule: str = "linear",
    essential: Any = None,
    tolerance: float = TOLERANCE,
    replacement: bool = True,
) -> pa.Table:
    """Columns `firm, sector, direct, loss, sales`: the share of its business that each client loses, and its sales.

    `shocks` gives the share that each sector loses directly, or is a shocks file or table. A loss of `supply` passes on
    to customers, and one of `demand` to suppliers. With `own_site` the rows are that site's clients, and every other
    firm is taken to fare like the site's clients of its sector, or as the transcript of a `study` says.
    The rule `leontief` knows `essential` inputs, and follows both directions.

    Given a study's transcript in place of a network, it returns a row for each sector, with no `firm`.

    >>> network = fedrecon.read("payments.csv", "firms.csv")
    >>> max(fedrecon.stress(network, {network.sectors[0]: 0.3}, own_site="north")["direct"].to_pylist())
    0.3
    """
    terms = StressTerms(
        direction=direction,
        pass_through=pass_through,
        own_site=own_site,
        study=study,
        trust=trust,
        rule=rule,
        essential=essential,
        tolerance=tolerance,
        replacement=replacement,
    )
    if isinstance(network, str | PathLike) and is_transcript(Path(network)):
        outcome = in_study(network, shocks, terms)
    else:
        outcome = in_network(as_network(network), shocks, terms)
    for text in outcome.warnings:
        warnings.warn(text, ResultWarning, stacklevel=2)
    return outcome.table


def stress_loans(network: NetworkLike, shocks: Shocks, loans: Any, **terms: Any) -> dict[str, Any]:
    """What a loan book loses: the `loans` of `fedrecon stress --json`. The keywords are those of `stress`.

    `loans` is a file or a table of `firm, exposure`, and perhaps `equity` and `liquidity`.

    >>> import pyarrow
    >>> network = fedrecon.read("payments.csv", "firms.csv")
    >>> loans = pyarrow.table({"firm": network.ids[:2], "exposure": [100, 300]})
    >>> fedrecon.stress_loans(network, {"*": 1.0}, loans, own_site="north")["exposure"]
    400.0
    """
    if unknown := sorted(terms.keys() - StressTerms.__dataclass_fields__.keys()):
        raise InputError(
            "is no keyword of `stress`",
            place=unknown[0],
            remedy=f"Those are {', '.join(StressTerms.__dataclass_fields__)}.",
        )
    network = as_network(network)
    lent, outcome = read_loans(loans, origin_of(network).options), in_network(network, shocks, StressTerms(**terms))
    book, doubts = loan_book(network, outcome.loss, lent)
    for text in (*outcome.warnings, *doubts):
        warnings.warn(text, ResultWarning, stacklevel=2)
    return book
