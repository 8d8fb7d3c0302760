"""Follow a shock by one of the two rules, in a network or in a study's table."""

from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from fedrecon.api.embedded import require_choice
from fedrecon.errors import InputError, first_few
from fedrecon.ingest.firms.details import Origin
from fedrecon.ingest.scenarios.essential import read_essential
from fedrecon.model.arrays import Floats, Mask
from fedrecon.model.cascade import cascade
from fedrecon.model.shocks import Outsiders, losses
from fedrecon.network import Network
from fedrecon.shocks import doubts
from fedrecon.shocks.essential import TOLERANCE, production_of, require_tolerance
from fedrecon.shocks.firms import origin_of
from fedrecon.shocks.scenario import Hit, Scenario, Shocks, hit_by, is_share, require_shocks
from fedrecon.shocks.sector_codes import SectorCodes
from fedrecon.shocks.with_study import StudySectors, outsiders_by_study
from fedrecon.storage.arrow import from_numpy, take, text_array

PASS_THROUGH = 0.7


@dataclass(frozen=True, kw_only=True, eq=False)
class StressTerms:
    """The keywords of `stress`. What does not go together is refused here, before any payment is read."""

    direction: str = "supply"
    pass_through: float = PASS_THROUGH
    own_site: str | None = None
    study: str | PathLike[str] | None = None
    trust: str | None = None
    rule: str = "linear"
    essential: Any = None
    tolerance: float = TOLERANCE
    replacement: bool = True

    def __post_init__(self) -> None:
        require_choice("direction", self.direction, ("supply", "demand"))
        require_choice("rule", self.rule, ("linear", "leontief"))
        require_tolerance(self.tolerance)
        if not is_share(self.pass_through) or self.pass_through == 1:
            raise InputError(
                f"is {self.pass_through!r}", place="pass-through", remedy="Give a share from 0 to below 1."
            )
        if self.study is not None and self.own_site is None:
            raise InputError(
                "tells one bank how the firms fare that it does not bank",
                place="study",
                remedy="Name the bank as the own site.",
            )
        if self.rule == "linear" and (
            self.essential is not None or self.tolerance != TOLERANCE or not self.replacement
        ):
            raise InputError(
                "essential inputs, a tolerance and replacement belong to the rule leontief",
                remedy="Choose that rule, or drop them.",
            )
        if self.rule == "leontief" and (self.direction != "supply" or self.pass_through != PASS_THROUGH):
            raise InputError(
                "the rule leontief follows supply and demand at once, and has no pass-through",
                remedy="Drop the direction and the pass-through.",
            )
        if self.rule == "leontief" and self.own_site is not None:
            raise InputError(
                "the rule leontief needs every supplier's own suppliers and competitors, which no one bank sees",
                place="own site",
                remedy="Use the linear rule, or a whole network, a sample or a twin.",
            )

    def stated(self) -> dict[str, Any]:
        """Those that apply under the rule, for printing with a result."""
        own = (
            ("direction", "pass_through", "own_site", "study")
            if self.rule == "linear"
            else ("essential", "tolerance", "replacement")
        )
        return {name: getattr(self, name) for name in ("rule", *own)}


@dataclass(frozen=True, eq=False)
class Outcome:
    scenario: Scenario
    table: pa.Table
    """What `stress` returns."""
    loss: Floats
    """By node, clients or not; or by sector."""
    warnings: list[str]
    not_found: list[str] = field(default_factory=list)
    study: StudySectors | None = None


def in_study(transcript: str | PathLike[str], shocks: Shocks, terms: StressTerms) -> Outcome:
    require_shocks(shocks)
    if terms.rule != "linear" or terms.own_site is not None:
        raise InputError(
            "is a study's transcript, which has sectors and no firms",
            place=str(transcript),
            remedy="For the rule leontief, draw a twin with `fedrecon synthesize`. "
            "At a bank, give its payments, and the transcript as the study.",
        )
    table, scenario = StudySectors.of(transcript, terms.trust), Scenario.of(shocks, Origin())
    if any(set(row.keys) != {"sector"} for row in scenario.rows):
        raise InputError(
            "names firms, and a study knows none", place=scenario.file, remedy="Give the columns sector and share."
        )
    scenario.require_sectors(table.codes)
    direct = scenario.by_sector(table.codes)
    loss, _ = table.solve(direct, terms.direction, float(terms.pass_through))
    rows = np.flatnonzero(table.sales + table.flow.sum(axis=0) + table.flow.sum(axis=1))
    columns = [
        take(text_array(table.codes.sectors), rows),
        *(from_numpy(one[rows]) for one in (direct, loss, table.sales)),
    ]
    return Outcome(
        scenario,
        pa.Table.from_arrays(columns, ["sector", "direct", "loss", "sales"]),
        loss,
        table.warnings,
        study=table,
    )


def in_network(network: Network, shocks: Shocks, terms: StressTerms) -> Outcome:
    require_shocks(shocks)
    doubts.require_directed(network)
    origin, clients = origin_of(network), network.clients(terms.own_site)
    scenario, codes = Scenario.of(shocks, origin), SectorCodes(network.sectors, origin.scheme)
    study = None if terms.study is None else StudySectors.of(terms.study, terms.trust)
    scenario.require_sectors(codes, *([study.codes] if study else []))
    if not clients.any():
        raise InputError(
            "no firm has a site" if terms.own_site is None else f"no firm has the site {terms.own_site!r}",
            remedy=f"Name one of {first_few(network.sites)}."
            if network.sites
            else "Fill the firms table's site column.",
        )
    hit = hit_by(scenario, network, codes)
    if terms.rule == "leontief":
        loss, warnings = _with_essential_inputs(network, hit, terms)
    else:
        loss, warnings = _linear(network, clients, scenario, hit, study, terms)
    rows = np.flatnonzero(clients)
    names = [take(network.ids, rows), take(text_array(network.sectors), network.sector[rows])]
    figures = [from_numpy(values[rows]) for values in (hit.direct, loss, network.totals()[0])]
    table = pa.Table.from_arrays(names + figures, ["firm", "sector", "direct", "loss", "sales"])
    return Outcome(scenario, table, loss, [*hit.warnings, *warnings], hit.not_found, study)


def _linear(
    network: Network, clients: Mask, scenario: Scenario, hit: Hit, study: StudySectors | None, terms: StressTerms
) -> tuple[Floats, list[str]]:
    source, target = (network.supplier, network.buyer)[:: 1 if terms.direction == "supply" else -1]
    alpha, outsiders = float(terms.pass_through), None
    warnings = list(doubts.unknown_sectors(network, source, target, clients))
    if terms.own_site is None:
        warnings += doubts.one_bank_s_files(
            network, source, target, "If these are that site's files, name it as the own site."
        )
    else:
        outsiders = Outsiders(clients, network.sector, hit.by_sector)
        if study:
            outsiders, misfits = outsiders_by_study(
                study, network, outsiders, scenario, hit, direction=terms.direction, pass_through=alpha
            )
            warnings += misfits
    return losses(source, target, network.amount, hit.direct, alpha, outsiders)[0], warnings


def _with_essential_inputs(network: Network, hit: Hit, terms: StressTerms) -> tuple[Floats, list[str]]:
    needs = None if terms.essential is None else read_essential(terms.essential, origin_of(network).options)
    model, warnings = production_of(network, needs, terms.tolerance, replacement=terms.replacement)
    warnings += doubts.one_bank_s_files(
        network, network.supplier, network.buyer, "The rule leontief needs a whole network."
    )
    return np.maximum(*cascade(model, hit.direct, float(terms.tolerance)))[network.firm_of_node()], warnings
