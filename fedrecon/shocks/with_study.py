"""The linear rule on a study's completed table: a loss for each sector, and what that tells one bank of outsiders."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from fedrecon.api.inputs.tables import some
from fedrecon.errors import InputError
from fedrecon.ingest.firms.sectors import Scheme
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.shocks import Outsiders, losses
from fedrecon.network import Network
from fedrecon.protocol.masked_settings import UNKNOWN
from fedrecon.protocol.messages import Study
from fedrecon.report.table import study_table
from fedrecon.report.words import period_name
from fedrecon.shocks.firms import origin_of
from fedrecon.shocks.scenario import Hit, Scenario
from fedrecon.shocks.sector_codes import SectorCodes, ancestors, key_of

_LEAST_FITTING, _WELL_FITTING = 0.5, 0.95
"""Of the bank's trade with firms of known sector: the share that the study's table has a sector for."""
_MOST_OF_TABLE = 1.5
"""A member's purchases over the whole table's, which the blur has moved."""
_SLACK_DAYS = 10


@dataclass(frozen=True, eq=False)
class StudySectors:
    study: Study
    place: str
    codes: SectorCodes
    flow: Floats
    """What members' clients buy from anyone, by supplier's sector and buyer's sector."""
    sales: Floats
    """Of members' clients, to anyone."""
    warnings: list[str]

    @classmethod
    def of(cls, transcript: str | PathLike[str], trust: str | None) -> "StudySectors":
        found = study_table(Path(transcript), trust, complete=True)
        table, classification = found.overview.completed, found.study.settings.classification
        if table is None:
            raise InputError(
                "is of an open study, in which each site chose its own sectors, so it has no one table of them",
                place=str(transcript),
                remedy="Run a study with --blurred.",
            )
        codes = SectorCodes(
            table.sectors, Scheme(classification.name, classification.parents) if classification else None
        )
        sales = table.purchases[0].sum(axis=1) + table.exports
        return cls(found.study, str(transcript), codes, table.purchases.sum(axis=0), sales, found.warnings)

    def solve(self, direct: Floats, direction: str, pass_through: float) -> tuple[Floats, Floats]:
        """Each sector's loss, and what its partners pass on to it. A sector's firms fare alike, whoever banks them."""
        flow = self.flow if direction == "supply" else self.flow.T
        source, target = np.nonzero(flow)
        return losses(source, target, flow[source, target], direct, pass_through)

    def places(self, sectors: tuple[str, ...]) -> Ints:
        """Each of a bank's sectors in the table, or -1; and last -1, for no sector."""
        exact = {code: at for at, code in enumerate(self.codes.sectors) if code != UNKNOWN}
        by_key = {key_of(code): at for code, at in exact.items()}
        above = (
            next((by_key[key] for key in ancestors(code, self.codes.scheme) if key in by_key), -1) for code in sectors
        )
        return np.array([*(exact.get(code, at) for code, at in zip(sectors, above, strict=True)), -1])


def outsiders_by_study(
    table: StudySectors,
    network: Network,
    alone: Outsiders,
    scenario: Scenario,
    hit: Hit,
    *,
    direction: str,
    pass_through: float,
) -> tuple[Outsiders, list[str]]:
    """The bank's own guess keeps the weight of its share of a sector's purchases, and the study has the rest."""
    place, size = table.places(network.sectors)[network.sector], len(table.flow)
    sales, purchases = network.totals()
    warnings = [*table.warnings, *_misfits(table, network, place, sales + purchases)]

    def by_sector(values: Floats) -> Floats:
        return np.bincount(place + 1, values, size + 1)[1:].astype(np.float64)

    # A shock to a region or to a finer sector is as common in a sector as among the firms that the bank sees of it.
    # One to a named firm hits that firm alone.
    weight, whole = (sales, table.flow.sum(axis=1)) if direction == "supply" else (purchases, table.flow.sum(axis=0))
    seen, unnamed = by_sector(weight), by_sector(weight * ~hit.named)
    common = np.where(
        unnamed > 0,
        by_sector(weight * hit.direct * ~hit.named) / np.maximum(unnamed, 1e-300),
        scenario.by_sector(table.codes),
    )
    named = by_sector(weight * hit.named * (hit.direct - common[place])) / np.maximum(np.maximum(whole, seen), 1e-300)
    _, passed = table.solve(np.clip(common + named, 0.0, 1.0), direction, pass_through)

    own, bought = by_sector(purchases * alone.seen), table.flow.sum(axis=0)
    if own.sum() > _MOST_OF_TABLE * bought.sum():
        warnings.append(
            f"The bank's clients buy {own.sum() / bought.sum():.3g} times what the whole study's do, "
            "so the study gets little weight. Check the payments' unit and period against the study's."
        )
    study_weight = np.append(np.where(bought > 0, 1 - np.minimum(own / np.maximum(bought, 1e-300), 1.0), 0.0), 0.0)
    return alone._replace(from_study=passed[place], study_weight=study_weight[place]), warnings


def _misfits(table: StudySectors, network: Network, place: Ints, trade: Floats) -> list[str]:
    found, known = [], trade[network.sector >= 0].sum()
    fitting = trade[place >= 0].sum() / known if known else 0.0
    if fitting < _WELL_FITTING:
        lacking = [network.sectors[at] for at in np.unique(network.sector[place < 0]) if at >= 0]
        cause = f"the study's table has no sector for {1 - fitting:.0%} of the bank's trade"
        cause += f", such as {some(lacking)}" if lacking else ""
        remedy = f"Give the firms codes like the study's, such as {some(table.codes.sectors[:3])}, or finer ones."
        if fitting < _LEAST_FITTING:
            raise InputError(cause, place=table.place, remedy=remedy)
        found.append(f"{table.place}: {cause}. The study is not used for those. {remedy}")
    period, days = table.study.settings.period, origin_of(network).days
    if period and days and max(abs((days[0] - period.first).days), abs((days[1] - period.last).days)) > _SLACK_DAYS:
        found.append(
            f"The study is of {period_name(period)}, and the payments run from {days[0]} to {days[1]}. "
            "The weight that the study gets assumes one period. "
            f"Give --period {period.first}..{period.last}, or a study of the payments' own period."
        )
    return found
